"""steady() and follow(): by a method of the user's own, or to an accuracy."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from circumulant.analyses import convergence
from circumulant.analyses.branches import Branch, SteadyState, described, trace
from circumulant.analyses.convergence import Question
from circumulant.analyses.roots import first_root, require_autonomous
from circumulant.codegen.recipe import Recipe
from circumulant.core import limits
from circumulant.core.errors import ConvergenceError, InputError, warn
from circumulant.core.model.types import Model
from circumulant.core.types import Array, Progress, no_progress
from circumulant.solving import arguments
from circumulant.solving.accurate import DEFAULT_ACCURACY, Request
from circumulant.solving.estimate import SECONDS
from circumulant.solving.problem import Problem
from circumulant.solving.solver import recipe_of

if TYPE_CHECKING:
    from circumulant.codegen.equations import Equations

_CONFIRMING_ACCURACY = 1e-5
_CONFIRMING_POINTS = 8
_CONFIRMING_SECONDS = 20


def steady(
    equations: Equations | Model,
    parameters: Mapping[str, Any] | None = None,
    *,
    settle: float | None = None,
    accuracy: float | None = None,
    order: int | None = None,
) -> SteadyState:
    """The state that Newton's method finds from the initial one, stable or not.

    To get the state that attracts a run, let it `settle` for that long first. Raises
    ConvergenceError if there is no root, or only an unphysical one. Given a model in place of
    equations, it chooses the method for an `accuracy` (1e-6), and reports `order` cumulants (2).
    """
    state = find_state(method_of(equations, accuracy, order), parameters, settle)
    if state.accuracy and not state.accuracy.reached:
        warn(state.accuracy.message)
    return state


def follow(
    equations: Equations | Model,
    parameter: str,
    values: Any,
    parameters: Mapping[str, Any] | None = None,
    *,
    settle: float | None = None,
    accuracy: float | None = None,
    order: int | None = None,
) -> Branch:
    """Find a state as `steady` does at the first of `values`, and follow it through the rest.

    Each change of stability is compared with the converged chain, and may be marked an `artefact`.
    """
    branch = find_branch(
        method_of(equations, accuracy, order), parameter, values, parameters, settle
    )
    if branch.accuracy and not branch.accuracy.reached:
        warn(branch.accuracy.message)
    return branch


def method_of(equations: Equations | Model, accuracy: Any, order: Any) -> Recipe | Request:
    if isinstance(equations, Model):
        asked = DEFAULT_ACCURACY if accuracy is None else accuracy
        return Request(equations, asked, 2 if order is None else order)
    if accuracy is not None or order is not None:
        raise InputError("an accuracy chooses the equations itself: pass the model in their place")
    return recipe_of(equations)


def find_state(method: Recipe | Request, parameters: Any, settle: float | None) -> SteadyState:
    if isinstance(method, Recipe):
        return described(
            first_root(method, Problem(method, "numpy").values(parameters, {}), settle)
        )
    question = Question(method.model, method.values(parameters, {}), settle, method.count)
    found = convergence.converged(question, method.accuracy)
    return replace(found.states[0], accuracy=found.accuracy)


def find_branch(
    method: Recipe | Request, parameter: str, values: Any, parameters: Any, settle: float | None,
    progress: Progress = no_progress,
) -> Branch:  # fmt: skip
    problem = method if isinstance(method, Request) else Problem(method, "numpy")
    name = arguments.parameter_name(parameter, problem.parameters)
    axis = arguments.axis(values, name)
    limits.at_most("the number of points on the branch", len(axis), limits.BRANCH_POINTS)
    fixed = problem.values(parameters, {name: axis})
    first, last = ({**fixed, name: float(value)} for value in axis[[0, -1]])
    require_autonomous(method.model, last)
    if isinstance(method, Request):
        question = Question(method.model, first, settle, method.count, name, axis)
        return convergence.converged(question, method.accuracy, progress)
    branch = trace(first_root(method, first, settle), name, axis, None, progress)
    return _confirmed(branch, method.model, first, settle) if branch.changes else branch


def _confirmed(
    branch: Branch, model: Model, values: Mapping[str, float], settle: float | None
) -> Branch:
    question = _question(model, values, settle, 1, branch)
    try:
        exact = convergence.converged(question, _CONFIRMING_ACCURACY, seconds=_CONFIRMING_SECONDS)
    except ConvergenceError:
        return branch
    if not (exact.accuracy and exact.accuracy.reached):
        return branch
    changes = convergence.judged(branch.changes, exact)
    for change in changes:
        if change.artefact:
            warn(
                f"the change of stability at {branch.parameter} = {change.value:.8g} is an "
                f"artefact of the truncation: {exact.accuracy.options} has none like it on this "
                "stretch. --accuracy gives the converged branch"
            )
    return replace(branch, changes=changes)


def _question(
    model: Model, values: Mapping[str, Any], settle: float | None, count: int, branch: Branch | None
) -> Question:
    """The same question of the infinite chain, at a few of the branch's points."""
    own = {name: values[name] for name in model.parameters}
    # A stabilizer's strength is nothing to the infinite chain, whose state then stays put.
    if branch is None or branch.parameter not in own:
        return Question(model, own, settle, count)
    return Question(model, own, settle, count, branch.parameter, branch.values[_some(branch)])


def _some(branch: Branch) -> Array:
    """The places of points spread along the branch, and of those beside each change."""
    last = len(branch.values) - 1
    nearest = [abs(branch.values - change.value).argmin() for change in branch.changes]
    beside = [n + step for n in nearest for step in (-1, 0, 1)]
    spread = np.linspace(0, last, _CONFIRMING_POINTS).round()
    return np.unique(np.clip([*spread, *beside], 0, last)).astype(int)


def estimate(
    found: SteadyState | Branch, recipe: Recipe, parameters: Any, settle: float | None
) -> str:
    """A line on the error of what a method of the user's own has found."""
    branch = found if isinstance(found, Branch) else None
    states = [found.states[n] for n in _some(found)] if isinstance(found, Branch) else [found]
    values = {**recipe.model.parameters, **arguments.overrides(parameters, _names(recipe))}
    question = _question(recipe.model, values, settle, min(recipe.order, 8), branch)

    def errors(exact: Branch) -> Array:
        pairs = zip(states, exact.states * (1 if question.name else len(states)), strict=False)
        return np.asarray(np.max([convergence.state_distances(*pair) for pair in pairs], axis=0))

    try:
        exact = convergence.converged(
            question, 1e-9, suffices=lambda b, error: error < errors(b).min() / 4, seconds=SECONDS
        )
    except ConvergenceError:
        return "the error could not be estimated: no converged state was found. Try --accuracy"
    assert exact.accuracy
    state, growth = errors(exact) + exact.accuracy.error
    if not math.isfinite(state) or exact.accuracy.error > max(errors(exact).max(), 1e-6):
        return "the error could not be estimated in a few seconds; --accuracy takes the time"
    line = f"estimated error: {state:.1e} in the state and {growth:.1e} in the growth rate"
    if branch and exact.ended:
        line += (
            f", as far as {branch.parameter} = {exact.values[-1]:.6g}, where the true branch ends"
        )
    elif (
        branch
        and (missed := len(exact.changes) - sum(c.artefact is False for c in branch.changes)) > 0
    ):
        line += f"; the converged chain has {missed} more change{'s' * (missed > 1)} of stability"
    return f"{line} (beside {exact.accuracy.options}). --accuracy meets a given error"


def _names(recipe: Recipe) -> Mapping[str, float]:
    return Problem(recipe, "numpy").parameters
