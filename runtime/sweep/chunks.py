"""A sweep in chunks: computed anywhere, kept on disk as they finish, and put together."""

import io
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import astuple, dataclass, replace
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from circumulant.core.errors import warn
from circumulant.core.types import Array, Progress, Watcher
from circumulant.runtime.accuracy.ladder import Ladder
from circumulant.runtime.accuracy.plan import SUMMARY_PREFIX, Plan
from circumulant.runtime.compile import cache
from circumulant.runtime.integrate import solve, status
from circumulant.runtime.integrate.batch import Job
from circumulant.runtime.results.archive import write_arrays

Chunk = dict[str, Array]  # each with one leading entry per point
Task = Callable[..., Chunk]  # it pickles, and may be given a watcher
Executor = Callable[[Iterator[tuple[int, Task]]], Iterator[tuple[int, Chunk]]]

OUTPUT_PREFIX = "output:"

_UNIT = 16  # a multiple of the lanes' width
_LARGEST_CHUNK = 256
_CHUNK_BYTES = 2**26
_CHUNKS_WANTED = 32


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

    @cached_property
    def chunk_size(self) -> int:
        """Decided by the sweep alone, so that it resumes with any number of workers."""
        wanted = min(_UNIT * math.ceil(self.lines / (_UNIT * _CHUNKS_WANTED)), _LARGEST_CHUNK)
        fits = _CHUNK_BYTES // (16 * len(self.job.times) * self.job.legs * self.job.emitted.size)
        return max(min(wanted, fits), 1) if self.job.emitted.is_compiled else 1

    @property
    def chunk_count(self) -> int:
        return math.ceil(self.lines / self.chunk_size)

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

    def points_of(self, number: int) -> Array:
        """Their flat indices, as (legs, lines)."""
        lines = np.arange(number * self.chunk_size, min((number + 1) * self.chunk_size, self.lines))
        return lines + self.lines * np.arange(self.job.legs)[:, None]

    def task_of(self, number: int) -> Task:
        indices = np.unravel_index(self.points_of(number)[0], self.shape)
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
        chunk |= {name: values[:, 0]} if ":" in name else {OUTPUT_PREFIX + name: values}
    return chunk


class Collector:
    """Gathers chunks into whole arrays. With a folder, it keeps them there, and can resume."""

    def __init__(self, grid: Grid, folder: Path | None) -> None:
        self.grid = grid
        self.arrays: Chunk = {}
        self.done = 0
        self.resumed = 0
        self._folder = folder / grid.digest if folder else None

    def run(self, execute: Executor, progress: Progress) -> None:
        missing = [number for number in range(self.grid.chunk_count) if not self._resume(number)]
        for number, chunk in execute((n, self.grid.task_of(n)) for n in missing) if missing else ():
            self._store(number, chunk)
            self._place(number, chunk)
            progress(self.done / self.grid.points)

    def _resume(self, number: int) -> bool:
        content = cache.read_checked(self._path(number)) if self._folder else None
        if content is not None:
            with np.load(io.BytesIO(content)) as arrays:
                self._place(number, dict(arrays))
            self.resumed = self.done
        return content is not None

    def _store(self, number: int, chunk: Chunk) -> None:
        if self._folder is None:
            return
        content = io.BytesIO()
        write_arrays(content, chunk)
        try:
            cache.write_checked(self._path(number), content.getvalue())
        except OSError as error:
            warn(
                f"cannot keep chunks in {self._folder}: {error.strerror}; this sweep cannot resume"
            )
            self._folder = None

    def _path(self, number: int) -> Path:
        assert self._folder is not None
        # The checksum covers the name, so a chunk from other settings cannot pass for this one.
        return self._folder / f"{self.grid.digest}-{number:06}.chunk"

    def _place(self, number: int, chunk: Chunk) -> None:
        for name, values in chunk.items():
            if name not in self.arrays:
                blank = False if values.dtype == bool else np.nan
                self.arrays[name] = np.full(
                    (self.grid.points, *values.shape[1:]), blank, values.dtype
                )
            self.arrays[name][self.grid.points_of(number).ravel()] = values
        self.done += len(chunk["diverged_at"])
