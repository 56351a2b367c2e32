"""A sweep in chunks: computed anywhere, kept on disk as they finish, and put together."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import astuple, dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from circumulant.core.types import Array, Watcher
from circumulant.runtime.accuracy.ladder import Ladder
from circumulant.runtime.accuracy.plan import SUMMARY_PREFIX, Plan
from circumulant.runtime.compile import cache, native
from circumulant.runtime.integrate import solve, status
from circumulant.runtime.integrate.batch import Job

Chunk = dict[str, Array]  # each with one leading entry per point
Task = Callable[..., Chunk]  # it pickles, and may be given a watcher
# It gives the next lines and their task, for that many threads in all; or None at the end.
Supply = Callable[[int], tuple[range, Task] | None]
Executor = Callable[[Supply], Iterator[tuple[range, Chunk]]]

OUTPUT_PREFIX = "output:"

_LANES = native.SWEEP_LANES
_LARGEST_CHUNK = 256
_CHUNK_BYTES = 2**26
_FEWEST_CHUNKS, _PER_THREAD = 25, 8


@dataclass(frozen=True)
class Grid:
    """The runs of a sweep: `job` with each combination of the `varied` values.

    With a `plan`, each run finds its own method. If the job has a `carried` parameter, that is the
    first, and a chunk holds whole lines along it.
    """

    job: Job
    varied: Mapping[str, Array]
    plan: Plan | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.varied.values())

    @property
    def points(self) -> int:
        return math.prod(self.shape)

    @property
    def lines(self) -> int:
        return self.points // self.job.legs

    def chunk_size(self, threads: int) -> int:
        """In lines: small enough to keep that many threads busy, and to lose little in a stop."""
        if not self.job.emitted.is_compiled:
            return 1
        wanted = _LANES * math.ceil(
            self.lines / (_LANES * max(_FEWEST_CHUNKS, _PER_THREAD * threads))
        )
        fits = _CHUNK_BYTES // (16 * len(self.job.times) * self.job.legs * self.job.emitted.size)
        return max(min(wanted, math.ceil(self.lines / threads), _LARGEST_CHUNK, fits), 1)

    @cached_property
    def digest(self) -> str:
        """Of all that decides the numbers, the integrator's own source included."""
        job = self.job
        return cache.digest(
            job.emitted.source,
            job.times.tobytes(),
            repr((job.rtol, job.max_step, sorted(job.parameters.items()), list(self.varied))),
            repr((job.discard, job.legs, job.emitted.stimulus and job.emitted.stimulus.identity)),
            *([job.start.chains.tobytes(), repr(job.start.variables)] if job.start else ()),
            repr(self.plan and (self.plan.accuracy, self.plan.count)),
            *(values.tobytes() for values in self.varied.values()),
            cache.files_digest(Path(__file__).parents[1].rglob("*.py")),
        )

    def points_of(self, lines: range) -> Array:
        """Their flat indices, as (legs, lines)."""
        return np.asarray(np.add.outer(self.lines * np.arange(self.job.legs), lines))

    def task_of(self, lines: range) -> Task:
        indices = np.unravel_index(self.points_of(lines)[0], self.shape)
        varied = {
            name: axis[i] for (name, axis), i in zip(self.varied.items(), indices, strict=True)
        }
        count = len(indices[0])
        is_alone = self.job.legs > 1 and self.lines == 1
        parameters = {**self.job.parameters, **varied}
        job = replace(self.job, parameters=parameters, count=count, side_by_side=not is_alone)
        return partial(climb_chunk, job, self.plan) if self.plan else partial(compute_chunk, job)


def compute_chunk(job: Job, watcher: Watcher = lambda done: False) -> Chunk:
    legs = []
    for leg, batch in solve.legs(job):
        solve.integrate_and_confirm(leg, batch, watcher)
        if batch.pending:  # it was stopped, and nobody waits for it
            return {}
        cumulants, outputs = solve.observe(leg, batch.states)
        is_unphysical = solve.unphysical(cumulants, job.rtol).any(axis=(1, 2, 3))
        legs.append(
            {"cumulants": cumulants, "diverged_at": solve.failure_times(batch)}
            | {"unphysical": is_unphysical, "sliding": batch.status == status.SLIDING}
            | {OUTPUT_PREFIX + name: values for name, values in outputs.items()}
            | {SUMMARY_PREFIX + name: values for name, values in solve.summaries(batch).items()}
        )
    return {name: np.concatenate([leg[name] for leg in legs]) for name in legs[0]}


def climb_chunk(job: Job, plan: Plan, watcher: Watcher = lambda done: False) -> Chunk:
    ladder = Ladder(job, plan)
    for _ in ladder.rounds(watcher):
        pass
    answers = [climb.best for climb in ladder.climbs if climb.best]
    if len(answers) < job.count:
        return {}
    found = [answer.solution for answer in answers]

    def by_point(series: list[Array]) -> Array:
        """Legs that lie end to end, as (legs * lines, samples, ...)."""
        lines = np.reshape(series, (job.count, job.legs, -1, *series[0].shape[1:]))
        return np.concatenate(lines.swapaxes(0, 1))

    chunk = {
        "cumulants": by_point([s.cumulants for s in found]),
        "diverged_at": by_point([s.failed_at for s in found])[:, 0],
        "error": by_point([answer.error for answer in answers]),
        "verdict": np.array([answer.verdict for answer in answers] * job.legs, float),
        "rung": np.array([astuple(s.rung) for s in found] * job.legs, float),
    }
    for name in found[0].outputs:
        values = by_point([s.outputs[name] for s in found])
        chunk |= (
            {name: values[:, 0]}
            if name.startswith(SUMMARY_PREFIX)
            else {OUTPUT_PREFIX + name: values}
        )
    return chunk
