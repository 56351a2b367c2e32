"""Steady and uniformly rotating states of one chain, their stability, and their branches."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from circumulant.analyses.roots import NEUTRAL, is_physical
from circumulant.core.errors import ConvergenceError
from circumulant.core.types import Array, Progress, no_progress
from circumulant.runtime.continuation import states
from circumulant.runtime.continuation import trail as trails
from circumulant.runtime.continuation.curve import Node, Special
from circumulant.runtime.continuation.field import Family, Field
from circumulant.runtime.results.accuracy import Accuracy
from circumulant.runtime.steady.gauge import regauged
from circumulant.runtime.steady.newton import Newton, Root

_BEYOND = 1e-6  # of the range
_WHY = {
    trails.STOPPED: "it turns back at a fold or a pitchfork, which `bifurcations` goes round",
    trails.INVALID: "it becomes unphysical",
    trails.UNBOUNDED: "it grows without bound",
}


@dataclass(frozen=True, eq=False)
class SteadyState:
    """κ_j(t) = cumulants[:, j - 1] exp(i j frequency t).

    `eigenvalues` come by falling real part. A rotating state has one that is exactly 0, for the
    rotation itself; `growth_rate` is the largest real part among the others.
    """

    cumulants: Array
    variables: Mapping[str, complex]
    frequency: float
    eigenvalues: Array = field(repr=False)
    growth_rate: float
    accuracy: Accuracy | None = None

    @property
    def stable(self) -> bool:
        return self.growth_rate < -NEUTRAL


@dataclass(frozen=True, eq=False)
class StabilityChange:
    """At `value` an eigenvalue crosses the axis at ± i `frequency`: if not 0, a Hopf point.

    It is an `artefact` of the truncation if the converged chain has no such change on the branch.
    Otherwise `converged_value` is where that has it. Both are None if there is no telling.
    Where a synchronized state shrinks until it `meets_incoherence`, the branch goes on with that.
    """

    value: float
    frequency: float
    becomes: str
    artefact: bool | None = None
    converged_value: float | None = None
    meets_incoherence: bool = False


@dataclass(frozen=True, eq=False)
class Branch:
    """`states[n]` is the state at `values[n]`. If it was lost on the way, `ended` says where."""

    parameter: str
    populations: tuple[str, ...]
    values: Array
    states: tuple[SteadyState, ...]
    changes: tuple[StabilityChange, ...]
    ended: str = ""
    accuracy: Accuracy | None = None


def described(root: Root, count: int | None = None) -> SteadyState:
    emitted = root.newton.emitted
    with np.errstate(all="ignore"):
        outputs = emitted.scalars(0.0, root.state, root.newton.parameters)
    # Newton's method leaves rounding errors, which must not pass for a slow rotation.
    scale = min(abs(root.eigenvalues).max(initial=0), 1)
    return SteadyState(
        emitted.cumulants(root.state, count),
        {name: value.item() for name, value in outputs.items()},
        root.frequency if abs(root.frequency) > 1e-14 * scale else 0.0,
        np.sort(np.append(root.eigenvalues, [0j] * root.rotates))[::-1],
        root.leading.real,
    )


def trace(
    first: Root, name: str, axis: Array, count: int | None = None, progress: Progress = no_progress
) -> Branch:
    """From the root at the first value of `axis`, through the others. It does not turn."""
    roots, ended = [first], ""
    changes: list[StabilityChange] = []
    family = Family(first.newton.emitted, first.newton.parameters, {name: (axis.min(), axis.max())})
    try:
        for n, value in enumerate(axis[1:], 1):
            with np.errstate(all="ignore"):
                roots.append(_moved(family, roots[-1], float(value), changes))
            progress(n / (len(axis) - 1))
    except ConvergenceError as error:
        ended = str(error)
    found = tuple(described(root, count) for root in roots)
    names = first.newton.emitted.populations
    return Branch(name, names, axis[: len(roots)], found, tuple(changes), ended)


def _moved(family: Family, root: Root, end: float, changes: list[StabilityChange]) -> Root:
    """The same state at another value. The changes on the way are added to the list."""
    (name,), field = family.ranges, Field(family, root.state)
    start = root.newton.parameters[name]
    if start == end:
        return root
    node = states.node_at(field, root.state, start, np.sign(end - start))
    while node:
        trail = trails.Trail(node)
        trails.follow(trail, _turns, lambda: None, np.sort([[node.p[0]], [end]], axis=0))
        changes += _changes(trail)
        last = trail.nodes[-1]
        if trail.end == trails.RANGE and last.p[0] == end:
            found = Newton(family.emitted, field.values(last.p)).solve(_aligned(last, root))
            if found and is_physical(found):
                return regauged(found)
        if trail.end != trails.VANISHED or not (point := states.meeting(last)):
            why = _WHY.get(trail.end, "it is lost")
            raise ConvergenceError(f"the branch ends near {name} = {last.p[0]:.8g}: {why}")
        beyond = point.node.p[0] + min(
            _BEYOND * field.widths[0], abs(end - point.node.p[0])
        ) * np.sign(end - start)
        node = states.node_at(field, states.state_of(point.node), beyond, np.sign(end - start))
        becomes = "stable" if node and node.is_stable else "unstable"
        changes.append(
            StabilityChange(float(point.node.p[0]), 0.0, becomes, meets_incoherence=True)
        )
    raise ConvergenceError(f"the branch ends near {name} = {start:.8g}: it is lost")


def _turns(point: Special) -> bool:
    return point.kind == "fold" or point.rank < 0


def _changes(trail: trails.Trail) -> Iterator[StabilityChange]:
    earlier = {after: before for before, after in trail.steps}
    for point in (x for x in trail.points if x.rank == 0 and not _turns(x)):
        was_stable = point.node not in earlier or earlier[point.node].is_stable
        yield StabilityChange(
            float(point.node.p[0]), point.frequency or 0.0, "unstable" if was_stable else "stable"
        )


def _aligned(node: Node, root: Root) -> Array:
    """A rotating state, caught at the angle of the one before it."""
    state, charges = states.state_of(node), root.newton.indices
    angle = np.angle(np.vdot(state[charges == 1], root.state[charges == 1]))
    return np.asarray(state * np.exp(1j * angle * charges * (node.curve.frame.pivot is not None)))
