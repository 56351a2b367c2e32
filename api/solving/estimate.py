"""The error of a run by a method of the user's own, beside a quick climb up the ladder."""

import math
import time

import numpy as np

from circumulant.core.model.types import Model
from circumulant.core.types import Array
from circumulant.runtime.accuracy.climb import holding
from circumulant.runtime.accuracy.ladder import Ladder
from circumulant.runtime.accuracy.plan import Answer
from circumulant.runtime.results.accuracy import differences
from circumulant.runtime.results.values import Run
from circumulant.runtime.start import Start
from circumulant.solving.accurate import Request, Search
from circumulant.solving.course import Course

SECONDS = 2.0

_ACCURACIES = (1e-3, 1e-6, 1e-9)
_MOST_SAMPLES = 1000
_MOST_CUMULANTS = 8
_MARGIN = 4  # how much better than the run its yardstick must be
_ADVICE = "--accuracy meets a given error"


def estimate(run: Run, model: Model, start: Start | None, seconds: float = SECONDS) -> str:
    """One line. The `seconds` do not count compiling."""
    if run.outcome != "finished":
        return f"the error could not be estimated, since the run did not finish. {_ADVICE}"
    if run.check and run.check.converged:
        return f"estimated error: {run.check.error:.1e}, as --check measured it. {_ADVICE}"
    if start and model.has_groups:
        return "the error could not be estimated: the groups of a saved run cannot be refined"
    places = np.unique(
        [*range(0, len(run.time), math.ceil(len(run.time) / _MOST_SAMPLES)), -1 % len(run.time)]
    )
    times, count = run.time[places], min(run.cumulants.shape[-1], _MOST_CUMULANTS)
    values = {name: run.metadata["parameters"][name] for name in model.parameters}
    course = Course(times, run.metadata.get("max_step", math.inf), start)
    clock, line = _Clock(seconds), ""
    for accuracy in _ACCURACIES:
        search = Search(Request(model, accuracy, count), course, values)
        ladder = Ladder(search.job, search.plan)
        (climb,) = ladder.climbs
        if not climb.is_possible:
            return "the error could not be estimated: no distribution has the initial state"
        for _ in ladder.rounds(clock.is_up):
            assert climb.best
            found = _errors(run, places, climb.best)
            error, doubt = found.max(), climb.best.error.max()
            beside = f"(beside {search.options(climb.best.solution.rung).partition(' --rtol')[0]})"
            if _MARGIN * doubt < error < math.inf:
                return f"estimated error: {error:.1e} {beside}. {_ADVICE}"
            if doubt <= accuracy and error < math.inf:
                line = f"estimated error: at most {error + doubt:.1e} {beside}"
        if not climb.best or climb.best.error.max() > accuracy:
            return line or _in_part(run, places, climb.best)
    return line or _in_part(run, places, None)


def _errors(run: Run, places: Array, answer: Answer) -> Array:
    exact = answer.solution
    ours = run.cumulants[places][..., : exact.cumulants.shape[2]].reshape(exact.cumulants.shape)
    largest = differences(ours, exact.cumulants).max(axis=(1, 2))
    for name, values in exact.outputs.items():
        largest = np.maximum(
            largest,
            differences(run.variables[name][places], values).reshape(len(places), -1).max(axis=1),
        )
    return np.asarray(largest)


def _in_part(run: Run, places: Array, answer: Answer | None) -> str:
    failure = (
        "could not be estimated in a few seconds; --accuracy takes the time, and so does --check"
    )
    if answer is not None:
        found = np.maximum.accumulate(_errors(run, places, answer))
        held = holding(answer.error - np.nan_to_num(found, posinf=0) / _MARGIN, _ACCURACIES[0])
        if held > 1 and math.isfinite(bound := found[held - 1] + answer.error[:held].max()):
            until = run.time[places[held - 1]]
            return f"estimated error: at most {bound:.1e} up to t = {until:g}. The rest {failure}"
    return f"the error {failure}"


class _Clock:
    """It starts at the first step, so that it measures the same with an empty cache."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._deadline = seconds, math.inf

    def is_up(self, done: float) -> bool:
        now = time.monotonic()
        self._deadline = min(self._deadline, now + self._seconds)
        return now > self._deadline
