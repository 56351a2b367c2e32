"""A model document (parsed TOML, or a dict) -> Model."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from circumulant.core import limits
from circumulant.core.errors import InputError, shorten, unknown
from circumulant.core.model import checks
from circumulant.core.model.evaluate import evaluate
from circumulant.core.model.parser import CONSTANTS, NAME, builtin_constant, parse
from circumulant.core.model.tree import Node, Span, walk
from circumulant.core.model.types import Component, Model, Population, StableNoise, Variable
from circumulant.core.sample import Sample
from circumulant.core.text import normal_name

SampleReader = Callable[..., Sample]

_SECTIONS = ("description", "parameters", "definitions", "populations", "variables", "outputs")
_POPULATION_KEYS = ("velocity", "noise", "stable_noise", "lorentzian", "initial")
_LISTS = ("cumulants", "moments", "central_moments")
_WIDTHS = {"normal": ("std", "sigma", "variance"), "von_mises": ("concentration", "kappa")}
_INITIAL_KINDS = ("cauchy", "point", *_WIDTHS, *_LISTS, "file", "phases")
_FILE_OPTIONS = ("column", "unit", "weights", "decimal")
_PHASE = ("phi", "φ")
_MOMENT = re.compile(r"(?:Z(?P<index>[1-9][0-9]{0,8})?|(?P<phasor>z))(?:_(?P<population>.+))?")

_CONSTANT = frozenset({"parameter"})
_COLLECTIVE = _CONSTANT | {"variable", "time", "moment", "mean"}
_INDIVIDUAL = _COLLECTIVE | {"phase"}


def read_model(document: Any, name: str, where: str, read_sample: SampleReader) -> Model:
    """Check and parse `document`; `where` names it in errors."""
    model = _Reader(document, where, read_sample).model(name)
    model = replace(model, variables=checks.typed_variables(model))
    checks.require_real_dynamics(model)
    checks.check_fixed_indices(model)
    return model


def real_constant(value: Any, where: str) -> float:
    """A number, or the value of an expression such as "pi/2 - 0.15"."""
    if isinstance(value, float) and abs(value) <= 1e308:
        return float(value)
    result = complex(evaluate(parse(_as_text(value, where), where), {}))
    if abs(result.imag) > 1e-15 * abs(result.real):
        raise InputError(f"{where}: parameters are real, and this is {result:g}")
    return result.real


def _as_text(value: Any, where: str) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{where}: expected a number or an expression, not {shorten(repr(value))}")
    if not abs(value) <= 1e308:
        raise InputError(f"{where}: expected a finite number, not NaN or infinity")
    return repr(value)


class _Reader:
    def __init__(self, document: Any, where: str, read_sample: SampleReader) -> None:
        self.where, self.read_sample = where, read_sample
        self.document = self.table(document, "the model", _SECTIONS, required=["populations"])
        self.parameters = self.section("parameters", limits.NAMES)
        self.definitions = self.section("definitions", limits.NAMES)
        self.variables = self.section("variables", limits.VARIABLES)
        self.outputs = self.section("outputs", limits.VARIABLES)
        self.populations = self.section("populations", limits.POPULATIONS)
        self.bodies: dict[str, Node] = {}
        declared = [*self.parameters, *self.definitions, *self.variables]
        for name in declared:
            if name in _PHASE:
                raise self.error(name, "this is the phase, and cannot be declared")
            if declared.count(name) > 1:
                raise self.error(name, "this name is declared twice")
        for name in self.outputs.keys() & self.variables.keys():
            raise self.error(f"outputs.{name}", "a variable has this name")
        if not self.populations:
            raise self.error("populations", "a model needs one, such as [populations.a]")

    def model(self, name: str) -> Model:
        description = self.document.get("description", "")
        if not isinstance(description, str):
            raise self.error("description", "expected text in quotes")
        self.parse_definitions()
        defaults = {
            key: real_constant(value, f"{self.where}: parameters.{key}")
            for key, value in self.parameters.items()
        }
        return Model(
            name,
            description,
            defaults,
            tuple(self.population(*entry) for entry in self.populations.items()),
            tuple(self.variable(*entry) for entry in self.variables.items()),
            self.bodies,
            {
                key: self.expression(value, f"outputs.{key}", _COLLECTIVE)
                for key, value in self.outputs.items()
            },
            self.document,
        )

    def parse_definitions(self) -> None:
        """Parse each definition after those that it uses, whatever their order in the file."""
        texts = {
            name: _as_text(value, f"{self.where}: definitions.{name}")
            for name, value in self.definitions.items()
        }
        needs = {name: self.definitions_in(text, name) for name, text in texts.items()}
        while needs:
            ready = [name for name, used in needs.items() if used <= self.bodies.keys()]
            if not ready:
                circle = shorten(", ".join(needs))
                raise self.error("definitions", f"these depend on themselves in a circle: {circle}")
            for name in ready:
                where = f"{self.where}: definitions.{name}"
                self.bodies[name] = parse(texts[name], where, self.resolve)
                del needs[name]

    def definitions_in(self, text: str, name: str) -> set[str]:
        def placeholder(used: str, span: Span) -> Node:
            if used in self.definitions:
                return Node("variable", span, name=used)
            return self.resolve(used, span)

        tree = parse(text, f"{self.where}: definitions.{name}", placeholder)
        return {node.name for node in walk(tree) if node.kind == "variable"} & {*self.definitions}

    def population(self, name: str, value: Any) -> Population:
        key = f"populations.{name}"
        table = self.table(value, key, _POPULATION_KEYS, required=["velocity", "initial"])
        stable = None
        if "stable_noise" in table:
            keys, inner = ("index", "strength"), f"{key}.stable_noise"
            entries = self.table(table["stable_noise"], inner, keys, required=keys)
            stable = StableNoise(
                self.expression(entries["index"], f"{inner}.index", _CONSTANT),
                self.expression(entries["strength"], f"{inner}.strength", _CONSTANT),
            )
        widths = self.table(table.get("lorentzian", {}), f"{key}.lorentzian", self.parameters)
        return Population(
            name,
            self.expression(table["velocity"], f"{key}.velocity", _INDIVIDUAL),
            self.expression(table.get("noise", 0), f"{key}.noise", _INDIVIDUAL),
            stable,
            {
                parameter: self.expression(width, f"{key}.lorentzian.{parameter}", _CONSTANT)
                for parameter, width in widths.items()
            },
            self.initial(table["initial"], f"{key}.initial"),
        )

    def variable(self, name: str, value: Any) -> Variable:
        key, keys = f"variables.{name}", ("rate", "initial")
        table = self.table(value, key, keys, required=keys)
        return Variable(
            name,
            self.expression(table["rate"], f"{key}.rate", _COLLECTIVE),
            self.expression(table["initial"], f"{key}.initial", _CONSTANT),
        )

    def initial(self, value: Any, key: str) -> tuple[Component, ...]:
        if not isinstance(value, list):
            return (self.component(value, key, needs_weight=False),)
        if not value:
            raise self.error(key, "the list is empty")
        limits.at_most(f"{self.where}: {key}: the number of parts", len(value), limits.MIXTURE)
        return tuple(
            self.component(entry, f"{key}[{number}]", needs_weight=len(value) > 1)
            for number, entry in enumerate(value, 1)
        )

    def component(self, value: Any, key: str, needs_weight: bool) -> Component:
        options = _FILE_OPTIONS if isinstance(value, Mapping) and "file" in value else ()
        allowed = ("weight", *_INITIAL_KINDS, *options)
        table = self.table(value, key, allowed, required=["weight"] if needs_weight else [])
        kind = self.one_of(table, key, _INITIAL_KINDS)
        weight = self.expression(table.get("weight", 1), f"{key}.weight", _CONSTANT)
        key = f"{key}.{kind}"
        if kind == "file":
            return Component(kind, weight, (), self.sample(table, key))
        if kind == "phases":
            return Component(kind, weight, (), self.listed_phases(table[kind], key))
        if kind in _WIDTHS:
            values = self.mean_and_width(table[kind], key, _WIDTHS[kind])
        elif kind in _LISTS:
            if not isinstance(table[kind], list) or not 0 < len(table[kind]) <= limits.ORDER:
                raise self.error(key, f"expected a list of 1 to {limits.ORDER} values")
            values = [self.complex_value(entry, key) for entry in table[kind]]
        else:
            values = [self.complex_value(table[kind], key)]
        return Component(kind, weight, tuple(values))

    def sample(self, table: Mapping[str, Any], key: str) -> Sample:
        options = {option: str(table[option]) for option in _FILE_OPTIONS if option in table}
        if not isinstance(table["file"], str):
            raise self.error(key, "expected a path in quotes")
        try:
            return self.read_sample(table["file"], **options)
        except InputError as error:
            # In a model file, the command's options are keys beside `file`.
            message = re.sub(rf"--({'|'.join(_FILE_OPTIONS)}) (\S+)", r'\1 = "\2"', str(error))
            raise self.error(key, message) from None

    def listed_phases(self, value: Any, key: str) -> Sample:
        if not isinstance(value, list) or not value:
            raise self.error(key, "expected a list of angles, or of [angle, weight] pairs")
        limits.at_most(f"{self.where}: {key}: their number", len(value), limits.INLINE_PHASES)
        pairs = [row if isinstance(row, list) and len(row) == 2 else [row, 1] for row in value]
        where = f"{self.where}: {key}"
        angles, weights = np.array([[real_constant(x, where) for x in row] for row in pairs]).T
        # A quadrature has some negative weights, and a distribution could not have many.
        if not 0 < abs(weights).sum() / 10 < weights.sum() < 1e100:
            raise self.error(key, "the weights must have a positive sum, and few be negative")
        return Sample(angles, weights)

    def mean_and_width(self, value: Any, key: str, spellings: tuple[str, ...]) -> list[Node]:
        table = self.table(value, key, ("mean", *spellings))
        spelling = self.one_of(table, key, spellings)
        width = self.expression(table[spelling], f"{key}.{spelling}", _CONSTANT)
        if spelling == "variance":
            width = Node("call", width.span, (width,), "sqrt")
        return [self.expression(table.get("mean", 0), f"{key}.mean", _CONSTANT), width]

    def complex_value(self, value: Any, key: str) -> Node:
        """An expression, or [re, im] as `cumulants --json` prints it."""
        if isinstance(value, list) and len(value) == 2:
            real, imaginary = (_as_text(part, f"{self.where}: {key}") for part in value)
            value = f"({real}) + 1j*({imaginary})"
        return self.expression(value, key, _CONSTANT)

    def expression(self, value: Any, key: str, allowed: frozenset[str]) -> Node:
        where = f"{self.where}: {key}"
        tree = parse(_as_text(value, where), where, self.resolve)
        forbidden = tree.kinds - allowed
        if not forbidden:
            return tree
        culprit = next(node for node in walk(tree) if node.kind in forbidden)
        if culprit.kind == "phasor" and allowed != _CONSTANT:
            raise culprit.span.error("z belongs inside mean(); Z is the order parameter")
        allows = "parameters alone" if allowed == _CONSTANT else "the population as a whole"
        raise culprit.span.error(f"{key} may depend on {allows}, and not on {culprit.span.text}")

    def resolve(self, name: str, span: Span) -> Node:
        if name in self.parameters:
            return Node("parameter", span, name=name)
        if name in self.variables:
            return Node("variable", span, name=name)
        if name in self.definitions:
            return Node("definition", span, (self.bodies[name],), name)
        if name in CONSTANTS:
            return builtin_constant(name, span)
        if name == "t" or name in _PHASE:
            return Node("time" if name == "t" else "phase", span)
        if moment := _MOMENT.fullmatch(name):
            only = next(iter(self.populations)) if len(self.populations) == 1 else None
            population, index = moment["population"] or only, int(moment["index"] or 1)
            if index > limits.MOMENT:
                raise span.error(f"the moment's index is above the limit of {limits.MOMENT}")
            if population in self.populations:
                if moment["phasor"]:
                    return Node("phasor", span, name=population)
                return Node("moment", span, name=population, number=Fraction(index))
        known = [*self.parameters, *self.definitions, *self.variables, "phi", "t", "pi", "I"]
        raise span.error(unknown("name", name, known + [f"Z_{p}" for p in self.populations]))

    def section(self, key: str, limit: int) -> dict[str, Any]:
        table = self.table(self.document.get(key, {}), key)
        limits.at_most(f"{self.where}: the number of {key}", len(table), limit)
        for name in table:
            as_used = f"Z_{name}" if key == "populations" and name else name
            if not NAME.fullmatch(as_used) or len(name) > limits.NAME_LENGTH:
                raise self.error(
                    key,
                    f"{shorten(name)!r} is not a name: use letters, digits and '_', "
                    f"up to the limit of {limits.NAME_LENGTH}",
                )
        return table

    def table(
        self,
        value: Any,
        key: str,
        allowed: Collection[str] | None = None,
        required: Collection[str] = (),
    ) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            raise self.error(key, f"expected a table, not {shorten(repr(value))}")
        table = {normal_name(str(name)): entry for name, entry in value.items()}
        if len(table) < len(value):
            raise self.error(key, "two keys are spellings of the same letter")
        for name in table:
            if allowed is not None and name not in allowed:
                raise self.error(key, unknown("key", name, allowed))
        for name in required:
            if name not in table:
                raise self.error(key, f"{name!r} is missing")
        return table

    def one_of(self, table: Mapping[str, Any], key: str, choices: tuple[str, ...]) -> str:
        given = [choice for choice in choices if choice in table]
        if len(given) != 1:
            raise self.error(key, f"expected exactly one of {', '.join(choices)}")
        return given[0]

    def error(self, key: str, message: str) -> InputError:
        return InputError(f"{self.where}: {key}: {message}")
