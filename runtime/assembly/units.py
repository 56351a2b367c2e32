"""The copies of a unit, and the links between them."""

from types import ModuleType
from typing import Any

import numpy as np

from circumulant.core.model.unit import Port
from circumulant.core.model.wiring import Wiring
from circumulant.core.types import Array, Parameters
from circumulant.runtime.compile.emitted import Emitted


class Units:
    """`whole` is the emitted NumPy module of the assembly, whose source is `text`."""

    def __init__(self, text: str, unit: Emitted, ports: tuple[Port, ...], wiring: Wiring) -> None:
        self.unit, self.ports = unit, ports
        self.whole: Any = ModuleType("circumulant_assembly")
        vars(self.whole).update(wiring.data(), _unit=unit.module)
        exec(compile(text, "<emitted assembly>", "exec"), vars(self.whole))
        self.places: Array = self.whole._PLACES  # in the state, (unknowns, nodes, groups)
        late = [n for n, port in enumerate(ports) if port.lag]
        self.has_past = bool(late)
        # If outputs read delayed ports, the state ends with their values, from these places on.
        first, nodes = self.whole.SIZE, self.places.shape[1]
        self.recorded = {n: first + k * nodes for k, n in enumerate(late) if self.whole._IS_SEEN}

    def unit_parameters(
        self, parameters: Parameters, shape: tuple[int, ...] = ()
    ) -> dict[str, Any]:
        """Those that differ between units have an axis for nodes, and one for groups."""
        return dict(self.whole._own(parameters, shape))

    def shares(self, port: Port) -> Array:
        return np.asarray(self.whole._SHARES[port.origin.name] if port.kind == "whole" else [1])

    def links(self, number: int, parameters: Parameters) -> tuple[Array, Array, Array, Array]:
        """Receivers, senders, weights and delays of one port."""
        port, whole, count = self.ports[number], self.whole, self.places.shape[1]
        if not port.lag and port.kind == "incoming":
            return whole._ROWS, whole._COLUMNS, whole._WEIGHTS, 0 * whole._WEIGHTS
        lag, units = np.zeros(count), np.zeros((self.unit.size, *self.places.shape[1:]))
        if port.lag:
            with np.errstate(all="ignore"):
                lag = self.unit.module.outputs(0, units, self.unit_parameters(parameters))[
                    port.lag
                ][:, 0]
        rows, columns, weights, lags = whole._links(port.kind.replace("whole", "delayed"), lag)
        return rows, columns, weights, lags

    def at_rest(self, t: float, state: Array, parameters: Parameters) -> tuple[Array, list[Array]]:
        """The units as if that state had always been; and what each port's nodes send then."""
        whole, own, sent = self.whole, self.unit_parameters(parameters), []
        units = whole._spread(state[: whole.SIZE])
        for n, (kind, _, population, _) in enumerate(whole._PORTS, len(self.places)):
            with np.errstate(all="ignore"):
                rates = self.unit.module.rhs(t, units, own)[n] if self.has_past else units[n]
                units[n] = whole._summed(rates, kind, population) if self.has_past else 0
            sent.append(rates[:, 0])
        return units, sent

    @property
    def link_count(self) -> int:
        return len(getattr(self.whole, "_ROWS", ()))
