"""The numbers that tie the units of a model together."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from circumulant.core import quadrature
from circumulant.core.model.types import Model, Network, Spread
from circumulant.core.model.unit import unit_of


@dataclass(frozen=True, eq=False)
class Wiring:
    """`spreads` are by the parameter that tells groups apart, each with its population."""

    network: Network | None
    spreads: dict[str, tuple[str, Spread]]
    shift: str
    groups: int

    @classmethod
    def of(cls, model: Model, groups: int | None) -> "Wiring":
        unit = unit_of(model)
        spreads = {unit.offsets[p.name]: (p.name, p.spread) for p in model.populations if p.spread}
        return cls(
            model.network,
            spreads,
            unit.shift,
            (groups or quadrature.DEFAULT_GROUPS) if spreads else 1,
        )

    def data(self) -> dict[str, Any]:
        """By their names in an emitted module."""
        network, shares = self.network, {}
        own = {name: x[:, None] for name, x in network.parameters.items()} if network else {}
        for name, (population, spread) in self.spreads.items():
            offsets, shares[population] = quadrature.groups(
                spread.kind, self.groups, bool(spread.direction)
            )
            own |= {
                name: offsets[None],
                self.shift: np.full((1, 1), quadrature.contour_shift(self.groups)),
            }
        data = {
            "NODES": network.labels if network else ("",),
            "GROUPS": self.groups,
            "_OWN": own,
            "_SHARES": shares,
        }
        if not network:
            return data
        weights, delays = network.weights, network.delays
        links = {"_ROWS": weights.rows, "_COLUMNS": weights.columns, "_WEIGHTS": weights.values}
        return data | links | ({} if delays is None else {"_DELAYS": delays})

    @cached_property
    def digest(self) -> str:
        total = hashlib.sha256()
        for value in self.data().values():
            for part in value.values() if isinstance(value, dict) else [value]:
                total.update(
                    part.tobytes() if isinstance(part, np.ndarray) else ascii(part).encode()
                )
        return total.hexdigest()[:32]
