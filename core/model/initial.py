"""The initial state of one population."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from circumulant.core import limits
from circumulant.core.model import neurons
from circumulant.core.model.document import as_text, real_constant
from circumulant.core.model.scope import CONSTANT, Scope
from circumulant.core.model.tree import Node
from circumulant.core.model.types import Component
from circumulant.core.sample import Sample

SampleReader = Callable[..., Sample]

_LISTS = ("cumulants", "moments", "central_moments")
_WIDTHS = {"normal": ("std", "sigma", "variance"), "von_mises": ("concentration", "kappa")}
_INITIAL_KINDS = ("cauchy", "point", *_WIDTHS, *_LISTS, "file", "phases")
_FILE_OPTIONS = ("column", "unit", "weights", "decimal", "period")
_OF_NEURONS = ("rate", "voltage")


class InitialReader:
    """`curvature` is the factor of V^2, if the population is one of neurons."""

    def __init__(self, scope: Scope, read_sample: SampleReader, curvature: Node | None) -> None:
        self.scope, self.document, self.read_sample = scope, scope.document, read_sample
        self.curvature = curvature
        self.rates: list[Node] = []  # the firing rates that were given

    def read(self, value: Any, key: str) -> tuple[Component, ...]:
        if not isinstance(value, list):
            return (self.component(value, key, needs_weight=False),)
        if not value:
            raise self.document.error(key, "the list is empty")
        limits.at_most(
            f"{self.document.where}: {key}: the number of parts", len(value), limits.MIXTURE
        )
        return tuple(
            self.component(entry, f"{key}[{number}]", needs_weight=len(value) > 1)
            for number, entry in enumerate(value, 1)
        )

    def component(self, value: Any, key: str, needs_weight: bool) -> Component:
        if isinstance(value, Mapping) and value.keys() & _OF_NEURONS:
            return self.firing(value, key, needs_weight)
        options = _FILE_OPTIONS if isinstance(value, Mapping) and "file" in value else ()
        allowed = ("weight", *_INITIAL_KINDS, *options)
        table = self.document.table(
            value, key, allowed, required=["weight"] if needs_weight else []
        )
        kind = self.document.one_of(table, key, _INITIAL_KINDS)
        weight = self.scope.expression(table.get("weight", 1), f"{key}.weight", CONSTANT)
        key = f"{key}.{kind}"
        if kind == "file":
            return Component(kind, weight, (), self.sample(table, key))
        if kind == "phases":
            return Component(kind, weight, (), self.listed_phases(table[kind], key))
        if kind in _WIDTHS:
            values = self.mean_and_width(table[kind], key, _WIDTHS[kind])
        elif kind in _LISTS:
            if not isinstance(table[kind], list) or not 0 < len(table[kind]) <= limits.ORDER:
                raise self.document.error(key, f"expected a list of 1 to {limits.ORDER} values")
            values = [self.complex_value(entry, key) for entry in table[kind]]
        else:
            values = [self.complex_value(table[kind], key)]
        return Component(kind, weight, tuple(values))

    def firing(self, value: Any, key: str, needs_weight: bool) -> Component:
        if self.curvature is None:
            raise self.document.error(key, "a rate and a voltage need a `voltage` population")
        required = [*_OF_NEURONS, *["weight"] * needs_weight]
        table = self.document.table(value, key, ("weight", *_OF_NEURONS), required)
        weight, rate, voltage = (
            self.scope.expression(table.get(name, 1), f"{key}.{name}", CONSTANT)
            for name in ("weight", *_OF_NEURONS)
        )
        self.rates.append(rate)
        return Component(
            "cauchy", weight, (neurons.order_parameter(rate, voltage, self.curvature),)
        )

    def sample(self, table: Mapping[str, Any], key: str) -> Sample:
        options: dict[str, Any] = {
            option: str(table[option]) for option in _FILE_OPTIONS if option in table
        }
        if "period" in table:
            options["period"] = real_constant(table["period"], f"{self.document.where}: {key}")
        with self.document.reading_file(table, key) as path:
            return self.read_sample(path, **options)

    def listed_phases(self, value: Any, key: str) -> Sample:
        if not isinstance(value, list) or not value:
            raise self.document.error(key, "expected a list of angles, or of [angle, weight] pairs")
        limits.at_most(
            f"{self.document.where}: {key}: their number", len(value), limits.INLINE_PHASES
        )
        pairs = [row if isinstance(row, list) and len(row) == 2 else [row, 1] for row in value]
        where = f"{self.document.where}: {key}"
        angles, weights = np.array([[real_constant(x, where) for x in row] for row in pairs]).T
        # A quadrature has some negative weights, and a distribution could not have many.
        if not 0 < abs(weights).sum() / 10 < weights.sum() < 1e100:
            raise self.document.error(
                key, "the weights must have a positive sum, and few be negative"
            )
        return Sample(angles, weights)

    def mean_and_width(self, value: Any, key: str, spellings: tuple[str, ...]) -> list[Node]:
        table = self.document.table(value, key, ("mean", *spellings))
        spelling = self.document.one_of(table, key, spellings)
        width = self.scope.expression(table[spelling], f"{key}.{spelling}", CONSTANT)
        if spelling == "variance":
            width = Node("call", width.span, (width,), "sqrt")
        return [self.scope.expression(table.get("mean", 0), f"{key}.mean", CONSTANT), width]

    def complex_value(self, value: Any, key: str) -> Node:
        """An expression, or [re, im] as `cumulants --json` prints it."""
        if isinstance(value, list) and len(value) == 2:
            real, imaginary = (as_text(part, f"{self.document.where}: {key}") for part in value)
            value = f"({real}) + 1j*({imaginary})"
        return self.scope.expression(value, key, CONSTANT)
