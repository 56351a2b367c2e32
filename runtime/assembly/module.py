"""Units and their wiring, in the shape of an emitted module."""

from dataclasses import replace
from functools import cached_property, lru_cache, partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from circumulant.core.model.unit import Port
from circumulant.core.model.wiring import Wiring
from circumulant.core.samples import in_chunks
from circumulant.core.types import Array, Parameters
from circumulant.runtime.assembly import kernel
from circumulant.runtime.assembly.driver import Driver
from circumulant.runtime.assembly.stops import UnitTimetables
from circumulant.runtime.assembly.units import Units
from circumulant.runtime.compile import native
from circumulant.runtime.compile.emitted import Emitted
from circumulant.runtime.start import Start

_CHUNK = 2**21  # numbers of one array, while samples are read
_PIECE = 5


class Assembled(Emitted):
    """Its `populations` are those of every node in turn. Its layout has one for each group."""

    is_differentiable, is_plain = False, False

    def __init__(
        self, text: str, unit: Emitted, compiled: Emitted | None, ports: tuple[Port, ...],
        wiring: Wiring,
    ) -> None:  # fmt: skip
        self._arguments = text, unit, compiled, ports, wiring
        self._units = units = Units(text, unit, ports, wiring)
        self._unit, self._compiled, self._whole = unit, compiled, units.whole
        self.nodes, self.groups = units.whole.NODES if wiring.network else (), wiring.groups
        self._lay_out()
        self.order, self.takes_any_order = unit.order, unit.takes_any_order
        self.stimulus, self.inputs, self.strengths = unit.stimulus, unit.inputs, unit.strengths
        self.source = f"{(compiled or unit).source}\n{text}\n# {wiring.digest}\n"
        self.kernel, self.kernel_identity, self.takes_order = kernel.rates, "assembly", True
        self.is_compiled, self.has_past = bool(compiled), units.has_past
        self.is_isotropic, self.region, self.work_size = False, None, 1
        self.module = SimpleNamespace(
            PARAMETERS=units.whole.PARAMETERS, SIZE=units.whole.SIZE, rhs=units.whole.rhs,
            jacobian=getattr(units.whole, "jacobian", None),
            initial_state=self._initial_state, outputs=self._outputs,
        )  # fmt: skip

    def _lay_out(self) -> None:
        unit, units, whole = self._unit, self._units, self._whole
        marks = [f"[{label}]" for label in self.nodes] or [""]
        self.populations = tuple(name + mark for mark in marks for name in unit.populations)
        counts = {name: self.groups if name in whole._OFFSETS else 1 for name in unit.populations}
        chains = [name + mark for mark in marks for name, n in counts.items() for _ in range(n)]
        variables = [name + mark for mark in marks for name in whole.VARIABLES]
        variables += [units.ports[n].name + mark for n in units.recorded for mark in marks]
        self.layout = replace(unit.layout, populations=tuple(chains), variables=tuple(variables))
        self.size = whole.SIZE + len(units.recorded) * len(marks)
        own = [(units.places[n // 2], n % 2) for n in unit.frozen if n < 2 * len(units.places)]
        self.frozen = sorted({int(n) for places, part in own for n in 2 * places.ravel() + part})

    def __reduce__(self) -> tuple[Any, ...]:
        return Assembled, self._arguments

    def at_order(self, order: int, groups: int = 0) -> "Assembled":
        return _at_order(self, order, groups or self.groups)

    def driver(self) -> Driver:
        assert self._compiled
        return Driver(self._units, self._compiled, native.kernel_address(self, 1))

    def timetables(self, parameters: Parameters, *span: Any) -> Any:
        return UnitTimetables(self._units, parameters, *span)

    def begun(self, t: float, state: Array, parameters: Parameters, start: Start | None) -> Array:
        """With the values of the delayed ports that it records."""
        state, units = state.copy(), self._units.at_rest(t, state, parameters)[0]
        for n, first in self._units.recorded.items():
            values = units[len(self._units.places) + n, :, 0]
            if start and start.past:
                rows, columns, weights, lags = self._units.links(n, parameters)
                values[:] = 0
                np.add.at(
                    values, rows, weights * start.earlier(self._units.ports[n].name, columns, lags)
                )
            state[first : first + len(values)] = values
        return state

    def diagonal(self, parameters: Parameters) -> Array:
        """The stiffest of each unknown, so that all nodes share the time loop's weights."""
        shape = np.broadcast_shapes(*map(np.shape, parameters.values()))
        own = self._unit.diagonal(self._units.unit_parameters(parameters, shape))
        own = own.min(axis=(1, 2), keepdims=True) if own.ndim == len(shape) + 3 else own
        return self._padded(self._whole._gathered(own, shape))

    def constants(self, parameters: Parameters) -> tuple[Array, Array]:
        shape = np.broadcast_shapes(*map(np.shape, parameters.values()))
        return np.zeros((_PIECE * len(self.inputs), *shape)), np.zeros((0, *shape), complex)

    def cumulants(self, state: Array, count: int | None = None) -> Array:
        def read(t: Any, part: Array) -> dict[str, Array]:
            return {"": self._whole.cumulants(part[: self._whole.SIZE], count)}

        found = in_chunks(read, 0, state, self._read_at_once)[""]
        return found.reshape(len(self.populations), *found.shape[1 + bool(self.nodes) :])

    def group_chains(self, state: Array) -> Array:
        """Each group's unknowns; cumulants, in place of central moments."""
        if self.layout.kind != "central moments":
            return self.layout.chains(state).copy()
        whole, chains = self._whole, np.zeros_like(state)
        kappa = self._unit.cumulants(whole._spread(state[: whole.SIZE]))
        chains[self._units.places[: len(kappa) * self.order]] = np.concatenate(kappa)
        return self.layout.chains(chains)

    def scalars(self, t: Any, state: Array, parameters: Parameters) -> dict[str, Array]:
        found = self._outputs(t, state, parameters)
        if not self.nodes:
            return found
        return {
            f"{name}[{label}]": x[n]
            for name, x in found.items()
            for n, label in enumerate(self.nodes)
        }

    @cached_property
    def _read_at_once(self) -> int:
        """Entries of states. The units, or the links, may take more room than those."""
        links = self._units.link_count * self._whole._IS_SEEN
        return int(_CHUNK * self.size // max(self._units.places[0].size * self._unit.size, links))

    def _initial_state(self, parameters: Parameters) -> Array:
        return self._padded(self._whole.initial_state(parameters))

    def _padded(self, values: Array) -> Array:
        return np.pad(values, [(0, self.size - len(values)), *[(0, 0)] * (values.ndim - 1)])

    def _outputs(self, t: Any, state: Array, parameters: Parameters) -> dict[str, Array]:
        return in_chunks(
            partial(self._observed, parameters=parameters), t, state, self._read_at_once
        )

    def _observed(self, t: Any, state: Array, parameters: Parameters) -> dict[str, Array]:
        whole = self._whole
        if not self._units.recorded:
            return dict(whole.outputs(t, state, parameters))
        units, own, _ = whole._units(t, state[: whole.SIZE], parameters, top=1)
        for n, (kind, _, population, _) in enumerate(whole._PORTS):
            if (first := self._units.recorded.get(n)) is not None:
                units[len(self._units.places) + n] = state[first : first + units.shape[1], None]
            else:
                sent = self._unit.module.rhs(t, units, own)[len(self._units.places) + n]
                units[len(self._units.places) + n] = whole._summed(sent, kind, population)
        return dict(whole._observed(t, units, own))


@lru_cache(maxsize=8)
def _at_order(system: Assembled, order: int, groups: int) -> Assembled:
    text, unit, compiled, ports, wiring = system.__reduce__()[1]
    if order != system.order:
        unit, compiled = unit.at_order(order), compiled and compiled.at_order(order)
    return Assembled(text, unit, compiled, ports, replace(wiring, groups=groups))
