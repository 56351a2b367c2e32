"""What an explorer has found, as a diagram; and how far two explorers differ."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from circumulant.core import limits
from circumulant.core.types import Array
from circumulant.runtime.continuation import trail as trails
from circumulant.runtime.continuation.curve import Node, Special
from circumulant.runtime.continuation.explorer import Explorer
from circumulant.runtime.continuation.states import state_of
from circumulant.runtime.results.accuracy import differences
from circumulant.runtime.results.diagram import Bifurcation, Diagram, Locus

_ENDINGS = {
    trails.INVALID: "leaves the valid states",
    trails.UNBOUNDED: "grows without bound",
    trails.LOST: "is lost: Newton's method fails at any step",
    trails.TOO_LONG: f"reaches the limit of {limits.CONTINUATION_STEPS:,} steps",
    trails.INTERRUPTED: "was stopped",
}
_NAMES = {
    "steady": "a branch of states",
    "cycle": "a branch of cycles",
    "fold": "a curve of folds",
    "hopf": "a curve of Hopf points",
}
_COMPARED = 6  # nodes of each trail
_MOST_MULTIPLIERS = 16


def diagram_of(explorer: Explorer, count: int) -> Diagram:
    """With `count` cumulants at each node."""
    with np.errstate(all="ignore"):
        branches = tuple(_family(halves, count) for halves in explorer.branches if halves)
        points = tuple(map(point_of, explorer.points))
    failures = [_ending(trail) for trail in explorer.trails if trail.end >= trails.LOST]
    failures += [
        f"{_NAMES[kind]} cannot be started from the point at {place(point.node.parameters)}"
        for point, kind in explorer.unstarted
    ]
    failures += [f"it reaches the limit of {limits.DIAGRAM_BRANCHES} branches"] * explorer.is_full
    return Diagram(points, branches, {"failures": failures})


def place(parameters: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.9g}" for name, value in parameters.items())


def point_of(point: Special) -> Bifurcation:
    node, own = point.node, point.node.description
    frequency = float(point.frequency) if point.frequency else None
    return Bifurcation(
        point.kind,
        node.parameters,
        own.values,
        own.frequency,
        frequency,
        own.period,
        point.coefficient,
    )


def _ending(trail: trails.Trail) -> str:
    if trail.end not in _ENDINGS:
        return ""
    where = place(trail.nodes[-1].parameters)
    return f"at {where}, {_NAMES[trail.first.curve.kind]} {_ENDINGS[trail.end]}"


def _path(halves: list[trails.Trail]) -> Iterator[tuple[Node, Special | None, Node]]:
    """Each node in order; or a point that belongs to another curve, with the node beside it."""
    for number, trail in enumerate(halves):
        nodes = [(node, None, node) for node in trail.nodes]
        before = [(trail.head.node, trail.head, trail.first)] if trail.head else []
        after = [(trail.tail.node, trail.tail, nodes[-1][0])] if trail.tail else []
        whole = [*before, *nodes, *after]
        yield from whole[1:] if number else whole[:: -1 if len(halves) > 1 else 1]


def _family(halves: list[trails.Trail], count: int) -> Locus:
    path, kind = list(_path(halves)), halves[0].first.curve.kind
    described = [node.description for node, _, _ in path]

    def by_name(rows: list[Mapping[str, float]]) -> dict[str, Array]:
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    family = Locus(
        kind,
        by_name([node.parameters for node, _, _ in path]),
        np.array([beside.is_stable for _, _, beside in path]),
        by_name([x.values for x in described]),
        np.array(
            [
                x.frequency if not point or point.kind == "hopf" else beside.description.frequency
                for x, (_, point, beside) in zip(described, path, strict=True)
            ]
        ),
        ended="; ".join(filter(None, map(_ending, halves))),
    )
    if kind != "cycle":
        found = np.array([node.curve.field.cumulants(state_of(node), count) for node, _, _ in path])
        return replace(
            family, cumulants=np.pad(found, [(0, 0), (0, 0), (0, count - found.shape[2])])
        )
    periods = [
        2 * np.pi / (point.frequency or 0) if point else node.description.period
        for node, point, _ in path
    ]
    return replace(
        family,
        period=np.array(periods),
        minima=by_name([x.minima or x.values for x in described]),
        maxima=by_name([x.maxima or x.values for x in described]),
        multipliers=np.array([_multipliers(node, point) for node, point, _ in path]),
    )


def _multipliers(node: Node, hopf: Special | None) -> Array:
    exponents = node.spectrum
    if hopf and hopf.frequency:
        exponents = np.delete(exponents, abs(exponents - 1j * hopf.frequency).argmin())
        exponents = exponents * 2 * np.pi / hopf.frequency
    return np.asarray(np.exp(exponents[np.argsort(-exponents.real)][:_MOST_MULTIPLIERS]))


def partners(ours: tuple[Bifurcation, ...], theirs: tuple[Bifurcation, ...]) -> dict[int, int]:
    """For each point, the nearest of its kind; one of theirs vouches for one of ours only."""
    pairs = sorted(
        (point_distance(one, other), n, m)
        for n, one in enumerate(ours)
        for m, other in enumerate(theirs)
        if one.kind == other.kind
    )
    found: dict[int, int] = {}
    for _, n, m in pairs:
        if n not in found and m not in found.values():
            found[n] = m
    return found


def point_distance(rough: Bifurcation, fine: Bifurcation) -> float:
    """A homoclinic point is where its branch was cut off, so only its place has a meaning."""
    numbers = [
        [*x.parameters.values()]
        + [*x.values.values(), x.rotation, x.frequency or 0, x.period or 0]
        * (x.kind != "homoclinic")
        for x in (rough, fine)
    ]
    return float(differences(*map(np.array, numbers)).max())


def distance(rough: Explorer, fine: Explorer) -> float:
    """The largest difference of any point, and of nodes spread along each branch."""
    ours, theirs = (tuple(map(point_of, each.points)) for each in (rough, fine))
    matched = partners(ours, theirs)
    if not len(ours) == len(theirs) == len(matched):
        return np.inf
    gaps = [point_distance(ours[n], theirs[m]) for n, m in matched.items()]
    for trail in fine.trails:
        inner = trail.nodes[2:-3]  # where a trail is cut off is no property of the chain
        for node in inner[:: -(len(inner) // _COMPARED + 1)]:
            gaps.append(min((other.distance(node) for other in rough.trails), default=np.inf))
    return max(gaps, default=0.0)
