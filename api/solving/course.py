"""When a run begins and ends, what it starts from, and what is kept of it."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from circumulant.core import limits
from circumulant.core.errors import InputError
from circumulant.core.types import Array
from circumulant.runtime.compile.emitted import Emitted
from circumulant.runtime.integrate.batch import Job
from circumulant.runtime.start import Start
from circumulant.solving import arguments

_FINEST_SAMPLE = 1e-10  # of the time itself


@dataclass(frozen=True)
class Course:
    """`axes` is empty for a single run. With `carry`, the first of them is gone along."""

    times: Array
    max_step: float = math.inf
    start: Start | None = None
    axes: Mapping[str, Array] = field(default_factory=dict)
    discard: float | None = None
    carry: bool = False

    @classmethod
    def of(
        cls,
        t_end: Any,
        sample: Any,
        max_step: Any = None,
        t_start: Any = 0,
        start: Start | None = None,
    ) -> "Course":
        begin = arguments.number(t_start, "t_start")
        if not begin:
            times = arguments.sample_times(t_end, sample)
        elif (end := arguments.number(t_end, "t_end")) <= begin:
            raise InputError(
                f"t_end is a time on the clock, so it must lie after t_start = {begin:g}"
            )
        else:
            times = np.append(begin + arguments.sample_times(end - begin, sample)[:-1], end)
            if np.diff(times[:3]).max() < _FINEST_SAMPLE * max(abs(begin), abs(end)):
                raise InputError("samples so close together cannot be told apart at such a t_start")
        return cls(times, arguments.longest_step(max_step, times[-1] - times[0]), start)

    def over(
        self, varied: Any, known: Collection[str], discard: Any = None, carry: bool = False,
        both_ways: bool = False,
    ) -> "Course":  # fmt: skip
        axes = arguments.grid_axes(varied, known)
        if both_ways:
            if not carry:
                raise InputError("--both-ways needs --carry: without it, the way back is the same")
            name, axis = next(iter(axes.items()))
            axes[name] = np.append(axis, axis[::-1])
            limits.at_most("the number of sweep points", _points(axes), limits.SWEEP_POINTS)
        if discard is not None:
            discard, (begin, end) = arguments.number(discard, "discard"), self.times[[0, -1]]
            if not begin <= discard < end - _FINEST_SAMPLE * abs(end):
                raise InputError(f"discard must be a time from {begin:g} to below {end:g}")
        return replace(self, axes=axes, discard=discard, carry=bool(carry))

    def require_room(self, size: int) -> None:
        arguments.require_room(_points(self.axes), len(self.times), size)

    def job(self, emitted: Emitted, values: Mapping[str, Any], rtol: float) -> Job:
        if self.carry and emitted.has_past:
            raise InputError(
                "--carry cannot hand on a past; with delays, go from run to run with --from"
            )
        return Job(
            emitted, self.times, {name: x for name, x in values.items() if name not in self.axes},
            rtol, max_step=self.max_step, start=self.start, discard=self.discard,
            carried=next(iter(self.axes.items())) if self.carry else None,
        )  # fmt: skip


def _points(axes: Mapping[str, Array]) -> int:
    return math.prod(map(len, axes.values()))
