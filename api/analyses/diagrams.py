"""bifurcations(): by a method of the user's own, or to an accuracy."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from circumulant.analyses import roots
from circumulant.analyses.steady import method_of
from circumulant.codegen.recipe import Recipe
from circumulant.core import limits
from circumulant.core.errors import ConvergenceError, InputError, shorten, warn
from circumulant.core.model.types import Model
from circumulant.core.types import Progress, no_progress
from circumulant.core.version import __version__
from circumulant.runtime.accuracy.estimate import ORDERS, error_of
from circumulant.runtime.continuation import report
from circumulant.runtime.continuation.explorer import Explorer
from circumulant.runtime.continuation.field import Family, Field, Ranges
from circumulant.runtime.continuation.states import node_at
from circumulant.runtime.results.accuracy import Accuracy
from circumulant.runtime.results.diagram import Diagram
from circumulant.runtime.results.values import Interrupted
from circumulant.runtime.steady.newton import Root
from circumulant.solving import arguments, choice
from circumulant.solving.accurate import Request
from circumulant.solving.problem import Problem

if TYPE_CHECKING:
    from circumulant.codegen.equations import Equations

_STARTS = (0, 1, 0.5, 0.27, 0.77)  # shares of the range
_SETTLING = 300.0  # if nothing is found without
_MESH_TOLERANCE = 1e-6
_SECONDS, _CONFIRMING_SECONDS, _CONFIRMING_ACCURACY = 300, 20, 1e-4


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
    search = _Search(method.model, values, ranges, cycles, settle, progress)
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


class _OutOfTime(Exception):
    pass


@dataclass
class _Search:
    """`values` holds every parameter; those with a range, where to start first."""

    model: Model
    values: dict[str, float]
    ranges: Ranges
    cycles: bool
    settle: float | None
    progress: Progress
    deadline: float = math.inf
    latest: tuple[Explorer, Recipe] | None = None
    steps: int = 0

    def own(self, recipe: Recipe) -> Diagram:
        orders = roots.orders_up_to(recipe.order)
        explorer = next(self._explored(recipe, orders, [recipe.order], _MESH_TOLERANCE))[0]
        self._require_something(explorer)
        return self.diagram(explorer, recipe, min(recipe.order, limits.REPORTED["moments"]))

    def confirmed(self, diagram: Diagram, recipe: Recipe) -> Diagram:
        """With each point judged by the converged chain."""
        own = {name: self.values[name] for name in self.model.parameters}
        exact: Diagram | None = (
            diagram
            if recipe.order == 1 and recipe.closure != "moments" and self._is_exact()
            else None
        )
        if not exact and diagram.points and self.ranges.keys() <= own.keys():
            with contextlib.suppress(ConvergenceError, InputError):
                exact = replace(self, values=own).converged(
                    _CONFIRMING_ACCURACY, 1, _CONFIRMING_SECONDS
                )
        if not exact or (exact is not diagram and not (exact.accuracy and exact.accuracy.reached)):
            return diagram
        matched = report.partners(diagram.points, exact.points)
        gaps = [
            report.point_distance(diagram.points[n], exact.points[m]) for n, m in matched.items()
        ]
        comparison = {
            "options": exact.accuracy.options if exact.accuracy else "",
            "error": max(gaps, default=0.0),
            "missed": len(exact.points) - len(matched),
        }
        points = tuple(replace(x, artefact=n not in matched) for n, x in enumerate(diagram.points))
        return Diagram(points, diagram.branches, {**diagram.metadata, "comparison": comparison})

    def converged(self, asked: float, count: int, seconds: float) -> Diagram:
        self.deadline, reason = (
            time.monotonic() + seconds,
            "the highest order within reach still changes it",
        )
        rungs: list[tuple[float, Explorer, Recipe]] = []
        try:
            for rung in self._rungs(asked, count):
                rungs.append(rung)
                if rung[0] <= asked:
                    reason = ""
                    break
        except _OutOfTime:
            reason = f"the budget of {seconds:g} s is spent"
            rungs = rungs or [(math.inf, *self.latest)] if self.latest else rungs
        self._require_something(*(explorer for _, explorer, _ in rungs))
        usable = [n for n, rung in enumerate(rungs) if rung[1].branches]
        best = min(reversed(usable), key=lambda n: rungs[n][0])
        error, explorer, recipe = rungs[best]
        diagram = self.diagram(explorer, recipe, count)
        higher = tuple(map(report.point_of, rungs[usable[-1]][1].points))
        shared, unknown = report.partners(diagram.points, higher), None if reason else False
        points = (
            replace(x, artefact=unknown if n in shared else True)
            for n, x in enumerate(diagram.points)
        )
        accuracy = Accuracy(asked, error, choice.options(recipe), reason).as_json()
        return Diagram(tuple(points), diagram.branches, {**diagram.metadata, "accuracy": accuracy})

    def diagram(self, explorer: Explorer, recipe: Recipe, count: int) -> Diagram:
        diagram = report.diagram_of(explorer, count)
        about = {
            "circumulant_version": __version__, "model_name": self.model.name,
            "model": recipe.document, "populations": list(self.model.population_names),
            "order": recipe.order, "stabilizer": recipe.stabilizer, "closure": recipe.closure,
            "parameters": self.values, "ranges": {k: list(x) for k, x in self.ranges.items()},
        }  # fmt: skip
        return replace(diagram, metadata={**about, **diagram.metadata})

    def _spanned(self) -> dict[str, Any]:
        return {**self.values, **{name: np.array(ends) for name, ends in self.ranges.items()}}

    def _is_exact(self) -> bool:
        return choice.is_exact_at_rest(self.model, self._spanned())

    def _rungs(self, asked: float, count: int) -> Iterator[tuple[float, Explorer, Recipe]]:
        """The error of each, from the changes. Where order 1 is exact, only the meshes change."""
        tolerance = min(asked / 10, _MESH_TOLERANCE)
        if self._is_exact():
            rough, fine = (
                next(self._explored(Recipe(self.model, 1), [1], [1], x))[0]
                for x in (tolerance, tolerance / 30)
            )
            with np.errstate(all="ignore"):
                yield 1.5 * report.distance(rough, fine), fine, Recipe(self.model, 1)
            return
        for candidate in choice.candidates(self.model, self._spanned(), count, at_rest=True):
            orders = [
                n
                for n in candidate.orders
                if n <= limits.DENSE_ORDER and self._size(n) <= self._limit
            ]
            if not orders:
                continue
            recipe, before, change = replace(candidate.recipe, order=orders[-1]), None, math.inf
            leading_up = [order for order in (1, 2, 4, *ORDERS) if order < orders[0]]
            for explorer, own in self._explored(recipe, [*leading_up, *orders], orders, tolerance):
                with np.errstate(all="ignore"):
                    is_comparable = before and before.branches and explorer.branches
                    earlier, change = (
                        change,
                        report.distance(before, explorer) if before and is_comparable else math.inf,
                    )
                yield float(error_of(change, earlier)), explorer, own
                before = explorer

    def _size(self, order: int) -> int:
        return 2 * order * len(self.model.populations) + len(self.model.variables)

    @property
    def _limit(self) -> int:
        return limits.CYCLE_SIZE if self.cycles or len(self.ranges) > 1 else limits.DIAGRAM_SIZE

    def _explored(
        self, recipe: Recipe, orders: list[int], wanted: list[int], tolerance: float
    ) -> Iterator[tuple[Explorer, Recipe]]:
        """At each order that is `wanted`, from roots that have climbed through all `orders`."""
        limits.at_most(
            "the number of real unknowns",
            self._size(recipe.order),
            self._limit,
            " for this diagram",
        )
        values = {**roots.module(recipe, 1).module.PARAMETERS, **self.values}
        (name, ends), *second = self.ranges.items()
        firsts = dict.fromkeys(
            [values[name], *(np.interp(x, [0, 1], ends).item() for x in _STARTS)]
        )
        # Other values of a second parameter, and a run first, serve only if nothing else does.
        levels = [
            {},
            *(
                {key: float(np.interp(x, [0, 1], span))}
                for key, span in second
                for x in _STARTS[:3]
            ),
        ]
        climbs: dict[Any, _Climb] = {}
        for order in wanted:
            own, explorer = replace(recipe, order=order), Explorer(self._tick)
            emitted, self.latest = roots.module(own, order, "numba"), (explorer, own)
            with np.errstate(all="ignore"):
                for level in levels:
                    family = Family(emitted, values | level, self.ranges)
                    for settle in (self.settle, None if self.settle else _SETTLING):
                        for first in firsts:
                            key, start = (
                                (*level.values(), settle, first),
                                {**family.values, name: first},
                            )
                            climbs.setdefault(
                                key, _Climb(roots.climb(recipe, start, settle, orders))
                            )
                            self._tick()
                            root = climbs[key].at(order)
                            if node := root and node_at(
                                Field(family, root.state), root.state, first
                            ):
                                explorer.add_states(node)
                        if explorer.branches:
                            break
                    if any(point.kind in ("fold", "hopf") for point in explorer.points):
                        break
                if second:
                    explorer.add_curves()
                if self.cycles:
                    explorer.add_cycles(tolerance)
            yield explorer, own

    def _tick(self) -> None:
        self.steps += 1
        self.progress(self.steps / (self.steps + 300))  # nobody knows how many there will be
        if time.monotonic() > self.deadline:
            raise _OutOfTime

    def _require_something(self, *explorers: Explorer) -> None:
        if not any(explorer.branches for explorer in explorers):
            raise ConvergenceError(
                "Newton's method finds no physical state anywhere in the range; try --settle, "
                "another initial state, or --set for the value to start at"
            )


@dataclass
class _Climb:
    """One start's roots, as the order rises."""

    roots: Iterator[tuple[int, Root | None]]

    def at(self, order: int) -> Root | None:
        with contextlib.suppress(ConvergenceError):
            for reached, root in self.roots:
                if reached >= order:
                    return root if root and reached == order and roots.is_physical(root) else None
        return None
