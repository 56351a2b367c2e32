"""Everything that decides a solver's source. Free of SymPy: a cache hit skips the derivation."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any

from circumulant.core import limits
from circumulant.core.errors import InputError
from circumulant.core.limits import checked_order
from circumulant.core.model.types import Model, Network
from circumulant.core.model.unit import unit_of
from circumulant.core.sample import Sample


@dataclass(frozen=True)
class Recipe:
    model: Model
    order: int = 2
    stabilizer: str = "none"
    closure: str = "zero"
    defaults: Mapping[str, float] = field(default_factory=dict)
    at_rest: bool = False  # in the gauge for steady states, if the closure has one
    quadrature: int | None = None  # the number of groups that stand for a distribution

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise InputError(f"expected a model from load_model(), not {type(self.model).__name__}")
        object.__setattr__(self, "order", checked_order(self.order, str(self.closure)))
        if (count := self.quadrature) is not None:
            if not (self.model.whole or self.model).has_groups:
                raise InputError(
                    "--quadrature counts the groups of a distribution, and this model needs none"
                )
            if not isinstance(count, Integral) or not 1 <= count <= limits.GROUPS:
                raise InputError(
                    f"the quadrature must be whole, from 1 to the limit of {limits.GROUPS}, not "
                    f"{count!r}"
                )

    @property
    def unit(self) -> "Recipe":
        """What is derived: for an assembled model, one of its copies."""
        return replace(self, model=unit_of(self.model).model) if self.model.is_assembled else self

    @property
    def whole(self) -> "Recipe":
        return replace(self, model=self.model.whole) if self.model.whole else self

    @property
    def takes_any_order(self) -> bool:
        """Whether the module's text is the same at every order, but for the line that sets it."""
        return self.closure in limits.LINEAR_ORDERS

    @cached_property
    def document(self) -> dict[str, Any]:
        """The model with each file replaced by numbers, so that it stands alone."""
        inputs = {
            name: {
                "times": x.times.tolist(),
                "values": x.values.tolist(),
                "interpolation": x.interpolation,
            }
            for name, x in self.model.inputs.items()
        }
        tables = {
            "inputs": inputs,
            "network": self.model.network and self._network(self.model.network),
        }
        return self._outline | {key: x for key, x in tables.items() if key in self._outline}

    @cached_property
    def _outline(self) -> dict[str, Any]:
        """The same without the inputs' tables, on which no code depends."""
        names = {"inputs": list(self.model.inputs)} if "inputs" in self.model.document else {}
        names |= {"network": []} if self.model.network else {}
        document: dict[str, Any] = json.loads(json.dumps({**self.model.document, **names}))
        tables = document["populations"].values()
        for population, table in zip(self.model.populations, tables, strict=True):
            entries = table["initial"] if isinstance(table["initial"], list) else [table["initial"]]
            for component, entry in zip(population.initial, entries, strict=True):
                if component.sample is not None:
                    weight = entry.get("weight", 1)
                    entry.clear()
                    entry.update(weight=weight, **self._inline(component.sample))
        return document

    @cached_property
    def fingerprint(self) -> str:
        order = [self.at_rest] if self.takes_any_order else self.order
        choices = [order, self.stabilizer, self.closure, dict(self.defaults)]
        return hashlib.sha256(json.dumps([self._outline, *choices]).encode()).hexdigest()[:32]

    def _network(self, network: Network) -> dict[str, Any]:
        weights, own = network.weights, {k: x.tolist() for k, x in network.parameters.items()}
        table = {"weights": weights.as_table(), "labels": list(network.labels), "parameters": own}
        if network.delays is not None:
            table["delays"] = replace(weights, values=network.delays).as_table()
        return {**self.model.document["network"], **table}

    def _inline(self, sample: Sample) -> dict[str, Any]:
        if self.takes_any_order:
            return {"phases": sample.quadrature().tolist()}
        moments = sample.central_moments(self.order).tolist()
        return {"central_moments": [[m.real, m.imag] for m in moments]}
