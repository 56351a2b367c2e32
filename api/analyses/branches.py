"""Steady and uniformly rotating states of one chain, their stability, and their branches."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from circumulant.analyses.roots import NEUTRAL, is_physical
from circumulant.core.errors import ConvergenceError
from circumulant.core.types import Array, Progress, no_progress
from circumulant.runtime.results.accuracy import Accuracy
from circumulant.runtime.steady.gauge import regauged
from circumulant.runtime.steady.newton import Newton, Root

_LARGEST_JUMP = 0.1
_HALVINGS = 12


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
    """

    value: float
    frequency: float
    becomes: str
    artefact: bool | None = None
    converged_value: float | None = None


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
        outputs = emitted.module.outputs(0.0, root.state, root.newton.parameters)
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
    """From the root at the first value of `axis`, through the others."""
    roots, changes, ended = [first], [], ""
    try:
        for n, value in enumerate(axis[1:], 1):
            roots.append(regauged(_moved(roots[-1], name, value)))
            progress(n / (len(axis) - 1))
    except ConvergenceError as error:
        ended = str(error)
    # Modes that are neutral all along, as without noise and spread, would hide a crossing.
    neutral = min(int((abs(root.eigenvalues.real) <= NEUTRAL).sum()) for root in roots)
    signed = [root for root in roots if abs(_critical(root, neutral).real) > NEUTRAL]
    try:
        for before, after in pairwise(signed):
            if _critical(before, neutral).real * _critical(after, neutral).real < 0:
                changes.append(_crossing(before, name, after.newton.parameters[name], neutral))
    except ConvergenceError as error:
        ended = str(error)
    states = tuple(described(root, count) for root in roots)
    names = first.newton.emitted.populations
    return Branch(name, names, axis[: len(roots)], states, tuple(changes), ended)


def _moved(root: Root, name: str, end: float, halvings: int = _HALVINGS) -> Root:
    """The same state at another value, in steps small enough not to jump to another."""
    start = root.newton.parameters[name]
    newton = Newton(root.newton.emitted, {**root.newton.parameters, name: float(end)})
    found = newton.solve(root.state)
    is_near = found is not None and abs(found.state - root.state).max() <= _LARGEST_JUMP
    if found is not None and is_near and is_physical(found):
        return found
    if not halvings:
        why = "it becomes unphysical" if is_near else "probably at a fold"
        raise ConvergenceError(f"the branch ends near {name} = {start:.6g}: {why}")
    halfway = regauged(_moved(root, name, (start + end) / 2, halvings - 1))
    return _moved(halfway, name, end, halvings - 1)


def _critical(root: Root, neutral: int) -> complex:
    """The leading eigenvalue, once that many of those nearest the axis are set aside."""
    rest = root.eigenvalues[abs(root.eigenvalues.real).argsort(kind="stable")[neutral:]]
    return complex(rest[rest.real.argmax()]) if rest.size else 0j


def _crossing(root: Root, name: str, end: float, neutral: int) -> StabilityChange:
    from scipy.optimize import brentq

    def critical(value: float) -> complex:
        return _critical(_moved(root, name, value), neutral)

    start, sign = root.newton.parameters[name], _critical(root, neutral).real
    if sign * critical(end).real >= 0:  # in another frame, a chain that has not converged differs
        raise ConvergenceError(f"stability is not resolved near {name} = {end:.6g}")
    value = brentq(lambda x: critical(x).real, start, end, xtol=1e-12)
    # At the crossing itself it could be taken for one of the neutral modes.
    beside = value + (1e-7 * (end - start) if neutral else 0)
    return StabilityChange(value, abs(critical(beside).imag), "unstable" if sign < 0 else "stable")
