"""Finds the starts of a diagram, and repeats it at rising orders."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from circumulant.analyses import roots
from circumulant.codegen.recipe import Recipe
from circumulant.core import limits
from circumulant.core.errors import ConvergenceError, InputError
from circumulant.core.model.types import Model
from circumulant.core.types import Progress
from circumulant.core.version import __version__
from circumulant.runtime.accuracy.estimate import error_of
from circumulant.runtime.continuation import report
from circumulant.runtime.continuation.explorer import Explorer
from circumulant.runtime.continuation.field import Family, Field, Ranges
from circumulant.runtime.continuation.states import node_at
from circumulant.runtime.results.accuracy import Accuracy
from circumulant.runtime.results.diagram import Diagram
from circumulant.runtime.steady.newton import Root
from circumulant.solving import choice

_STARTS = (0, 1, 0.5, 0.27, 0.77)  # shares of the range
_SETTLING = 300.0  # if nothing is found without
_MESH_TOLERANCE = 1e-6
_CONFIRMING_SECONDS, _CONFIRMING_ACCURACY = 20, 1e-4


def _distance(rough: Explorer | None, fine: Explorer) -> float:
    with np.errstate(all="ignore"):
        return (
            report.distance(rough, fine) if rough and rough.branches and fine.branches else math.inf
        )


class _OutOfTime(Exception):
    pass


@dataclass
class Search:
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
        self.deadline = time.monotonic() + seconds
        reason = "the highest order within reach still changes it"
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
        tolerance = min(asked / 30, _MESH_TOLERANCE)
        if self._is_exact():
            recipe, before = Recipe(self.model, 1), None
            for finer in (1, 30, 1000):
                explorer = next(self._explored(recipe, [1], [1], max(tolerance / finer, 1e-13)))[0]
                yield 1.5 * _distance(before, explorer), explorer, recipe
                before = explorer
            return
        for candidate in choice.candidates(self.model, self._spanned(), count, at_rest=True):
            recipes = [
                x
                for x in candidate.recipes()
                if x.order <= limits.DENSE_ORDER and roots.real_size(x) <= self._limit
            ]
            before, change = None, math.inf
            for top, orders, wanted in roots.climbs(recipes):
                for explorer, own in self._explored(top, orders, wanted, tolerance):
                    earlier, change = change, _distance(before, explorer)
                    yield float(error_of(change, earlier)), explorer, own
                    before = explorer

    @property
    def _limit(self) -> int:
        return limits.CYCLE_SIZE if self.cycles or len(self.ranges) > 1 else limits.DIAGRAM_SIZE

    def _explored(
        self, recipe: Recipe, orders: list[int], wanted: list[int], tolerance: float
    ) -> Iterator[tuple[Explorer, Recipe]]:
        """At each order that is `wanted`, from roots that have climbed through all `orders`."""
        size = roots.real_size(recipe)
        limits.at_most("the number of real unknowns", size, self._limit, " for this diagram")
        values = {**roots.module(recipe, 1).module.PARAMETERS, **self.values}

        @cache
        def climb(settle: float | None, *places: float) -> _Climb:
            start = values | dict(zip(self.ranges, places, strict=True))
            return _Climb(roots.climb(recipe, start, settle, orders))

        for order in wanted:
            own, explorer = replace(recipe, order=order), Explorer(self._tick)
            emitted, self.latest = roots.module(own, order, "numba"), (explorer, own)
            with np.errstate(all="ignore"):
                for level in self._levels():
                    self._add_states(explorer, Family(emitted, values | level, self.ranges), climb)
                    if any(point.kind in ("fold", "hopf") for point in explorer.points):
                        break
                if len(self.ranges) > 1:
                    explorer.add_curves()
                if self.cycles:
                    explorer.add_cycles(tolerance)
            yield explorer, own

    def _levels(self) -> Iterator[dict[str, float]]:
        """Other values of a second parameter serve only if its own gives no point to follow."""
        yield {}
        for name, ends in list(self.ranges.items())[1:]:
            yield from ({name: float(np.interp(x, [0, 1], ends))} for x in _STARTS[:3])

    def _add_states(self, explorer: Explorer, family: Family, climb: Callable[..., _Climb]) -> None:
        (name, ends), *second = self.ranges.items()
        shares = _STARTS[: 3 if self.settle is None else None]  # a basin may be narrow
        firsts = dict.fromkeys([family.values[name], *np.interp(shares, [0, 1], ends).tolist()])
        for settle in (self.settle, None if self.settle else _SETTLING):
            for first in firsts:
                self._tick()
                root = climb(settle, first, *(family.values[key] for key, _ in second)).at(
                    family.emitted.order
                )
                if node := root and node_at(Field(family, root.state), root.state, first):
                    explorer.add_states(node)
            if explorer.branches:
                return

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
