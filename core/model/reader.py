"""A model document (parsed TOML, or a dict) -> Model."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from circumulant.core import limits
from circumulant.core.model import checks, neurons
from circumulant.core.model.document import Document, real_constant
from circumulant.core.model.initial import InitialReader, SampleReader
from circumulant.core.model.inputs import SeriesReader, read_inputs
from circumulant.core.model.network import Files, read_network
from circumulant.core.model.parser import formula
from circumulant.core.model.scope import COLLECTIVE, CONSTANT, OF_PHASE, OF_VOLTAGE, Scope
from circumulant.core.model.tree import Node, Span
from circumulant.core.model.types import Model, Neurons, Population, Spread, StableNoise, Variable
from circumulant.core.recording import Recording
from circumulant.core.types import Array

_SPREADS = ("gaussian", "uniform")
_POPULATION_KEYS = (
    "velocity",
    "voltage",
    "noise",
    "stable_noise",
    "lorentzian",
    *_SPREADS,
    "initial",
)


def read_model(
    content: Any,
    name: str,
    where: str,
    read_sample: SampleReader,
    read_series: SeriesReader,
    files: Files,
) -> Model:
    """Check and parse `content`; `where` names it in errors."""
    document = Document(content, where)
    inputs = read_inputs(document, read_series)
    network = read_network(document, files)
    own = network.parameters if network else {}
    scope = Scope(document, inputs, _curvatures(document, inputs, own), own)
    if network and network.delays is not None:
        scale = document.content["network"].get("delay_scale", 1)
        network = replace(
            network, delay_scale=scope.expression(scale, "network.delay_scale", CONSTANT)
        )
    model = replace(_Reader(scope, read_sample).model(name), network=network)
    for link in model.links:
        if link.name == "incoming" and not network:
            raise link.span.error("incoming() needs a [network] with weights")
    model = replace(model, variables=checks.typed_variables(model))
    checks.require_real_dynamics(model)
    checks.check_fixed_indices(model)
    return model


def _curvatures(
    document: Document, inputs: Mapping[str, Recording], own: Mapping[str, Array]
) -> dict[str, Node]:
    """Each factor of V^2. The firing rate needs it, and may stand in the same expression."""
    voltages = {
        name: table["voltage"]
        for name, table in document.section("populations", limits.POPULATIONS).items()
        if isinstance(table, Mapping) and "voltage" in table
    }
    if not voltages:
        return {}
    one = formula("1", Span(document.where, "1", 0, 1))
    scope = Scope(document, inputs, dict.fromkeys(voltages, one), own)
    return {
        name: neurons.curvature(
            scope.expression(text, f"populations.{name}.voltage", OF_VOLTAGE, name)
        )
        for name, text in voltages.items()
    }


class _Reader:
    def __init__(self, scope: Scope, read_sample: SampleReader) -> None:
        self.scope, self.document, self.read_sample = scope, scope.document, read_sample

    def model(self, name: str) -> Model:
        scope, document = self.scope, self.document
        if not scope.populations:
            raise document.error("populations", "a model needs one, such as [populations.a]")
        description = document.content.get("description", "")
        if not isinstance(description, str):
            raise document.error("description", "expected text in quotes")
        defaults = {
            key: real_constant(value, f"{document.where}: parameters.{key}")
            for key, value in scope.parameters.items()
        }
        return Model(
            name,
            description,
            defaults,
            tuple(self.population(*entry) for entry in scope.populations.items()),
            tuple(self.variable(*entry) for entry in scope.variables.items()),
            scope.bodies,
            self.outputs(),
            document.content,
            scope.inputs,
        )

    def outputs(self) -> dict[str, Node]:
        texts = self.document.section("outputs", limits.VARIABLES)
        for name in texts.keys() & self.scope.variables.keys():
            raise self.document.error(f"outputs.{name}", "a variable has this name")
        return self.scope.observables | {
            name: self.scope.expression(text, f"outputs.{name}", COLLECTIVE)
            for name, text in texts.items()
        }

    def population(self, name: str, value: Any) -> Population:
        key, scope, document = f"populations.{name}", self.scope, self.document
        is_neurons = name in scope.rate_names
        motion, allowed = ("voltage", OF_VOLTAGE) if is_neurons else ("velocity", OF_PHASE)
        table = document.table(value, key, _POPULATION_KEYS, required=[motion, "initial"])
        document.one_of(table, key, ("velocity", "voltage"))
        velocity = scope.expression(table[motion], f"{key}.{motion}", allowed, name)
        noise = scope.expression(table.get("noise", 0), f"{key}.noise", allowed, name)
        widths = document.table(table.get("lorentzian", {}), f"{key}.lorentzian", scope.parameters)
        lorentzian = {
            parameter: scope.expression(width, f"{key}.lorentzian.{parameter}", CONSTANT)
            for parameter, width in widths.items()
        }
        spread = self.spread(table, key, lorentzian)
        curvature = neurons.curvature(velocity) if is_neurons else None
        starts = InitialReader(scope, self.read_sample, curvature)
        initial = starts.read(table["initial"], f"{key}.initial")
        if curvature is None:
            return Population(
                name, velocity, noise, self.jumps(table, key), lorentzian, initial, None, spread
            )
        if "stable_noise" in table:
            raise document.error(
                f"{key}.stable_noise",
                "it acts on a phase. Cauchy noise in the voltage is the same as a `lorentzian` "
                "current",
            )
        if any(("parameter", parameter) in curvature.uses for parameter in lorentzian):
            raise curvature.span.error("the factor of V^2 cannot be Lorentzian")
        if spread and ("parameter", spread.parameter) in curvature.uses:
            raise curvature.span.error(f"the factor of V^2 cannot be {spread.kind}")
        own = Neurons(velocity, curvature, scope.rate_names[name], tuple(starts.rates))
        velocity, noise = neurons.in_phase(velocity), neurons.in_phase(noise)
        return Population(name, velocity, noise, None, lorentzian, initial, own, spread)

    def spread(
        self, table: Mapping[str, Any], key: str, lorentzian: Mapping[str, Node]
    ) -> Spread | None:
        scope, document = self.scope, self.document
        spreads = [
            Spread(name, kind, scope.expression(width, f"{key}.{kind}.{name}", CONSTANT))
            for kind in _SPREADS
            for name, width in document.table(
                table.get(kind, {}), f"{key}.{kind}", scope.parameters
            ).items()
        ]
        if len(spreads) > 1:
            raise document.error(
                key, "the limit is one gaussian or uniform parameter in a population"
            )
        if spreads and spreads[0].parameter in lorentzian:
            raise document.error(
                key,
                f"{spreads[0].parameter} has two distributions; for their convolution, add two "
                "parameters",
            )
        return next(iter(spreads), None)

    def jumps(self, table: Mapping[str, Any], key: str) -> StableNoise | None:
        if "stable_noise" not in table:
            return None
        keys, inner = ("index", "strength"), f"{key}.stable_noise"
        entries = self.document.table(table["stable_noise"], inner, keys, required=keys)
        return StableNoise(
            *(self.scope.expression(entries[name], f"{inner}.{name}", CONSTANT) for name in keys)
        )

    def variable(self, name: str, value: Any) -> Variable:
        key, keys = f"variables.{name}", ("rate", "initial")
        table = self.document.table(value, key, keys, required=keys)
        return Variable(
            name,
            self.scope.expression(table["rate"], f"{key}.rate", COLLECTIVE),
            self.scope.expression(table["initial"], f"{key}.initial", CONSTANT),
        )
