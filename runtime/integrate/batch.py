"""What an integrator is asked for, and what it gives back."""

import math
from dataclasses import dataclass

import numpy as np

from circumulant.core import limits
from circumulant.core.types import Array, Parameters
from circumulant.runtime.compile.emitted import Emitted
from circumulant.runtime.integrate import status


@dataclass(frozen=True)
class Job:
    """`count` trajectories; each parameter is a number or an array of that length."""

    emitted: Emitted
    times: Array
    parameters: Parameters
    rtol: float
    count: int = 1
    side_by_side: bool = False
    max_step: float = math.inf
    most_steps: float = limits.STEPS

    def per_trajectory(self, values: Array) -> Array:
        """An emitted function's result, as (entries, count)."""
        columns = values if values.ndim == 2 else values[:, None]
        return np.broadcast_to(columns, (len(values), self.count))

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

    @classmethod
    def starting(cls, job: Job) -> "Batch":
        with np.errstate(all="ignore"):
            initial = job.per_trajectory(job.emitted.module.initial_state(job.parameters)).T
        states = np.full((job.count, len(job.times), job.emitted.size), complex(np.nan, np.nan))
        states[:, 0] = initial
        is_sound = (abs(initial) <= job.emitted.layout.bounds).all(axis=1)
        statuses = np.where(is_sound, status.INTERRUPTED, status.DIVERGED)
        statuses[~np.isfinite(initial).all(axis=1)] = status.UNDEFINED
        counts = np.zeros((2, job.count), int)
        return cls(states, statuses, np.zeros(job.count), initial.copy(), *counts)

    @property
    def pending(self) -> list[int]:
        return [int(n) for n in np.flatnonzero(self.status == status.INTERRUPTED)]

    def restart(self, trajectories: Array) -> None:
        self.states[trajectories, 1:] = complex(np.nan, np.nan)
        self.status[trajectories] = status.INTERRUPTED
