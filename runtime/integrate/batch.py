"""What an integrator is asked for, and what it gives back."""

import math
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from circumulant.core import limits
from circumulant.core.types import Array, Parameters
from circumulant.runtime.compile.emitted import Emitted
from circumulant.runtime.integrate import status
from circumulant.runtime.integrate.summary import Summary
from circumulant.runtime.start import Start
from circumulant.runtime.stimuli.timetable import Timetables


@dataclass(frozen=True)
class Job:
    """`count` trajectories; each parameter is a number or an array of that length.

    They begin at `start`, or at the model's initial state. With `discard`, they are summarized from
    that time on. With `carried`, each goes on through those values of a parameter.
    """

    emitted: Emitted
    times: Array
    parameters: Parameters
    rtol: float
    count: int = 1
    side_by_side: bool = False
    max_step: float = math.inf
    most_steps: float = limits.STEPS
    start: Start | None = None
    discard: float | None = None
    carried: tuple[str, Array] | None = None

    @property
    def interval(self) -> float:
        return float(self.times[1] - self.times[0])

    @property
    def duration(self) -> float:
        return float(self.times[-1] - self.times[0])

    @property
    def legs(self) -> int:
        return len(self.carried[1]) if self.carried else 1

    @property
    def fineness(self) -> float:
        """A summary needs the outputs followed as closely as the state."""
        return 1 if self.discard is None else min(self.rtol**0.2, 0.5)

    def fraction(self, t: float) -> float:
        return float(t - self.times[0]) / self.duration

    def timetables(self) -> Timetables:
        landings = () if self.discard is None else (self.discard,)
        span = (self.times[0], self.times[-1], self.max_step, self.fineness, landings)
        return cast(Timetables, self.emitted.timetables(self.parameters, *span))

    def initial_states(self) -> Array:
        """(count, size)"""
        with np.errstate(all="ignore"):
            states = self.per_trajectory(self.emitted.module.initial_state(self.parameters)).T
            states = self.start.put_into(states, self.emitted) if self.start else states
        if not self.emitted.has_past:
            return states
        begun = partial(self.emitted.begun, self.times[0], start=self.start)
        return np.array([begun(x, self.parameters_of(n)) for n, x in enumerate(states)])

    def per_trajectory(self, values: Array) -> Array:
        """An emitted function's result, as (entries, count)."""
        columns = values if values.ndim == 2 else values[:, None]
        return np.broadcast_to(columns, (len(values), self.count)) if self.count > 1 else columns

    def parameters_of(self, trajectory: int) -> dict[str, float]:
        return {
            name: float(value[trajectory] if np.ndim(value) else value)
            for name, value in self.parameters.items()
        }


@dataclass(frozen=True)
class Batch:
    """Trajectories, each with one of the values in `status`. Samples never reached are NaN."""

    states: Array  # (count, samples, size)
    status: Array
    stopped_at: Array
    last_state: Array  # (count, size), up to a rotation
    accepted: Array
    rejected: Array
    implicit: Array  # of those attempts
    summary: Summary | None

    @classmethod
    def starting(cls, job: Job, before: "Batch | None" = None) -> "Batch":
        """Each trajectory goes on from the one `before` it, if that finished."""
        initial = job.initial_states()
        if before is not None:
            initial = np.where(
                before.status[:, None] == status.FINISHED, before.states[:, -1], initial
            )
        states = np.full((job.count, len(job.times), job.emitted.size), complex(np.nan, np.nan))
        states[:, 0] = initial
        is_sound = (abs(initial) <= job.emitted.layout.bounds).all(axis=1)
        statuses = np.where(is_sound, status.INTERRUPTED, status.DIVERGED)
        statuses[~np.isfinite(initial).all(axis=1)] = status.UNDEFINED
        counts = np.zeros((3, job.count), int)
        summary = (
            None if job.discard is None else Summary(job.emitted, job.parameters_of, job.count)
        )
        return cls(
            states,
            statuses,
            np.full(job.count, job.times[0]),
            initial.copy(),
            counts[0],
            counts[1],
            counts[2],
            summary,
        )

    @property
    def pending(self) -> list[int]:
        return [int(n) for n in np.flatnonzero(self.status == status.INTERRUPTED)]

    def restart(self, trajectories: Array) -> None:
        self.states[trajectories, 1:] = complex(np.nan, np.nan)
        self.status[trajectories] = status.INTERRUPTED
        self.implicit[trajectories] = 0
        if self.summary:
            self.summary.forget(trajectories)
