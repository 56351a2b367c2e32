"""solve(): the user names an accuracy, and the method is found."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any

import numpy as np

from circumulant.codegen.recipe import Recipe
from circumulant.core import limits
from circumulant.core.errors import InputError, warn
from circumulant.core.model.types import Model
from circumulant.core.types import Array, Progress, no_progress
from circumulant.runtime.accuracy import plan as verdicts
from circumulant.runtime.accuracy.climb import holding
from circumulant.runtime.accuracy.ladder import Ladder
from circumulant.runtime.accuracy.plan import Answer, Method, Plan, Rung
from circumulant.runtime.results.accuracy import Accuracy
from circumulant.runtime.results.values import Interrupted, Run, Sweep
from circumulant.runtime.sweep.chunks import Grid
from circumulant.runtime.sweep.collector import Collector
from circumulant.solving import arguments, choice, diagnostics
from circumulant.solving.course import Course
from circumulant.solving.problem import Problem, by_node, checked, statistics
from circumulant.solving.record import Show, recorded, require_recordable
from circumulant.solving.saved import start_of
from circumulant.solving.undefined import undefined_part
from circumulant.solving.workers import Workers

DEFAULT_ACCURACY = 1e-6

_PROBED_MOMENTS = 1024
_REASONS = {
    verdicts.IMPOSSIBLE_START: "no distribution has the initial state",
    verdicts.UNDEFINED: "the equations have no finite value at the initial state",
    verdicts.BROKE_DOWN: "the run breaks down at every order; look for a variable that grows "
    "without bound, a division by zero, or a very fast rate",
    verdicts.SENSITIVE: "the smallest errors of the steps grow past it, as they do in chaos. "
    "Ask for less, or for a shorter run",
    verdicts.UNCONVERGED: "higher orders still change the solution. The distribution is too sharp "
    "for them, or the motion is chaotic. Ask for less, or for a shorter run",
    verdicts.OVER_BUDGET: "the budget of work is spent, and higher orders still change the "
    "solution. Ask for less or for a shorter run, or go on from this method with a higher --order",
}


def _reason(verdict: int, model: Model) -> str:
    return diagnostics.sliding(model) if verdict == verdicts.SLIDING else _REASONS.get(verdict, "")


def solve(
    model: Model,
    t_end: float,
    accuracy: float = DEFAULT_ACCURACY,
    sample: float | None = None,
    order: int = 2,
    parameters: Mapping[str, Any] | None = None,
    *,
    vary: Mapping[str, Any] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    checkpoint: str | PathLike[str] | None = None,
    max_step: float | None = None,
    start: Run | str | PathLike[str] | None = None,
    t_start: float = 0,
    discard: float | None = None,
    carry: bool = False,
    both_ways: bool = False,
    backend: str = "numba",
    check: bool = False,
    tolerance: float = 1e-2,
    record: Show = None,
    progress: Progress = no_progress,
) -> Any:
    """A `Run` whose every number x is within `accuracy` max(1, |x|) of the infinite chain's.

    It chooses the closure, the order and the steps; `order` is only the number of cumulants
    reported. With `vary` it gives a `Sweep`, in which each point gets the order that it needs.
    If the accuracy is out of reach there is a warning, and the result's `accuracy` says why.
    """
    request = Request(model, accuracy, order, backend)
    result: Run | Sweep
    require_recordable(record, model)
    course = Course.of(t_end, sample, max_step, t_start, start_of(start, model, None))
    if vary is None:
        if discard is not None or carry or both_ways:
            raise InputError("discard, carry and both_ways are for a sweep, and need `vary`")
        tolerance = arguments.positive(tolerance, "tolerance")
        result = request.integrate(course, parameters, tolerance if check else None, progress)
    elif check:
        raise InputError("a check is for one run; solve that point without `vary`")
    else:
        course = course.over(vary, model.parameters, discard, carry, both_ways)
        result = request.sweep(
            course, parameters, Workers(workers, scheduler, checkpoint), progress
        )
    result = recorded(result, record)
    if result.accuracy and not result.accuracy.reached:
        warn(result.accuracy.message)
    return result


@dataclass(frozen=True)
class Request:
    """A model, the accuracy that is asked for, and the number of cumulants to report."""

    model: Model
    accuracy: float
    count: int = 2
    backend: str = "numba"

    def __post_init__(self) -> None:
        Recipe(self.model, self.count)  # checks both
        object.__setattr__(self, "accuracy", arguments.accuracy(self.accuracy))

    @property
    def parameters(self) -> Mapping[str, float]:
        return self.model.parameters

    def values(self, parameters: Any, axes: Mapping[str, Array]) -> dict[str, Any]:
        """Every parameter's value. Those in `axes` broadcast to their grid."""
        return arguments.parameter_values(self.model, self.parameters, {}, parameters, axes)

    def integrate(
        self, course: Course, parameters: Any, tolerance: float | None, progress: Progress
    ) -> Run:
        """With a `tolerance`, a run that finishes is checked."""
        run = self._run(course, parameters, progress)
        if tolerance is None or run.outcome != "finished":
            return run
        return checked(run, self.model, course.start, tolerance, progress)

    def _run(self, course: Course, parameters: Any, progress: Progress) -> Run:
        search = Search(self, course, parameters)
        ladder = Ladder(search.job, search.plan)
        (climb,) = ladder.climbs

        def watcher(done: float) -> bool:
            progress(done)
            return False

        try:
            for _ in ladder.rounds(watcher):
                pass
        except KeyboardInterrupt:
            if ladder.underway is None:
                raise
            (partial,) = ladder.solutions(*ladder.underway)
            unknown = np.full(len(search.job.times), math.inf)
            answer = climb.best or Answer(partial, unknown, verdicts.OVER_BUDGET)
            raise Interrupted(search.as_run(answer, "it was interrupted")) from None
        assert climb.best
        assert ladder.underway
        _, job, batch = ladder.underway
        if climb.best.verdict == verdicts.UNDEFINED:
            diagnostics.require_finite_start(self.model, job, batch)
        reason = _reason(climb.best.verdict, self.model)
        if climb.best.verdict == verdicts.BROKE_DOWN:
            end = batch.stopped_at[0], batch.last_state[0]
            reason = undefined_part(self.model, job.emitted, *end, job.parameters, True) or reason
        if climb.best.verdict == verdicts.IMPOSSIBLE_START:
            j, population = np.argwhere(ladder.moments[0].T > 1 + 1e-9)[0]
            reason += (
                f": |a{j + 1}| of population "
                f"{search.plan.probe and search.plan.probe.layout.populations[population]} is "
                f"{ladder.moments[0, population, j]:.6g}, above 1. A short list of cumulants "
                "seldom belongs to one; take a mixture of bunches, or a normal state"
            )
        return search.as_run(climb.best, reason)

    def sweep(self, course: Course, parameters: Any, workers: Workers, progress: Progress) -> Sweep:
        search = Search(self, course, parameters)
        return workers.run(Grid(search.job, course.axes, search.plan), search.as_sweep, progress)


class Search:
    """The job and the plan for one request, and the results that their answers make."""

    def __init__(self, request: Request, course: Course, parameters: Any) -> None:
        self.request, model = request, request.model
        size = len(model.populations) * request.count + len(model.variables) + len(model.outputs)
        course.require_room(size * max(len(model.nodes), 1) + 1)
        values = request.values(parameters, course.axes)
        candidates = choice.candidates(model, values, request.count, start=course.start)
        if candidates[0].recipe.closure == "moments":
            advice = (
                "; this model needs --closure moments, whose higher cumulants lose their digits"
            )
            limits.at_most(
                "the number of cumulants", request.count, limits.REPORTED["moments"], advice
            )
        self._problems = [Problem(each.recipe, request.backend) for each in candidates]
        top = math.inf if request.backend == "numba" else limits.DENSE_ORDER
        methods = tuple(
            Method(
                problem.emitted,
                tuple(n for n in each.orders if n <= top),
                each.is_exact,
                each.groups,
            )
            for problem, each in zip(self._problems, candidates, strict=True)
        )
        probe = None
        if not (course.start.is_on_manifold if course.start else model.starts_on_manifold):
            recipe = Recipe(model, _PROBED_MOMENTS, "sponge", "moments")
            probe = Problem(recipe, request.backend).emitted
        self.plan = Plan(methods, probe, request.accuracy, request.count)
        first = methods[0].module.at_order(methods[0].orders[0], *methods[0].groups[:1])
        arguments.require_room(1, len(course.times), first.size)
        self.job = course.job(first, values, request.accuracy)

    def options(self, rung: Rung) -> str:
        recipe = replace(
            self._problems[rung.method].recipe, order=rung.order, quadrature=rung.groups or None
        )
        return choice.options(recipe, rung.rtol, rung.max_step)

    def as_run(self, answer: Answer, reason: str) -> Run:
        found, times = answer.solution, self.job.times
        outcome = diagnostics.OUTCOMES[found.status]
        count = max(int(np.isfinite(found.cumulants[:, 0, 0]).sum()), 1)
        held = holding(answer.error, self.request.accuracy)
        is_void = answer.verdict == verdicts.IMPOSSIBLE_START
        until = float(times[0 if is_void else held - 1]) if reason and (held or is_void) else None
        error = float(answer.error.max())
        accuracy = Accuracy(self.request.accuracy, error, self.options(found.rung), reason, until)
        metadata = self._metadata(found.rung, outcome, accuracy) | {
            "message": f"{outcome} at t = {found.stopped_at:.5g}",
            "statistics": statistics(found.steps, found.rejected, found.implicit),
        }
        return Run(
            times[:count],
            by_node(found.cumulants[:count], self.request.model),
            {name: values[:count] for name, values in found.outputs.items()},
            metadata,
            found.stopped_at if outcome in ("diverged", "stalled") else math.nan,
            error=answer.error[:count],
            last_state=found.last_chains,
        )

    def as_sweep(self, collector: Collector, outcome: str) -> Sweep:
        sweep, arrays = self._problems[0].as_sweep(collector, outcome), collector.arrays
        is_done = np.isfinite(arrays["verdict"])
        rungs, errors = arrays["rung"][is_done], arrays["error"][is_done]
        # For each closure, a method that is at least as fine as any that a point needed.
        finest = [_finest(rungs[rungs[:, 0] == method]) for method in np.unique(rungs[:, 0])]
        reason, until = "it was interrupted" * (outcome != "finished"), None
        if (failed := arrays["verdict"][is_done] != verdicts.REACHED).any():
            kinds = arrays["verdict"][is_done][failed].astype(int)
            reason = (
                f"{failed.sum():,} of {len(failed):,} points miss it, and the array `error` shows "
                f"where. Mostly, {_reason(int(np.bincount(kinds).argmax()), self.request.model)}"
            )
            held = holding(errors.max(axis=0), self.request.accuracy)
            if held and verdicts.IMPOSSIBLE_START not in kinds:
                until = float(sweep.time[held - 1])
        options = "; or ".join(map(self.options, finest))
        accuracy = Accuracy(self.request.accuracy, float(errors.max()), options, reason, until)
        metadata = {**sweep.metadata, **self._metadata(finest[0], outcome, accuracy)}
        orders = np.nan_to_num(arrays["rung"][:, 1]).astype(int).reshape(collector.grid.shape)
        return replace(sweep, metadata=metadata, orders=orders)

    def _metadata(self, rung: Rung, outcome: str, accuracy: Accuracy) -> dict[str, Any]:
        job = replace(self.job, rtol=rung.rtol, max_step=rung.max_step)
        method = self._problems[rung.method].metadata(job, outcome)
        method |= {"quadrature": rung.groups} if rung.groups else {}
        return method | {"order": rung.order, "accuracy": accuracy.as_json()}


def _finest(rungs: Array) -> Rung:
    """Of rows that hold the fields of rungs with one method."""
    (method, order, _, _, groups), (_, _, rtol, max_step, _) = rungs.max(axis=0), rungs.min(axis=0)
    return Rung(int(method), int(order), float(rtol), float(max_step), int(groups))
