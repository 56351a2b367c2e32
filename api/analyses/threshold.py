"""The critical strength of a stabilizer."""

import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from circumulant.core.types import Array, Progress, no_progress
from circumulant.runtime.integrate import solve, status
from circumulant.runtime.integrate.batch import Batch, Job
from circumulant.solving import arguments
from circumulant.solving.course import Course
from circumulant.solving.solver import Solver, problem_of

_DESCENT = 0.9 ** np.arange(89)  # down to 1e-4 of the largest strength
_REFINEMENTS = 11  # split a step of 10% into parts below 1%
_AT_ONCE = 8
_AGREEMENT = 0.02  # two brackets of 1%
_HEADROOM = 1.25

Bracket = tuple[float | None, float | None]


@dataclass(frozen=True)
class Threshold:
    """Every strength tried from `critical` up to `maximum` reaches the `horizon`.

    `critical` is 0 where no stabilizer is needed, and None where the run at `maximum` diverges.
    `bracket` is (the largest strength that diverged, the smallest above it that did not).
    `tighter` is the critical strength at a thousandth of the tolerance, and `converged` says
    whether the two agree to 2%.
    """

    order: int
    parameter: str
    critical: float | None
    bracket: Bracket
    horizon: float
    maximum: float
    converged: bool
    tighter: float | None
    varied: Mapping[str, float] = field(default_factory=dict)


def threshold(
    solver: Solver,
    parameter: str,
    t_end: float,
    *,
    maximum: float = 1.0,
    parameters: Mapping[str, Any] | None = None,
    rtol: float = 1e-6,
) -> Threshold:
    """The value of `parameter` above which runs reach `t_end`, to 1%.

    Stability is not monotone, so the search goes down from `maximum` in steps of 10%.
    """
    return Search(solver, parameter, t_end, maximum, parameters, rtol).run(threading.Event())


class Search:
    """One threshold. Making it checks the input, and `run` does the work."""

    def __init__(
        self, solver: Solver, parameter: str, t_end: float | str, maximum: float,
        parameters: Mapping[str, Any] | None, rtol: float,
        varied: Mapping[str, float] | None = None,
    ) -> None:  # fmt: skip
        self.parameter = arguments.parameter_name(parameter, solver.parameters)
        self.maximum = arguments.positive(maximum, "the largest strength")
        self.varied = dict(varied or {})
        ends = {self.parameter: np.array([0, self.maximum])}
        course = replace(Course.of(t_end, t_end), axes=ends)
        job = problem_of(solver).job(course, {**(parameters or {}), **self.varied}, rtol)
        self.job = replace(job, side_by_side=True)

    def run(self, stop: threading.Event) -> Threshold:
        descent = np.append(self.maximum * _DESCENT, 0)
        bracket = self._bracket(self.job, descent, stop)
        tight, critical = replace(self.job, rtol=solve.tighter(self.job.rtol)), bracket[1]
        # The tighter search starts just above the first one's answer, unless it fails even there.
        near = descent[descent <= (self.maximum if critical is None else _HEADROOM * critical)]
        tighter = self._bracket(tight, near, stop)[1]
        if tighter is None and len(near) < len(descent):
            tighter = self._bracket(tight, descent, stop)[1]
        if critical is None or tighter is None:
            converged = critical is tighter
        else:
            converged = abs(tighter - critical) <= _AGREEMENT * critical
        order, horizon = self.job.emitted.order, float(self.job.times[-1])
        return Threshold(
            order, self.parameter, critical, bracket, horizon, self.maximum, converged, tighter,
            self.varied,
        )  # fmt: skip

    def _bracket(self, job: Job, descent: Array, stop: threading.Event) -> Bracket:
        failed = self._first_failure(job, descent, stop)
        if failed is None:
            return None, 0.0
        if failed == 0:
            return float(descent[0]), None
        high, low = descent[failed - 1 : failed + 1]
        if low == 0:
            return 0.0, float(high)
        finer = np.geomspace(high, low, _REFINEMENTS + 2)
        inner = self._first_failure(job, finer[1:-1], stop)
        failed = len(finer) - 1 if inner is None else inner + 1
        return float(finer[failed]), float(finer[failed - 1])

    def _first_failure(self, job: Job, strengths: Array, stop: threading.Event) -> int | None:
        for first in range(0, len(strengths), _AT_ONCE):
            values = strengths[first : first + _AT_ONCE]
            part = replace(
                job, parameters={**job.parameters, self.parameter: values}, count=len(values)
            )
            batch = Batch.starting(part)
            solve.integrate_and_confirm(part, batch, lambda done: stop.is_set())
            if (failed := np.flatnonzero(batch.status != status.FINISHED)).size:
                return first + int(failed[0])
        return None


def run_searches(
    searches: Sequence[Search],
    workers: int,
    progress: Progress = no_progress,
    found: Callable[[Threshold], None] = lambda result: None,
) -> list[Threshold]:
    """Run them on threads. `found` gets each result, in order, as soon as it is known."""
    stop, results = threading.Event(), []
    with ThreadPoolExecutor(arguments.worker_count(workers)) as pool:
        futures = [pool.submit(search.run, stop) for search in searches]
        try:
            for future in futures:
                while not wait([future], 0.2).done:
                    progress(sum(other.done() for other in futures) / len(futures))
                results.append(future.result())
                found(results[-1])
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
    return results
