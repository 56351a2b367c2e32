"""Steady and uniformly rotating states, their stability, and their branches."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from circumulant.codegen.recipe import Recipe
from circumulant.core import limits
from circumulant.core.errors import ConvergenceError, warn
from circumulant.core.model.structure import vanishes
from circumulant.core.model.tree import Node
from circumulant.core.types import Array, Progress, no_progress
from circumulant.runtime.compile.emitted import Emitted, load
from circumulant.runtime.integrate import solve, status
from circumulant.runtime.integrate.batch import Batch, Job
from circumulant.runtime.steady.newton import Newton, Root
from circumulant.solving import arguments
from circumulant.solving.problem import Problem
from circumulant.solving.solver import recipe_of
from circumulant.solving.sources import solver_source

if TYPE_CHECKING:
    from circumulant.codegen.equations import Equations

_ORDERS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
_SETTLING_ORDER = 2  # the highest that needs no stabilizer
_SETTLING_RTOL = 1e-8
_SETTLED = 0.05  # of the leading eigenvalue's modulus
_NEUTRAL = 1e-9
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

    @property
    def stable(self) -> bool:
        return self.growth_rate < -_NEUTRAL


@dataclass(frozen=True, eq=False)
class StabilityChange:
    """At `value` an eigenvalue crosses the axis at ± i `frequency`: if not 0, a Hopf point."""

    value: float
    frequency: float
    becomes: str


@dataclass(frozen=True, eq=False)
class Branch:
    """`states[n]` is the state at `values[n]`. If it was lost on the way, `ended` says where."""

    parameter: str
    populations: tuple[str, ...]
    values: Array
    states: tuple[SteadyState, ...]
    changes: tuple[StabilityChange, ...]
    ended: str = ""


def steady(
    equations: Equations,
    parameters: Mapping[str, Any] | None = None,
    *,
    settle: float | None = None,
) -> SteadyState:
    """The state that Newton's method finds from the initial one, stable or not.

    To get the state that attracts a run, let it `settle` for that long first. Raises
    ConvergenceError if there is no root, or only an unphysical one.
    """
    return find_state(recipe_of(equations), parameters, settle)


def follow(
    equations: Equations,
    parameter: str,
    values: Any,
    parameters: Mapping[str, Any] | None = None,
    *,
    settle: float | None = None,
) -> Branch:
    """Find a state as `steady` does at the first of `values`, and follow it through the rest."""
    return find_branch(recipe_of(equations), parameter, values, parameters, settle)


def find_state(recipe: Recipe, parameters: Any, settle: float | None) -> SteadyState:
    problem = Problem(recipe, "numpy")
    values = problem.values(parameters, {})
    return _described(problem.emitted, _first_root(recipe, values, settle), values)


def find_branch(
    recipe: Recipe, parameter: str, values: Any, parameters: Any, settle: float | None,
    progress: Progress = no_progress,
) -> Branch:  # fmt: skip
    problem = Problem(recipe, "numpy")
    name = arguments.parameter_name(parameter, problem.parameters)
    axis = arguments.axis(values, name)
    limits.at_most("the number of points on the branch", len(axis), limits.BRANCH_POINTS)
    path = _Path(problem.emitted, problem.values(parameters, {name: axis}), name)
    for value in axis[[0, -1]]:
        _require_autonomous(recipe, path.at(value))
    roots, changes, ended = [_first_root(recipe, path.at(axis[0]), settle)], [], ""
    signed = 0  # the last point whose stability is not neutral
    try:
        for n in range(1, len(axis)):
            roots.append(path.moved(roots[-1], axis[n - 1], axis[n]))
            if abs(roots[n].leading.real) > _NEUTRAL:
                before = roots[signed].leading.real
                if abs(before) > _NEUTRAL and before * roots[n].leading.real < 0:
                    changes.append(path.crossing(roots[signed], axis[signed], axis[n]))
                signed = n
            progress(n / (len(axis) - 1))
    except ConvergenceError as error:
        ended = str(error)
    states = (_described(path.emitted, r, path.at(x)) for r, x in zip(roots, axis, strict=False))
    names = recipe.model.population_names
    return Branch(name, names, axis[: len(roots)], tuple(states), tuple(changes), ended)


def _first_root(recipe: Recipe, values: Mapping[str, float], settle: float | None) -> Root:
    """A truncation has roots of its own, so solve at order 1 and continue upward."""
    _require_autonomous(recipe, values)
    orders = [order for order in _ORDERS if order < recipe.order] + [recipe.order]
    start, emitted = _start(recipe, values, settle)
    roots: dict[int, Root] = {}
    for order in orders:
        below, emitted = emitted, _module(recipe, order, "numpy")
        start = _resized(start, below, emitted)
        root = Newton(emitted, values).solve(start)
        if root is not None and _is_physical(emitted, root):
            start, roots[order] = root.state, root
        elif order == recipe.order or (order > 1 and not roots):
            trouble = "does not converge" if root is None else "finds only an unphysical root"
            advice = "a lower --order" if roots else "--settle, or another initial state"
            raise ConvergenceError(f"Newton's method {trouble} at order {order}; try {advice}")
    _warn_unless_settled(roots)
    return roots[recipe.order]


def _module(recipe: Recipe, order: int, backend: str) -> Emitted:
    closure = "zero" if recipe.closure == "gaussian" and order == 1 else recipe.closure
    return load(solver_source(replace(recipe, order=order, closure=closure), backend))


def _start(
    recipe: Recipe, values: Mapping[str, float], settle: float | None
) -> tuple[Array, Emitted]:
    order = min(recipe.order, _SETTLING_ORDER)
    if settle is None:
        emitted = _module(recipe, order, "numpy")
        return emitted.module.initial_state(values), emitted
    times = np.linspace(0, arguments.positive(settle, "settle"), 2)
    job = Job(_module(recipe, order, "numba"), times, values, _SETTLING_RTOL)
    batch = Batch.starting(job)
    solve.integrate(job, batch)
    if batch.status[0] != status.FINISHED:
        raise ConvergenceError(f"the settling run failed at t = {batch.stopped_at[0]:.5g}")
    return batch.states[0, -1], job.emitted


def _resized(state: Array, old: Emitted, new: Emitted) -> Array:
    resized = np.zeros(new.size, complex)
    shared = min(old.order, new.order)
    resized[new.indices <= shared] = state[old.indices <= shared]
    return resized


def _is_physical(emitted: Emitted, root: Root) -> bool:
    return not solve.unphysical(emitted.module.cumulants(root.state), _NEUTRAL).any()


def _require_autonomous(recipe: Recipe, values: Mapping[str, float]) -> None:
    cleared: set[Node] = set()
    pending = list(recipe.model.dynamics())
    while pending:
        node = pending.pop()
        if node.kind == "time":
            raise node.span.error("a model that depends on time has no steady state")
        if "time" in node.kinds and node not in cleared and not vanishes(node, values):
            cleared.add(node)
            pending += node.args


def _warn_unless_settled(roots: Mapping[int, Root]) -> None:
    *lower, top = roots
    leading = roots[top].leading
    compared = {*lower[-1:], *[order for order in lower if 2 * order <= top][-1:]}
    for order in compared:
        other = roots[order].leading
        if abs(leading.real - other.real) > _SETTLED * min(abs(leading), abs(other)) + _NEUTRAL:
            rates = ", ".join(f"{root.leading.real:.3g} at order {n}" for n, root in roots.items())
            warn(f"the growth rate does not settle with the order: {rates}")
            return


def _described(emitted: Emitted, root: Root, values: Mapping[str, float]) -> SteadyState:
    eigenvalues = np.append(root.eigenvalues, [0j] * root.rotates)
    outputs = emitted.module.outputs(0.0, root.state, values)
    return SteadyState(
        emitted.module.cumulants(root.state),
        {name: value.item() for name, value in outputs.items()},
        root.frequency,
        np.sort(eigenvalues)[::-1],
        root.leading.real,
    )


@dataclass(frozen=True)
class _Path:
    emitted: Emitted
    fixed: Mapping[str, float]
    name: str

    def at(self, value: float) -> dict[str, float]:
        return {**self.fixed, self.name: float(value)}

    def moved(self, root: Root, start: float, end: float, halvings: int = _HALVINGS) -> Root:
        """The same state at another value, in steps small enough not to jump to another."""
        found = Newton(self.emitted, self.at(end)).solve(root.state)
        is_near = found is not None and abs(found.state - root.state).max() <= _LARGEST_JUMP
        if found is not None and is_near and _is_physical(self.emitted, found):
            return found
        if not halvings:
            why = "it becomes unphysical" if is_near else "probably at a fold"
            raise ConvergenceError(f"the branch ends near {self.name} = {start:.6g}: {why}")
        middle = (start + end) / 2
        return self.moved(self.moved(root, start, middle, halvings - 1), middle, end, halvings - 1)

    def crossing(self, root: Root, start: float, end: float) -> StabilityChange:
        from scipy.optimize import brentq

        value = brentq(lambda x: self.moved(root, start, x).leading.real, start, end, xtol=1e-12)
        frequency = abs(self.moved(root, start, value).leading.imag)
        return StabilityChange(value, frequency, "unstable" if root.leading.real < 0 else "stable")
