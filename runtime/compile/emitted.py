"""An emitted module, loaded from its source."""

from collections.abc import Mapping
from functools import cached_property, lru_cache
from types import ModuleType
from typing import Any

import numpy as np

from circumulant.core import limits, orders
from circumulant.core.types import Array, Parameters
from circumulant.runtime.compile.layout import Layout


class Emitted:
    """The module and the layout of its state. It pickles as its source, so workers need no disk."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.module: Any = ModuleType("circumulant_solver")
        exec(compile(source, "<emitted solver>", "exec"), vars(self.module))
        self.order: int = self.module.ORDER
        self.populations: tuple[str, ...] = self.module.POPULATIONS
        self.size: int = self.module.SIZE
        # What the module offers to the runtime alone.
        self.kernel = getattr(self.module, "_kernel", None)
        self.work_size: int = getattr(self.module, "_WORK", 0)
        self.strengths: Mapping[str, str] = self.module._STRENGTHS
        self.frozen: list[int] = self.module._FROZEN
        self.is_isotropic: bool = self.module._ISOTROPIC
        self.is_compiled = self.kernel is not None
        kind = getattr(self.module, "_UNKNOWNS", "cumulants")
        self.layout = Layout(kind, self.order, self.populations, self.module.VARIABLES)
        self.takes_any_order = self.module.CLOSURE in limits.LINEAR_ORDERS

    def __reduce__(self) -> tuple[Any, ...]:
        return load, (self.source,)

    def diagonal(self, parameters: Parameters) -> Array:
        """The real, constant factor of each entry in its own rate, which `kernel` leaves out."""
        return np.asarray(self.module._diagonal(parameters))

    def constants(self, parameters: Parameters) -> tuple[Array, Array]:
        """The real and the complex numbers that `kernel` reads."""
        reals, complexes = self.module._constants(parameters)
        return reals, complexes

    def cumulants(self, state: Array, count: int | None = None) -> Array:
        """(populations, count, ...). Only a module for any order can be asked for a count."""
        return np.asarray(self.module.cumulants(state, *[count] * (count is not None)))

    def at_order(self, order: int) -> "Emitted":
        assert self.takes_any_order
        return load(orders.with_order(self.source, order))

    @cached_property
    def kernel_identity(self) -> str:
        """What decides the machine code."""
        return orders.with_order(self.source, 0) if self.takes_any_order else self.source


@lru_cache(maxsize=128)
def load(source: str) -> Emitted:
    return Emitted(source)
