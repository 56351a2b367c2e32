"""Units and their wiring, in the shape of an emitted module."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from circumulant.core.model.unit import Port
from circumulant.core.model.wiring import Wiring
from circumulant.core.types import Array, Parameters
from circumulant.runtime.assembly import kernel
from circumulant.runtime.assembly.driver import Driver
from circumulant.runtime.assembly.stops import UnitTimetables
from circumulant.runtime.compile.emitted import Emitted
from circumulant.runtime.start import Start

_CHUNK = 2**21  # numbers of one array, while samples are read
_PIECE = 5


class Assembled(Emitted):
    """Its `populations` are those of every node in turn, and its layout has one for each group.

    If outputs read delayed ports, the state ends with their values.
    """

    is_differentiable, is_plain = False, False

    def __init__(
        self,
        text: str,
        unit: Emitted,
        compiled: Emitted | None,
        ports: tuple[Port, ...],
        wiring: Wiring,
    ) -> None:
        self._text, self._unit, self.compiled, self.ports, self._wiring = (
            text,
            unit,
            compiled,
            ports,
            wiring,
        )
        self._whole: Any = ModuleType("circumulant_assembly")
        vars(self._whole).update(wiring.data(), _unit=unit.module)
        exec(compile(text, "<emitted assembly>", "exec"), vars(self._whole))
        whole, self.places = self._whole, self._whole._PLACES
        self.nodes, self.groups = whole.NODES if wiring.network else (), wiring.groups
        marks, late = (
            [f"[{label}]" for label in self.nodes] or [""],
            [n for n, x in enumerate(ports) if x.lag],
        )
        self.has_past, late = bool(late), late * whole._IS_SEEN
        self.recorded = {n: whole.SIZE + k * len(marks) for k, n in enumerate(late)}
        self.populations = tuple(name + mark for mark in marks for name in unit.populations)
        counts = [self.groups if name in whole._OFFSETS else 1 for name in unit.populations] * len(
            marks
        )
        variables = [name + mark for mark in marks for name in whole.VARIABLES]
        variables += [ports[n].name + mark for n in late for mark in marks]
        chains = tuple(
            name for name, count in zip(self.populations, counts, strict=True) for _ in range(count)
        )
        self.layout = replace(unit.layout, populations=chains, variables=tuple(variables))
        self.size, self.order, self.takes_any_order = (
            whole.SIZE + len(late) * len(marks),
            unit.order,
            unit.takes_any_order,
        )
        own = [(self.places[n // 2], n % 2) for n in unit.frozen if n < 2 * len(self.places)]
        self.frozen = sorted({int(n) for places, part in own for n in 2 * places.ravel() + part})
        self.stimulus, self.inputs, self.strengths = unit.stimulus, unit.inputs, unit.strengths
        self.source = f"{(compiled or unit).source}\n{text}\n# {wiring.digest}\n"
        self.kernel, self.kernel_identity, self.takes_order = kernel.rates, "assembly", True
        self.is_compiled, self.is_isotropic, self.region, self.work_size = (
            bool(compiled),
            False,
            None,
            1,
        )
        self.module = SimpleNamespace(
            PARAMETERS=whole.PARAMETERS, SIZE=whole.SIZE, rhs=whole.rhs,
            jacobian=getattr(whole, "jacobian", None),
            initial_state=self._initial_state, outputs=self._outputs,
        )  # fmt: skip

    def __reduce__(self) -> tuple[Any, ...]:
        return Assembled, (self._text, self._unit, self.compiled, self.ports, self._wiring)

    def at_order(self, order: int, groups: int = 0) -> "Assembled":
        return _at_order(self, order, groups or self.groups)

    def driver(self) -> Driver:
        return Driver(self)

    def timetables(self, parameters: Parameters, *span: Any) -> Any:
        return UnitTimetables(self, parameters, *span)

    def unit_parameters(
        self, parameters: Parameters, shape: tuple[int, ...] = ()
    ) -> dict[str, Any]:
        """Those that differ between units have an axis for nodes, and one for groups."""
        return dict(self._whole._own(parameters, shape))

    def shares(self, port: Port) -> Array:
        return np.asarray(self._whole._SHARES[port.origin.name] if port.kind == "whole" else [1])

    def links(self, number: int, parameters: Parameters) -> tuple[Array, Array, Array, Array]:
        """Receivers, senders, weights and delays of one port."""
        port, whole, count = self.ports[number], self._whole, self.places.shape[1]
        if not port.lag and port.kind == "incoming":
            return whole._ROWS, whole._COLUMNS, whole._WEIGHTS, 0 * whole._WEIGHTS
        lag, units = np.zeros(count), np.zeros((self._unit.size, *self.places.shape[1:]))
        if port.lag:
            with np.errstate(all="ignore"):
                lag = self._unit.module.outputs(0, units, self.unit_parameters(parameters))[
                    port.lag
                ][:, 0]
        rows, columns, weights, lags = whole._links(port.kind.replace("whole", "delayed"), lag)
        return rows, columns, weights, lags

    def at_rest(self, t: float, state: Array, parameters: Parameters) -> tuple[Array, list[Array]]:
        """The units as if that state had always been; and what each port's nodes send then."""
        whole, own, sent = self._whole, self.unit_parameters(parameters), []
        units = whole._spread(state[: whole.SIZE])
        for n, (kind, _, population, _) in enumerate(whole._PORTS, len(self.places)):
            with np.errstate(all="ignore"):
                rates = self._unit.module.rhs(t, units, own)[n] if self.has_past else units[n]
                units[n] = whole._summed(rates, kind, population) if self.has_past else 0
            sent.append(rates[:, 0])
        return units, sent

    def begun(self, t: float, state: Array, parameters: Parameters, start: Start | None) -> Array:
        """With the values of the delayed ports that it records."""
        state, units = state.copy(), self.at_rest(t, state, parameters)[0]
        for n, first in self.recorded.items():
            values = units[len(self.places) + n, :, 0]
            if start and start.past:
                rows, columns, weights, lags = self.links(n, parameters)
                values[:] = 0
                np.add.at(values, rows, weights * start.earlier(self.ports[n].name, columns, lags))
            state[first : first + len(values)] = values
        return state

    def diagonal(self, parameters: Parameters) -> Array:
        """The stiffest of each unknown, so that all nodes share the time loop's weights."""
        shape = np.broadcast_shapes(*map(np.shape, parameters.values()))
        own = self._unit.diagonal(self.unit_parameters(parameters, shape))
        own = own.min(axis=(1, 2), keepdims=True) if own.ndim == len(shape) + 3 else own
        return self._padded(self._whole._gathered(own, shape))

    def constants(self, parameters: Parameters) -> tuple[Array, Array]:
        shape = np.broadcast_shapes(*map(np.shape, parameters.values()))
        return np.zeros((_PIECE * len(self.inputs), *shape)), np.zeros((0, *shape), complex)

    def cumulants(self, state: Array, count: int | None = None) -> Array:
        found = self._in_chunks(
            lambda t, part, _: {"": self._whole.cumulants(part[: self._whole.SIZE], count)},
            0,
            state,
            {},
        )[""]
        return found.reshape(len(self.populations), *found.shape[1 + bool(self.nodes) :])

    def group_chains(self, state: Array) -> Array:
        """Each group's unknowns; cumulants, in place of central moments."""
        if self.layout.kind != "central moments":
            return self.layout.chains(state).copy()
        whole, chains = self._whole, np.zeros_like(state)
        kappa = self._unit.cumulants(whole._spread(state[: whole.SIZE]))
        chains[self.places[: len(kappa) * self.order]] = np.concatenate(kappa)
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

    @property
    def link_count(self) -> int:
        return len(getattr(self._whole, "_ROWS", ()))

    @cached_property
    def _width(self) -> int:
        links = self.link_count * self._whole._IS_SEEN
        return int(max(self.places[0].size * self._unit.size, links))

    def _initial_state(self, parameters: Parameters) -> Array:
        return self._padded(self._whole.initial_state(parameters))

    def _padded(self, values: Array) -> Array:
        return np.pad(values, [(0, self.size - len(values)), *[(0, 0)] * (values.ndim - 1)])

    def _outputs(self, t: Any, state: Array, parameters: Parameters) -> dict[str, Array]:
        return self._in_chunks(self._observed, t, state, parameters)

    def _observed(self, t: Any, state: Array, parameters: Parameters) -> dict[str, Array]:
        whole = self._whole
        if not self.recorded:
            return dict(whole.outputs(t, state, parameters))
        units, own, _ = whole._units(t, state[: whole.SIZE], parameters, top=1)
        for n, (kind, _, population, _) in enumerate(whole._PORTS):
            if (first := self.recorded.get(n)) is not None:
                units[len(self.places) + n] = state[first : first + units.shape[1], None]
            else:
                sent = self._unit.module.rhs(t, units, own)[len(self.places) + n]
                units[len(self.places) + n] = whole._summed(sent, kind, population)
        return dict(whole._observed(t, units, own))

    def _in_chunks(
        self, read: Any, t: Any, state: Array, parameters: Parameters
    ) -> dict[str, Array]:
        """Along the last axis, since every intermediate of a unit is as large as its state."""
        length = state.shape[-1] if state.ndim > 1 else 1
        step = max(_CHUNK * length * len(state) // (self._width * state.size), 1)
        if step >= length:
            return dict(read(t, state, parameters))
        found: dict[str, Array] = {}
        for first in range(0, length, step):
            part = (..., slice(first, first + step))
            chunk: Mapping[str, Array] = read(t[part] if np.ndim(t) else t, state[part], parameters)
            for name, values in chunk.items():
                if name not in found:
                    found[name] = np.empty((*values.shape[:-1], length), values.dtype)
                found[name][part] = values
        return found


@lru_cache(maxsize=8)
def _at_order(system: Assembled, order: int, groups: int) -> Assembled:
    text, unit, compiled, ports, wiring = system.__reduce__()[1]
    if order != system.order:
        unit, compiled = unit.at_order(order), compiled and compiled.at_order(order)
    return Assembled(text, unit, compiled, ports, replace(wiring, groups=groups))
