"""An emitted module, loaded from its source."""

import copy
import re
from collections.abc import Mapping
from functools import cached_property, lru_cache
from types import ModuleType
from typing import Any

import numpy as np

from circumulant.core import limits, orders
from circumulant.core.types import Array, Parameters
from circumulant.runtime.compile.layout import Layout
from circumulant.runtime.stimuli.stimulus import Stimulus
from circumulant.runtime.stimuli.timetable import Timetables

_NUMBA_IMPORT = re.compile(r"^from numba\b.*", re.MULTILINE)


# In place of the order: a kernel with a past is asked for its next piece, and then to keep it.
PROPOSE, KEEP = -1, -2
HELP = -3  # and below: the first helper of an assembly, the second, and so on


def _unchanged(**options: Any) -> Any:
    return lambda function: function


class Emitted:
    """The module and the layout of its state. It pickles as its source, so workers need no disk."""

    # For a kernel that takes another one first: that, whether it takes the order, and constants.
    wrapping: tuple[Any, bool, tuple[int, ...]] | None = None
    is_differentiable = True
    # What an assembly of units has otherwise.
    is_plain, has_past, groups = True, False, 1
    nodes: tuple[str, ...] = ()

    def __init__(self, source: str, stimulus: Stimulus | None) -> None:
        self.source, self.stimulus = source, stimulus
        self.module: Any = ModuleType("circumulant_solver")
        # Numba takes a second to start, so the kernel stays plain Python for `native` to compile.
        vars(self.module).update(njit=_unchanged, register_jitable=_unchanged, __source__=source)
        exec(compile(_NUMBA_IMPORT.sub("", source), "<emitted solver>", "exec"), vars(self.module))
        self.inputs = stimulus.inputs if stimulus else {}
        for name, recording in self.inputs.items():
            self.module._PIECES[name] = recording.times, recording.pieces
        self.order: int = self.module.ORDER
        self.populations: tuple[str, ...] = self.module.POPULATIONS
        self.size: int = self.module.SIZE
        # What the module offers to the runtime alone.
        self.kernel = getattr(self.module, "_kernel", None)
        self.region = getattr(self.module, "_region", None)
        self.work_size: int = getattr(self.module, "_WORK", 0)
        self.strengths: Mapping[str, str] = self.module._STRENGTHS
        self.frozen: list[int] = self.module._FROZEN
        self.is_isotropic: bool = self.module._ISOTROPIC
        self.is_compiled = self.kernel is not None
        kind = getattr(self.module, "_UNKNOWNS", "cumulants")
        self.layout = Layout(kind, self.order, self.populations, self.module.VARIABLES)
        self.takes_any_order = self.module.CLOSURE in limits.LINEAR_ORDERS
        self.takes_order = self.takes_any_order  # its kernel does

    def __reduce__(self) -> tuple[Any, ...]:
        return load, (self.source, self.stimulus)

    def diagonal(self, parameters: Parameters) -> Array:
        """The real, constant factor of each entry in its own rate, which `kernel` leaves out."""
        return np.asarray(self.module._diagonal(parameters))

    def constants(self, parameters: Parameters) -> tuple[Array, Array]:
        """The numbers that `kernel` reads. The first reals are room for each input's piece."""
        reals, complexes = self.module._constants(parameters)
        return reals, complexes

    def cumulants(self, state: Array, count: int | None = None) -> Array:
        """(populations, count, ...). Only a module for any order can be asked for a count."""
        return np.asarray(self.module.cumulants(state, *[count] * (count is not None)))

    def order_parameters(self, state: Array) -> Array:
        """(populations, ...)"""
        if self.layout.lead or self.layout.kind == "pseudocumulants" or not self.is_plain:
            return self.cumulants(state, 1 if self.takes_any_order else None)[:, 0]
        return state[: self.layout.first_variable : self.layout.chain_size]

    def scalars(self, t: Any, state: Array, parameters: Parameters) -> dict[str, Array]:
        """The variables and outputs; in a network, each node's under a name of its own."""
        return dict(self.module.outputs(t, state, parameters))

    def driver(self) -> Any:
        """The memory that a time loop needs for it, beside its constants."""
        return None

    def timetables(self, parameters: Parameters, *span: Any) -> Any:
        return Timetables(self.stimulus, parameters, *span)

    def begun(self, t: float, state: Array, parameters: Parameters, start: Any) -> Array:
        """An initial state, with any entries that only record."""
        return state

    def group_chains(self, state: Array) -> Array:
        return self.layout.chains(state).copy()

    def sender(self) -> "Emitted":
        """A unit, with the kernel for its ports."""
        other = copy.copy(self)
        other.kernel, other.kernel_identity = self.module._send, f"{self.kernel_identity} send"
        return other

    def __copy__(self) -> "Emitted":
        other = object.__new__(type(self))
        vars(other).update(vars(self))
        return other

    def at_order(self, order: int, groups: int = 0) -> "Emitted":
        assert self.takes_any_order
        return load(orders.with_order(self.source, order), self.stimulus)

    @cached_property
    def kernel_identity(self) -> str:
        """What decides the machine code."""
        return orders.with_order(self.source, 0) if self.takes_any_order else self.source


@lru_cache(maxsize=128)
def load(source: str, stimulus: Stimulus | None) -> Emitted:
    return Emitted(source, stimulus)
