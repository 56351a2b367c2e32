"""What each name in a model's expressions stands for."""

import re
from collections.abc import Mapping
from fractions import Fraction
from functools import partial
from typing import Any

from circumulant.core import limits
from circumulant.core.errors import shorten, unknown
from circumulant.core.model import neurons
from circumulant.core.model.document import Document, as_text
from circumulant.core.model.parser import CONSTANTS, builtin_constant, names_in, parse
from circumulant.core.model.structure import highest_harmonic
from circumulant.core.model.tree import Node, Span, walk
from circumulant.core.recording import Recording
from circumulant.core.types import Array

CONSTANT = frozenset({"parameter"})
COLLECTIVE = CONSTANT | {"variable", "time", "moment", "mean", "link"}
OF_PHASE, OF_VOLTAGE = COLLECTIVE | {"phase"}, COLLECTIVE | {"voltage"}

_PHASE = ("phi", "φ")
_MOMENT = re.compile(r"(?:Z(?P<index>[1-9][0-9]{0,8})?|(?P<phasor>z))(?:_(?P<population>.+))?")


class Scope:
    """A declared name wins over a built-in one.

    `curvatures` gives the factor of V^2 for each population of neurons. `own` holds the
    parameters that each node has for itself.
    """

    def __init__(
        self,
        document: Document,
        inputs: Mapping[str, Recording],
        curvatures: Mapping[str, Node],
        own: Mapping[str, Array],
    ) -> None:
        self.document, self.inputs, self.has_neurons = document, inputs, bool(curvatures)
        self.parameters = document.section("parameters", limits.NAMES)
        self.parameters |= {name: float(x[0]) for name, x in own.items()}
        document.require_names("network.parameters", own)
        self.definitions = document.section("definitions", limits.NAMES)
        self.variables = document.section("variables", limits.VARIABLES)
        self.populations = document.section("populations", limits.POPULATIONS)
        self.only = next(iter(self.populations)) if len(self.populations) == 1 else None
        self.declared = [*self.parameters, *self.definitions, *self.variables, *inputs]
        for name in self.declared:
            if name in _PHASE:
                raise document.error(name, "this is the phase, and cannot be declared")
            if self.declared.count(name) > 1:
                raise document.error(name, "this name is declared twice")
        self.bodies: dict[str, Node] = {}
        self.observables: dict[str, Node] = {}  # r and v, under each of their names
        self.rate_names = {name: self._observe(name, x) for name, x in curvatures.items()}
        self._parse_definitions()

    def expression(
        self, value: Any, key: str, allowed: frozenset[str], population: str | None = None
    ) -> Node:
        """In the table of a `population`, a mean of phi is over that one."""
        tree = self._parse(value, key, self._resolve, population)
        if any(kind == "phase" and name for kind, name in tree.uses):
            culprit = next(node for node in walk(tree) if node.kind == "phase" and node.name)
            raise culprit.span.error(f"{culprit.span.text} belongs inside mean()")
        forbidden = tree.kinds - allowed
        if not forbidden:
            return tree
        culprit = tree
        while culprit.kind not in forbidden:
            culprit = next(arg for arg in culprit.args if arg.kinds & forbidden)
        if culprit.kind == "phasor" and allowed != CONSTANT:
            raise culprit.span.error("z belongs inside mean(); Z is the order parameter")
        allows = {CONSTANT: "parameters alone", OF_PHASE: "phi", OF_VOLTAGE: "V"}.get(
            allowed, "the population as a whole"
        )
        raise culprit.span.error(f"{key} may depend on {allows}, and not on {culprit.span.text}")

    def _parse(self, value: Any, key: str, resolve: Any, population: str | None = None) -> Node:
        where = f"{self.document.where}: {key}"
        average = partial(self._average, population or self.only)
        return parse(as_text(value, where), where, resolve, average)

    def _observe(self, population: str, curvature: Node) -> str:
        """Name the firing rate and the mean voltage. Returns the first name of the rate."""
        first_names = []
        for letter, body in zip("rv", neurons.observables(population, curvature), strict=True):
            spellings = [*[letter] * bool(self.only), f"{letter}_{population}"]
            names = [name for name in spellings if name not in self.declared]
            first_names += names[:1] or [""]
            for name in names:
                self.bodies[names[0]] = body
                self.observables[name] = Node("definition", body.span, (body,), names[0])
        return first_names[0]

    def _parse_definitions(self) -> None:
        """Parse each definition after those that it uses, whatever their order in the file."""
        needs = {name: self._definitions_in(name) for name in self.definitions}
        while needs:
            ready = [name for name, used in needs.items() if used <= self.bodies.keys()]
            if not ready:
                message = f"these depend on themselves in a circle: {shorten(', '.join(needs))}"
                raise self.document.error("definitions", message)
            for name in ready:
                text = self.definitions[name]
                self.bodies[name] = self._parse(text, f"definitions.{name}", self._resolve)
                del needs[name]

    def _definitions_in(self, name: str) -> set[str]:
        where = f"{self.document.where}: definitions.{name}"
        return names_in(as_text(self.definitions[name], where)) & self.definitions.keys()

    def _resolve(self, name: str, span: Span) -> Node:
        if name in self.parameters:
            return Node("parameter", span, name=name)
        if name in self.variables:
            return Node("variable", span, name=name)
        if name in self.definitions:
            return Node("definition", span, (self.bodies[name],), name)
        if name in self.inputs:
            return Node("input", span, (Node("time", span),), name, recording=self.inputs[name])
        if named := self.observables.get(name):
            return Node("definition", span, named.args, named.name)
        if name in CONSTANTS:
            return builtin_constant(name, span)
        if name == "t" or (name == "V" and self.has_neurons):
            return Node("time" if name == "t" else "voltage", span)
        letter, _, suffix = name.partition("_")
        if name in _PHASE or (letter in _PHASE and suffix in self.populations):
            return Node("phase", span, name=suffix)
        if moment := _MOMENT.fullmatch(name):
            population, index = moment["population"] or self.only, int(moment["index"] or 1)
            if index > limits.MOMENT:
                raise span.error(f"the moment's index is above the limit of {limits.MOMENT}")
            if population in self.populations:
                if moment["phasor"]:
                    return Node("phasor", span, name=population)
                return Node("moment", span, name=population, number=Fraction(index))
        known = [*self.declared, *self.observables, "phi", "t", "pi", "I"]
        raise span.error(unknown("name", name, known + [f"Z_{p}" for p in self.populations]))

    def _average(self, own: str | None, function: Node, span: Span) -> Node:
        populations = {name or own for kind, name in function.uses if kind == "phase"}
        if len(populations) > 1 or (population := populations.pop()) is None:
            example = f"phi_{next(iter(self.populations))}"
            raise function.span.error(f"mean() takes one population's phase, such as {example}")
        generic = {name: 0.37 + 0.011 * n for n, name in enumerate(self.parameters)}
        reach = max(highest_harmonic(function, generic), 1)
        if reach > limits.HARMONIC:
            raise span.error(f"a harmonic is above the limit of {limits.HARMONIC}")
        moments = (
            Node("moment", span, name=population, number=Fraction(k)) for k in range(1, reach + 1)
        )
        return Node("average", span, (function, *moments), population)
