"""bifurcations(): by a method of the user's own, or to an accuracy."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from circumulant.analyses import roots
from circumulant.analyses.search import Search
from circumulant.analyses.steady import method_of
from circumulant.codegen.recipe import Recipe
from circumulant.core.errors import InputError, shorten, warn
from circumulant.core.model.types import Model
from circumulant.core.types import Progress, no_progress
from circumulant.runtime.continuation.field import Ranges
from circumulant.runtime.results.diagram import Diagram
from circumulant.runtime.results.values import Interrupted
from circumulant.solving import arguments
from circumulant.solving.accurate import Request
from circumulant.solving.problem import Problem

if TYPE_CHECKING:
    from circumulant.codegen.equations import Equations

_SECONDS = 300


def bifurcations(
    equations: Equations | Model,
    vary: Mapping[str, tuple[float, float]],
    parameters: Mapping[str, Any] | None = None,
    *,
    cycles: bool = False,
    settle: float | None = None,
    accuracy: float | None = None,
    order: int | None = None,
    confirm: bool = True,
    progress: Progress = no_progress,
) -> Diagram:
    """The steady and rotating states over a range, {"A": (0.1, 0.4)}, and their special points.

    With a second range, folds and Hopf points are followed in both parameters. Given a model in
    place of equations, it chooses the method for an `accuracy` (1e-6). Otherwise it will `confirm`
    each point in the converged chain, which can take 20 s.
    """
    method = method_of(equations, accuracy, order)
    diagram = find_diagram(method, vary, parameters, cycles, settle, confirm, progress)
    for failure in diagram.failures:
        warn(failure)
    if diagram.accuracy and not diagram.accuracy.reached:
        warn(diagram.accuracy.message)
    return diagram


def find_diagram(
    method: Recipe | Request, vary: Any, parameters: Any, cycles: bool, settle: float | None,
    confirm: bool, progress: Progress,
) -> Diagram:  # fmt: skip
    problem = method if isinstance(method, Request) else Problem(method, "numpy")
    ranges = _ranges(vary, problem.parameters)
    given = arguments.overrides(parameters, problem.parameters)
    fixed = {name: value for name, value in given.items() if name not in ranges}
    values = problem.values(fixed, {name: np.linspace(*ends, 5) for name, ends in ranges.items()})
    for name, ends in ranges.items():
        value = given.get(name, problem.parameters[name])
        if not min(ends) <= value <= max(ends) and name in given:
            raise InputError(
                f"{name} is set to {value:g}, where the search would start, outside its range"
            )
        values[name] = value if min(ends) <= value <= max(ends) else ends[0]
    inside = {name: np.average(ends, weights=[0.6, 0.4]) for name, ends in ranges.items()}
    roots.require_autonomous(method.model, values | inside)
    search = Search(method.model, values, ranges, cycles, settle, progress)
    try:
        if isinstance(method, Request):
            return search.converged(method.accuracy, method.count, _SECONDS)
        diagram = search.own(method)
        return search.confirmed(diagram, method) if confirm else diagram
    except KeyboardInterrupt:
        if not (search.latest and search.latest[0].branches):
            raise
        raise Interrupted(search.diagram(*search.latest, 2)) from None


def _ranges(vary: Any, known: Mapping[str, float]) -> Ranges:
    if not isinstance(vary, Mapping) or len(vary) not in (1, 2):
        raise InputError("a diagram needs one or two ranges, such as {'A': (0.1, 0.4)}")
    ranges = {}
    for key, given in vary.items():
        name, ends = arguments.parameter_name(key, known), arguments.axis(given, key)
        if len(ends) != 2 or not 1e-9 * abs(ends).max() < np.ptp(ends) < 1e100:
            raise InputError(
                f"the range of {name} must be two different numbers, not {shorten(str(given))}"
            )
        ranges[name] = float(ends[0]), float(ends[1])
    return ranges
