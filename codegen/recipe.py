"""Everything that decides a solver's source. Free of SymPy: a cache hit skips the derivation."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from circumulant.core import limits
from circumulant.core.errors import InputError
from circumulant.core.limits import checked_order
from circumulant.core.model.types import Model
from circumulant.core.sample import Sample


@dataclass(frozen=True)
class Recipe:
    model: Model
    order: int = 2
    stabilizer: str = "none"
    closure: str = "zero"
    defaults: Mapping[str, float] = field(default_factory=dict)
    at_rest: bool = False  # in the gauge for steady states, if the closure has one

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise InputError(f"expected a model from load_model(), not {type(self.model).__name__}")
        object.__setattr__(self, "order", checked_order(self.order, str(self.closure)))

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
        return self._outline | ({"inputs": inputs} if "inputs" in self._outline else {})

    @cached_property
    def _outline(self) -> dict[str, Any]:
        """The same without the inputs' tables, on which no code depends."""
        names = {"inputs": list(self.model.inputs)} if "inputs" in self.model.document else {}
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

    def _inline(self, sample: Sample) -> dict[str, Any]:
        if self.takes_any_order:
            return {"phases": sample.quadrature().tolist()}
        moments = sample.central_moments(self.order).tolist()
        return {"central_moments": [[m.real, m.imag] for m in moments]}
