"""A model as frozen values."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from types import MappingProxyType
from typing import Any

from circumulant.core.matrix import Matrix
from circumulant.core.model.tree import Node, walk
from circumulant.core.recording import Recording
from circumulant.core.sample import Sample
from circumulant.core.types import Array


@dataclass(frozen=True)
class Component:
    """One weighted part of an initial distribution.

    `values` holds, by `kind`: cauchy (b), point (phase), normal (mean, std), von_mises (mean,
    concentration), cumulants (κ1, ...), moments (a1, ...), central_moments (Z, m2, ...).
    The kinds file and phases have a `sample` instead.
    """

    kind: str
    weight: Node
    values: tuple[Node, ...]
    sample: Sample | None = None

    @property
    def is_bunch(self) -> bool:
        """Whether it is a wrapped Cauchy distribution."""
        return self.kind in ("cauchy", "point") or len(self.values) == 1


@dataclass(frozen=True)
class StableNoise:
    index: Node
    strength: Node


@dataclass(frozen=True)
class Neurons:
    """What a `voltage` population has beside its phase equation."""

    voltage: Node  # as written
    curvature: Node  # the factor of V^2
    rate_name: str  # of the definition that is the firing rate
    initial_rates: tuple[Node, ...]


@dataclass(frozen=True)
class Spread:
    """A parameter that is averaged over groups: a gaussian, uniform or lorentzian one.

    A Gaussian's contour is shifted up or down, by the `direction`, where the residue rule allows.
    """

    parameter: str
    kind: str
    width: Node
    direction: int = 0


@dataclass(frozen=True, eq=False)
class Network:
    """`delays` has one value for each entry of the `weights`, and `parameters` for each node."""

    weights: Matrix
    delays: Array | None
    delay_scale: Node | None
    parameters: Mapping[str, Array]
    labels: tuple[str, ...]


@dataclass(frozen=True)
class Population:
    name: str
    velocity: Node
    noise: Node
    stable_noise: StableNoise | None
    lorentzian: Mapping[str, Node]
    initial: tuple[Component, ...]
    neurons: Neurons | None = None
    spread: Spread | None = None

    @property
    def damping_sources(self) -> list[Node]:
        """The amplitudes and widths without which nothing damps the cumulants."""
        stable = [self.stable_noise.strength] if self.stable_noise else []
        return [self.noise, *stable, *self.lorentzian.values()]


@dataclass(frozen=True)
class Variable:
    name: str
    rate: Node
    initial: Node
    is_real: bool = True


@dataclass(frozen=True, eq=False)
class Model:
    """A checked model, from `load_model`.

    Its public attributes are `name`, `description`, `parameters` (the defaults),
    `population_names`, `variable_names`, and the labels of any `nodes`.
    """

    name: str
    description: str
    defaults: Mapping[str, float]
    populations: tuple[Population, ...] = field(repr=False)
    variables: tuple[Variable, ...] = field(repr=False)
    definitions: Mapping[str, Node] = field(repr=False)
    outputs: Mapping[str, Node] = field(repr=False)
    document: Mapping[str, Any] = field(repr=False)
    inputs: Mapping[str, Recording] = field(repr=False, default_factory=dict)
    network: Network | None = field(repr=False, default=None)
    whole: Model | None = field(repr=False, default=None)  # of which this is the unit

    @property
    def parameters(self) -> Mapping[str, float]:
        own = self.network.parameters if self.network else {}
        return MappingProxyType({k: x for k, x in self.defaults.items() if k not in own})

    @property
    def nodes(self) -> tuple[str, ...]:
        return self.network.labels if self.network else ()

    @cached_property
    def links(self) -> list[Node]:
        nodes = walk(*self.dynamics(), *self.outputs.values())
        return [node for node in nodes if node.kind == "link"]

    @property
    def has_groups(self) -> bool:
        return any(population.spread for population in self.populations)

    @property
    def has_delays(self) -> bool:
        is_late = self.network is not None and self.network.delays is not None
        return any(is_late or link.name == "delayed" for link in self.links)

    @property
    def is_assembled(self) -> bool:
        """Whether it consists of copies of a unit."""
        return bool(self.network or self.links or self.has_groups)

    @property
    def population_names(self) -> tuple[str, ...]:
        return tuple(population.name for population in self.populations)

    @property
    def variable_names(self) -> tuple[str, ...]:
        return tuple(variable.name for variable in self.variables)

    @property
    def declared_names(self) -> tuple[str, ...]:
        return (*self.defaults, *self.definitions, *self.variable_names, *self.inputs)

    @property
    def starts_on_manifold(self) -> bool:
        """Whether each population starts as one wrapped Cauchy bunch."""
        return all(len(p.initial) == 1 and p.initial[0].is_bunch for p in self.populations)

    @cached_property
    def means(self) -> list[Node]:
        nodes = walk(*self.dynamics(), *self.outputs.values())
        return [node for node in nodes if node.kind == "mean"]

    def dynamics(self) -> Iterator[Node]:
        """Every expression that the equations of motion read."""
        for population in self.populations:
            yield population.velocity
            yield from population.damping_sources
            if population.stable_noise:
                yield population.stable_noise.index
        for variable in self.variables:
            yield variable.rate
