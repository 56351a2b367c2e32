"""One trajectory's way up the ladder: which rung comes next, and when to stop."""

import math

import numpy as np

from circumulant.core.types import Array
from circumulant.runtime.accuracy import plan as verdicts
from circumulant.runtime.accuracy.estimate import error_of
from circumulant.runtime.accuracy.plan import Answer, Plan, Rung, Solution
from circumulant.runtime.integrate import status
from circumulant.runtime.integrate.tolerances import TIGHTEST
from circumulant.runtime.results.accuracy import differences

# Work counts steps times entries; the compiled loop does about 1e7 of them a second.
_BUDGET, _BUDGET_IN_FIRST_RUNS = 2e8, 1000
_PATIENCE = 0.1  # of the budget, before a lack of progress counts
_FIRST_RTOL, _LOOSEST = 30, 1e-4  # in units of the accuracy; and at most
_TIGHTENING = 4.0
_MOST_TIGHTENINGS = 4  # from one rung to the next
_NEIGHBOURS = 2  # samples; two solutions that cross agree there by accident
_ROUNDING = 1e-15


class Climb:
    """`rung` is the next to solve, or None at the end. `moments` are the start's largest, by j."""

    def __init__(self, plan: Plan, moments: Array, interval: float, max_step: float) -> None:
        self.plan, self._moments = plan, moments
        self._interval, self._max_step = interval, max_step
        self.is_possible = bool((moments <= 1 + 1e-9).all())
        self.best: Answer | None = None
        self.rung: Rung | None = None
        self._begin(0)

    def _begin(self, method: int) -> None:
        self._orders = list(self.plan.methods[method].orders)
        self._groups = iter(self.plan.methods[method].groups)
        self._last: Solution | None = None
        self._changes: list[Array] = []
        self._scores: list[tuple[int, float]] = []
        self._spent, self.budget = 0.0, math.inf
        self._tightenings = 0
        self._aim(method)

    def _aim(self, method: int) -> None:
        rtol = min(_FIRST_RTOL * self.plan.accuracy, _LOOSEST) / _TIGHTENING**self._tightenings
        is_odd = len(self._scores) % 2
        rtol = float(f"{max(rtol, TIGHTEST * (1 + 2 * is_odd)):.0e}")
        # Where the samples set the step, a tighter tolerance alone would change nothing.
        max_step = min(self._interval, self._max_step) / 2 if is_odd else self._max_step
        self.rung = Rung(method, self._orders.pop(0), rtol, max_step, next(self._groups, 0))

    def take(self, solution: Solution, work: float) -> None:
        method, self._spent = solution.rung.method, self._spent + work
        if self._last is None:
            self.budget = max(_BUDGET, _BUDGET_IN_FIRST_RUNS * work)
        error = self._error(solution)
        self._last = solution
        self._scores.append(self._score(error))
        verdict = self._verdict(solution, error)
        answer = Answer(solution, error, verdicts.OVER_BUDGET if verdict is None else verdict)
        if self.best is None or self._scores[-1] >= self._score(self.best.error):
            self.best = answer
        elif verdict is not None and self.best.solution.rung.method == method:
            self.best = Answer(self.best.solution, self.best.error, verdict)
        if verdict is None:
            self._tightenings += self._extra_tightenings(solution)
            self._aim(method)
        elif verdict in _WORTH_ANOTHER_METHOD and method + 1 < len(self.plan.methods):
            self._begin(method + 1)
        else:
            self.rung = None

    def _error(self, solution: Solution) -> Array:
        if self._last is not None:
            self._changes.append(change(self._last, solution))
        if len(self._changes) < 2 or self._is_blind(solution.rung):
            return np.full(len(solution.cumulants), math.inf)
        earlier, latest = (np.maximum.accumulate(each) for each in self._changes[-2:])
        # The rate of convergence is judged over all of the run so far, and applied to each sample.
        with np.errstate(all="ignore"):
            scale = error_of(latest + _ROUNDING, earlier + _ROUNDING) / (latest + _ROUNDING)
            error = scale * (_widened(self._changes[-1]) + _ROUNDING)
        return np.nan_to_num(error, nan=math.inf, posinf=math.inf)

    def _is_blind(self, rung: Rung) -> bool:
        """Whether the start has more above this order than the last rung has added."""
        assert self._last is not None
        if not self.is_possible or self.plan.methods[rung.method].is_exact:
            return False
        added = self._moments[self._last.rung.order : rung.order].max(initial=0)
        unseen = self._moments[rung.order :].max(initial=0)
        return bool(unseen > max(5 * added, self.plan.accuracy / 100))

    def _score(self, error: Array) -> tuple[int, float]:
        return holding(error, self.plan.accuracy), -float(error.max())

    def _verdict(self, solution: Solution, error: Array) -> int | None:
        if solution.status == status.UNDEFINED:
            return verdicts.UNDEFINED
        if solution.status == status.SLIDING and len(self._scores) > 2:
            return verdicts.SLIDING
        if error.max() <= self.plan.accuracy:
            return verdicts.REACHED if self.is_possible else verdicts.IMPOSSIBLE_START
        is_spent, is_stuck = self._spent > self.budget, self._is_stuck(solution)
        if not (is_spent or is_stuck or not self._orders):
            return None
        if not self.is_possible:
            return verdicts.IMPOSSIBLE_START
        if solution.status == status.DIVERGED:
            return verdicts.BROKE_DOWN
        if solution.status == status.FINISHED and self._blames_steps(solution):
            return verdicts.SENSITIVE
        if solution.status == status.STALLED:
            return verdicts.BROKE_DOWN
        return verdicts.OVER_BUDGET if is_spent else verdicts.UNCONVERGED

    def _is_stuck(self, solution: Solution) -> bool:
        """Whether two more rungs have neither carried it further nor halved the error."""
        if len(self._scores) < 5:
            return False
        (held, error), (held_now, error_now) = self._scores[-3], max(self._scores[-2:])
        has_gained = held_now > 1.02 * held or -error_now < -error / 2
        is_hopeless = not self.is_possible or (
            solution.rung.rtol <= 3 * TIGHTEST and self._blames_steps(solution)
        )
        return not has_gained and (is_hopeless or self._spent > _PATIENCE * self.budget)

    def _blames_steps(self, solution: Solution) -> bool:
        return bool(self._changes) and bool(
            1e3 * solution.tail < self._changes[-1].max() < math.inf
        )

    def _extra_tightenings(self, solution: Solution) -> int:
        if not self._blames_steps(solution):
            return 1
        needed = math.log(2 * self._changes[-1].max() / self.plan.accuracy, _TIGHTENING)
        return min(max(math.ceil(needed), 1), _MOST_TIGHTENINGS)


_WORTH_ANOTHER_METHOD = (verdicts.BROKE_DOWN, verdicts.UNCONVERGED, verdicts.OVER_BUDGET)


def change(rough: Solution, fine: Solution) -> Array:
    """The largest difference at each sample; infinite where either did not get that far."""
    largest = differences(rough.cumulants, fine.cumulants).max(axis=(1, 2))
    for name, values in fine.outputs.items():
        largest = np.maximum(
            largest, differences(rough.outputs[name], values).reshape(len(largest), -1).max(axis=1)
        )
    return np.where(np.isfinite(fine.cumulants[:, 0, 0]), largest, math.inf)


def holding(error: Array, accuracy: float) -> int:
    """The number of samples before the first that misses."""
    misses = np.flatnonzero(~(error <= accuracy))
    return int(misses[0]) if misses.size else len(error)


def _widened(values: Array) -> Array:
    """Each value, or a larger one just before it."""
    padded = np.pad(values, (_NEIGHBOURS, 0))
    return np.asarray(np.lib.stride_tricks.sliding_window_view(padded, _NEIGHBOURS + 1).max(axis=1))
