"""Where a sweep runs, and where it keeps its chunks."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path

from circumulant.core.types import Progress
from circumulant.runtime.results.values import Interrupted, Sweep
from circumulant.runtime.sweep.chunks import Grid
from circumulant.runtime.sweep.cluster import on_cluster
from circumulant.runtime.sweep.collector import Collector
from circumulant.runtime.sweep.threads import on_threads
from circumulant.solving import arguments


@dataclass(frozen=True)
class Workers:
    threads: int = 1
    scheduler: str | None = None
    checkpoint: str | PathLike[str] | None = None

    def run(
        self, grid: Grid, as_sweep: Callable[[Collector, str], Sweep], progress: Progress
    ) -> Sweep:
        collector = Collector(grid, Path(self.checkpoint) if self.checkpoint else None)
        try:
            self.fill(collector, progress)
        except KeyboardInterrupt:
            if not collector.done:
                raise
            raise Interrupted(as_sweep(collector, "interrupted")) from None
        return as_sweep(collector, "finished")

    def fill(self, collector: Collector, progress: Progress) -> None:
        threads = arguments.worker_count(self.threads)
        if self.scheduler:
            collector.run(partial(on_cluster, address=self.scheduler), progress)
        else:
            is_compiled = collector.grid.job.emitted.is_compiled  # SciPy's would only take turns
            collector.run(partial(on_threads, workers=threads if is_compiled else 1), progress)
