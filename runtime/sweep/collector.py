"""Puts a sweep together from its chunks, and keeps them on disk so that it can resume."""

import contextlib
import io
import re
from pathlib import Path

import numpy as np

from circumulant.core.errors import warn
from circumulant.core.types import Progress
from circumulant.runtime.compile import cache
from circumulant.runtime.results.archive import write_arrays
from circumulant.runtime.sweep.chunks import Chunk, Executor, Grid, Task


class Collector:
    """A chunk is named after its lines, so a sweep resumes with any number of workers."""

    def __init__(self, grid: Grid, folder: Path | None) -> None:
        self.grid = grid
        self.arrays: Chunk = {}
        self.done = 0
        self.resumed = 0
        self._folder = folder / grid.digest if folder else None
        self._is_taken = np.zeros(grid.lines, bool)
        self._next = 0

    def run(self, execute: Executor, progress: Progress) -> None:
        self._resume()
        if self._is_taken.all():
            return
        with contextlib.closing(execute(self._supply)) as finished:  # type: ignore[type-var]
            for lines, chunk in finished:
                self._store(lines, chunk)
                self._place(lines, chunk)
                progress(self.done / self.grid.points)

    def _supply(self, threads: int) -> tuple[range, Task] | None:
        first = self._next + int(self._is_taken[self._next :].argmin())
        if self._is_taken[first]:
            return None
        ahead = np.append(self._is_taken[first : first + self.grid.chunk_size(threads)], True)
        lines = range(first, first + int(ahead.argmax()))
        self._is_taken[lines], self._next = True, lines[-1]
        return lines, self.grid.task_of(lines)

    def _resume(self) -> None:
        for path in sorted(self._folder.glob("*.chunk")) if self._folder else ():
            named = re.fullmatch(rf"{self.grid.digest}-([0-9]+)-([0-9]+)", path.stem)
            content = cache.read_checked(path) if named else None
            if (
                named
                and content
                and not self._is_taken[lines := range(*map(int, named.groups()))].any()
            ):
                with np.load(io.BytesIO(content)) as arrays:
                    self._place(lines, dict(arrays))
                self._is_taken[lines] = True
        self.resumed = self.done

    def _store(self, lines: range, chunk: Chunk) -> None:
        if self._folder is None:
            return
        content = io.BytesIO()
        write_arrays(content, chunk)
        # The checksum covers the name, so a chunk from other settings cannot pass for this one.
        name = f"{self.grid.digest}-{lines.start:08}-{lines.stop:08}.chunk"
        try:
            cache.write_checked(self._folder / name, content.getvalue())
        except OSError as error:
            warn(
                f"cannot keep chunks in {self._folder}: {error.strerror}; this sweep cannot resume"
            )
            self._folder = None

    def _place(self, lines: range, chunk: Chunk) -> None:
        for name, values in chunk.items():
            if name not in self.arrays:
                blank = False if values.dtype == bool else np.nan
                self.arrays[name] = np.full(
                    (self.grid.points, *values.shape[1:]), blank, values.dtype
                )
            self.arrays[name][self.grid.points_of(lines).ravel()] = values
        self.done += len(chunk["diverged_at"])
