"""The NumPy back end, on SciPy's solvers: slow, and a second opinion on the compiled one."""

import threading
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import DOP853, LSODA

from circumulant.core import limits
from circumulant.core.types import Array, Watcher
from circumulant.runtime.integrate import status, stiffness
from circumulant.runtime.integrate.batch import Batch, Job
from circumulant.runtime.integrate.tolerances import CHATTER, CHATTER_GAP, CLOSENESS, tolerances
from circumulant.runtime.stimuli.timetable import Timetable

# SciPy bounds the error of each step, and long runs add those errors up.
_MARGIN = 1e-4
_TIGHTEST = 3e-14
_STIFF_RATE = 200.0
_REVIEW_EVERY, _CHECK_EVERY = 2**8, 2**13
_STEPS = limits.STEPS // 100
_TRAIL = np.linspace(0, 1, 17)[np.arange(0, 16, 4)[:, None] + range(5)]  # of one step


# Threads would only take turns here, and older versions of LSODA refuse to be called by two.
_one_at_a_time = threading.RLock()
warnings.filterwarnings("ignore", "lsoda: ", UserWarning)  # a failure shows in the status


def integrate(job: Job, batch: Batch, watcher: Watcher) -> None:
    with _one_at_a_time:
        _integrate(job, batch, watcher)


def _integrate(job: Job, batch: Batch, watcher: Watcher) -> None:
    pending, timetables = batch.pending, job.timetables()
    for done, n in enumerate(pending):
        march = _March(job, batch, n, timetables[n])
        for outcome in march.steps():
            batch.status[n], batch.stopped_at[n] = outcome, march.t
            batch.last_state[n] = march.y.view(complex)
            batch.accepted[n] += outcome != status.UNDEFINED
            if watcher((done + job.fraction(march.t)) / len(pending)):
                return
            if outcome != status.INTERRUPTED:
                break


class _March:
    """One trajectory, as reals. A new solver takes over at each stop, and at each jump."""

    def __init__(self, job: Job, batch: Batch, trajectory: int, timetable: Timetable) -> None:
        self.job, self.batch, self.trajectory, self.timetable = job, batch, trajectory, timetable
        self.module, parameters = job.emitted.module, job.parameters_of(trajectory)
        self.overrides = {k: x for k, x in parameters.items() if x != self.module.PARAMETERS[k]}
        self.t, self.y = float(job.times[0]), batch.states[trajectory, 0].copy().view(float)
        self.stretch, self.filled = 0, 1
        self.crossed_at, self.chatter, self.held = -np.inf, 0, 0
        self.seen: set[float] = set()  # the regions of one step's stages
        rtol = max(job.rtol * _MARGIN, _TIGHTEST)
        floor = np.minimum(tolerances(job.emitted.layout, rtol).floor, rtol * _MARGIN)
        # Like the compiled stepper, it takes no step over a sample.
        longest = min(job.interval, job.max_step, timetable.longest)
        self.options: dict[str, Any] = {
            "rtol": rtol,
            "atol": np.repeat(floor, 2),
            "max_step": longest,
        }
        with np.errstate(all="ignore"):
            self.is_stiff = abs(job.emitted.diagonal(self.overrides)).max() > _STIFF_RATE

    def steps(self) -> Iterator[int]:
        """A status after each step."""
        solver, checkpoint = self._solver(), self.t
        if solver is None:
            yield status.UNDEFINED
        for count in range(1, 2**62):
            with np.errstate(all="ignore"):
                solver = solver or self._solver()
                outcome, solver = self._step(solver) if solver else (status.STALLED, None)
            if count % _REVIEW_EVERY == 0 and solver and self._has_turned_stiff(solver):
                self.is_stiff, solver = True, None
            if count % _CHECK_EVERY == 0 and outcome == status.INTERRUPTED:
                if self.t - checkpoint < _CHECK_EVERY * self.job.duration / _STEPS:
                    outcome = status.STALLED
                checkpoint = self.t
            yield outcome

    def _has_turned_stiff(self, solver: Any) -> bool:
        step, left = solver.step_size, self.job.times[-1] - self.t
        if self.is_stiff or min(self.options["max_step"] / 5, left / 1000) < step:
            return False
        arguments = self._arguments(self.t, self.y)
        stable = stiffness.stable_step(self.job.emitted, *arguments, without_diagonal=False)
        return stiffness.is_held_back(step, stable)

    def _step(self, solver: Any) -> tuple[int, Any]:
        """The status, and the solver if it can go on."""
        begin, y, region = self.t, self.y, self._region(self.t, self.y)
        self.seen = {region}
        solver.step()
        # A solver that slides may never pass the jump, and only feels it from one side.
        is_held = len(self.seen) > 1 and solver.t - begin < self.job.duration / _STEPS
        self.held = (self.held + 1) * is_held
        if self.held > 10 * CHATTER:
            return status.SLIDING, None
        has_failed = solver.status == "failed"
        if has_failed:  # perhaps just short of a jump, which no step of its own could pass
            rate = self._rate(begin, y)
            reach = 64 * max(CLOSENESS * self.job.interval, np.spacing(begin))
            self.t = min(begin + reach, solver.t_bound)

            def state_at(t: Any) -> Any:
                return (y + np.multiply.outer(t - begin, rate)).T

        else:
            self.t, state_at = solver.t, lambda t: solver.dense_output()(t)
        self.y = state_at(self.t) if has_failed else solver.y.copy()
        if not np.isfinite(self.y).all():
            self.t, self.y = begin, y
            return status.STALLED, None
        if not (abs(self.y.view(complex)) <= self.job.emitted.layout.bounds).all():
            return status.STALLED if has_failed else status.DIVERGED, None
        if has_crossed := self._region(self.t, self.y) != region:
            self._back_to_jump(begin, region, state_at if has_failed else solver.dense_output())
        self._record(begin, state_at)
        if self.t == self.job.times[-1]:
            return status.FINISHED, None
        if self.chatter > CHATTER or (has_failed and not has_crossed):
            return status.SLIDING if has_crossed else status.STALLED, None
        has_landed = self.t == self.timetable.stops[self.stretch]
        self.stretch += has_landed
        return status.INTERRUPTED, None if has_landed or has_crossed else solver

    def _back_to_jump(self, before: float, region: float, state_at: Any) -> None:
        while before < (middle := (before + self.t) / 2) < self.t:
            if self._region(middle, y := state_at(middle)) == region:
                before = middle
            else:
                self.t, self.y = middle, y
        is_quick = self.t - self.crossed_at < CHATTER_GAP * self.job.interval
        self.crossed_at, self.chatter = self.t, (self.chatter + 1) * is_quick

    def _record(self, begin: float, state_at: Any) -> None:
        def states(times: Array) -> Array:
            return np.ascontiguousarray(state_at(times).T).view(complex)

        job, due = self.job, int(np.searchsorted(self.job.times, self.t, side="right"))
        if due > self.filled:
            self.batch.states[self.trajectory, self.filled : due] = states(
                job.times[self.filled : due]
            )
            self.filled = due
        if self.batch.summary and job.discard is not None and self.t > job.discard:
            times = begin + (self.t - begin) * _TRAIL
            self.batch.summary.take(
                self.trajectory, times, states(times.ravel()).reshape(*times.shape, -1)
            )

    def _solver(self) -> Any:
        with np.errstate(all="ignore"):
            if not np.isfinite(self._rate(self.t, self.y)).all():
                return None  # SciPy would never return
            problem = (self._rate, self.t, self.y, self.timetable.stops[self.stretch])
            if self.is_stiff:
                return LSODA(*problem, jac=self._jacobian, **self.options)
            return DOP853(*problem, **self.options)

    def _arguments(self, t: float, y: Array) -> tuple[float, Array, dict[str, float]]:
        inside = np.clip(t, self.timetable.opens[self.stretch], self.timetable.closes[self.stretch])
        return inside, np.ascontiguousarray(y).view(complex), self.overrides

    def _rate(self, t: float, y: Array) -> Any:
        self.seen.add(self._region(t, y))
        return self.module.rhs(*self._arguments(t, y)).view(float)

    def _jacobian(self, t: float, y: Array) -> Any:
        return self.module.jacobian(*self._arguments(t, y))

    def _region(self, t: float, y: Array) -> float:
        region = self.job.emitted.region
        return float(np.nan_to_num(region(*self._arguments(t, y)))) if region else 0.0
