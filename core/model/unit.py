"""A network, delays or distributions, as many copies of one plain model.

The copies are one for each node and group. Whatever a copy gets from others is a *port*: an extra
variable, which is filled in from outside. A port's rate is no rate, but what the copy sends.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np

from circumulant.core.model.jumps import state_jumps
from circumulant.core.model.parser import formula
from circumulant.core.model.probe import Probe
from circumulant.core.model.tree import Node, walk
from circumulant.core.model.types import Model, Population, Variable

_LETTERS = {"incoming": "sum", "delayed": "past", "whole": "whole"}


@dataclass(frozen=True)
class Port:
    """It is `incoming`, `delayed`, or a sum over the groups of the `whole` of a population.

    `origin` is what it stands for. Ports of a higher `level` send what holds lower ones.
    `lag` names the output that is its delay, or the factor of the links' delays.
    """

    name: str
    kind: str
    origin: Node
    level: int
    is_real: bool
    lag: str = ""


@dataclass(frozen=True, eq=False)
class Unit:
    """`offsets` names each distributed population's parameter that tells its groups apart, and
    `shift` the parameter by which a Gaussian's contour is shifted."""

    model: Model
    ports: tuple[Port, ...]
    offsets: Mapping[str, str]
    shift: str

    @property
    def is_seen(self) -> bool:
        """Whether an output reads a port."""
        read = {use for node in self.model.outputs.values() for use in node.uses}
        return any(("variable", port.name) in read for port in self.ports)


@lru_cache(maxsize=32)
def unit_of(model: Model) -> Unit:
    for jump in state_jumps(*model.dynamics()):
        raise jump.span.error(
            "with a network, a delay or a distribution, the rates may not jump with the state; "
            "write this as a steep tanh"
        )
    return _Builder(model).unit()


def plain(model: Model, values: Mapping[str, Any]) -> tuple[Model, dict[str, Any]]:
    """The unit and its parameters, with the nodes along a new first axis; or the model itself."""
    if not model.is_assembled:
        return model, dict(values)
    unit, depth = unit_of(model).model, max(map(np.ndim, values.values()), default=0)
    own = model.network.parameters if model.network else {}
    return unit, {
        **unit.defaults,
        **values,
        **{k: x.reshape(-1, *[1] * depth) for k, x in own.items()},
    }


class _Builder:
    def __init__(self, model: Model) -> None:
        self.model, self.taken = model, {*model.declared_names, *model.outputs}
        self.ports: dict[Any, Port] = {}
        self.sources: dict[str, Node] = {}
        self.lags: dict[str, Node] = {}
        self.offsets = {
            p.name: self.fresh(f"offset_{p.name}") for p in model.populations if p.spread
        }
        self.shift = self.fresh("contour") if self.offsets else ""
        self.rewritten = cache(self._rewritten)

    def unit(self) -> Unit:
        model, rewritten = self.model, self.rewritten
        populations = tuple(map(self.population, model.populations))
        variables = [replace(v, rate=rewritten(v.rate)) for v in model.variables]
        outputs = {name: rewritten(node) for name, node in model.outputs.items()}
        ports = tuple(sorted(self.ports.values(), key=lambda port: port.level))
        for port in ports:
            variables.append(
                Variable(
                    port.name, self.sources[port.name], formula("0", port.origin.span), port.is_real
                )
            )
        hidden = dict.fromkeys(self.offsets.values(), 0.0) | (
            {self.shift: 1.0} if self.shift else {}
        )
        spreads = [p.spread and (p.spread.kind, p.spread.direction) for p in model.populations]
        scale = model.document.get("network", {}).get("delay_scale")
        marks = {
            "network": [
                model.has_delays,
                scale,
                *(model.network.parameters if model.network else ()),
            ],
            "spreads": spreads,
        }
        unit = replace(
            model, defaults={**model.defaults, **hidden}, populations=populations,
            variables=tuple(variables), outputs=outputs | self.lags, network=None, whole=model,
            document={**model.document, **marks},
        )  # fmt: skip
        return Unit(unit, ports, self.offsets, self.shift)

    def fresh(self, name: str) -> str:
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return name

    def population(self, population: Population) -> Population:
        velocity, noise = map(self.rewritten, (population.velocity, population.noise))
        if not (spread := population.spread):
            return replace(population, velocity=velocity, noise=noise)
        span, widths = spread.width.span, dict(population.lorentzian)
        names = {"p": spread.parameter, "x": self.offsets[population.name], "shift": self.shift}
        parts = {key: Node("parameter", span, name=name) for key, name in names.items()}
        value = formula(
            f"p {'-' if spread.direction < 0 else '+'} s*x", span, s=spread.width, **parts
        )
        if spread.direction:  # each group is a Lorentzian
            widths[spread.parameter] = formula("s*shift", span, s=spread.width, **parts)
        own = _substitution(spread.parameter, value)
        return replace(
            population, velocity=own(velocity), noise=own(noise), lorentzian=widths, spread=None
        )

    def _rewritten(self, node: Node) -> Node:
        if node.kind in ("moment", "mean") and node.name in self.offsets:
            key = (node.name, node.number) if node.kind == "moment" else node.args[0]
            return self.port(key, "whole", node, node)
        if node.kind == "link":
            spelling = (node.name, node.span.source[node.span.start : node.span.end], node.uses)
            return self.port(spelling, node.name, node, self.rewritten(node.args[0]))
        args = tuple(map(self.rewritten, node.args))
        return node if args == node.args else replace(node, args=args)

    def port(self, key: Any, kind: str, origin: Node, source: Node) -> Node:
        if key not in self.ports:
            count = sum(port.kind == kind for port in self.ports.values())
            name, network = self.fresh(f"{_LETTERS[kind]}{count + 1}"), self.model.network
            lag = (
                origin.args[1]
                if kind == "delayed"
                else network.delay_scale
                if network and kind == "incoming"
                else None
            )
            if lag:
                self.lags[f"lag of {name}"] = lag
                for time in (x for x in walk(origin.args[0]) if x.kind == "time"):
                    raise time.span.error(
                        "what is delayed may not hold t or an input; write that with t - tau "
                        "outside"
                    )
            below = [
                port.level for port in self.ports.values() if ("variable", port.name) in source.uses
            ]
            is_real = kind != "whole" and Probe(self.model, self.model.variables).is_real(origin)
            self.ports[key] = Port(
                name, kind, origin, max(below, default=0) + 1, is_real, f"lag of {name}" * bool(lag)
            )
            self.sources[name] = source
        return Node("variable", origin.span, name=self.ports[key].name)


def _substitution(parameter: str, value: Node) -> Callable[[Node], Node]:
    @cache
    def substituted(node: Node) -> Node:
        if ("parameter", parameter) not in node.uses:
            return node
        if node.kind == "definition":  # its name stays with the mean value
            return substituted(node.args[0])
        return replace(node, args=tuple(map(substituted, node.args))) if node.args else value

    return substituted
