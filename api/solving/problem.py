"""One emitted module with its recipe: it checks arguments, and turns trajectories into results."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from circumulant.codegen.recipe import Recipe
from circumulant.core.errors import InputError
from circumulant.core.types import Array, Progress
from circumulant.core.version import __version__
from circumulant.runtime.compile.emitted import load
from circumulant.runtime.integrate import solve
from circumulant.runtime.integrate.batch import Batch, Job
from circumulant.runtime.results.archive import FORMAT_VERSION
from circumulant.runtime.results.values import Interrupted, Run, Sweep
from circumulant.runtime.sweep.chunks import OUTPUT_PREFIX, Collector
from circumulant.solving import arguments, diagnostics
from circumulant.solving.sources import solver_source


class Problem:
    def __init__(self, recipe: Recipe, backend: str = "numba") -> None:
        self.recipe, self.backend = recipe, backend
        self.emitted = load(solver_source(recipe, backend))

    @property
    def parameters(self) -> Mapping[str, float]:
        return dict(self.emitted.module.PARAMETERS)

    def values(
        self, parameters: Mapping[str, Any] | None, axes: Mapping[str, Array]
    ) -> dict[str, float]:
        """Every parameter's value, checked together with each point of the grid of `axes`."""
        given = arguments.overrides(parameters, self.parameters)
        for name in given.keys() & axes.keys():
            raise InputError(f"{name} is both set and varied")
        values = {**self.parameters, **given}
        on_grid = values | dict(zip(axes, np.ix_(*axes.values()), strict=True))
        arguments.check_parameters(self.recipe.model, self.emitted.strengths, on_grid)
        diagnostics.warn_about_method(self.recipe, on_grid)
        return {name: value for name, value in values.items() if name not in axes}

    def job(
        self, t_end: Any, sample: Any, parameters: Any, rtol: Any, axes: Mapping[str, Array]
    ) -> Job:
        times, rtol = arguments.sample_times(t_end, sample), arguments.relative_tolerance(rtol)
        arguments.require_room(math.prod(map(len, axes.values())), len(times), self.emitted.size)
        return Job(self.emitted, times, self.values(parameters, axes), rtol)

    def run(self, job: Job, progress: Progress) -> Run:
        def watcher(done: float) -> bool:
            progress(done)
            return False

        batch = Batch.starting(job)
        try:
            solve.integrate_and_confirm(job, batch, watcher)
        except KeyboardInterrupt:
            raise Interrupted(self.as_run(job, batch)) from None
        return self.as_run(job, batch)

    def as_run(self, job: Job, batch: Batch) -> Run:
        diagnostics.require_finite_start(batch)
        count = max(int(np.isfinite(batch.states[0, :, 0]).sum()), 1)
        cumulants, outputs = solve.observe(job, batch.states[:, :count])
        metadata = self.metadata(job, diagnostics.OUTCOMES[batch.status[0]]) | {
            "message": diagnostics.outcome_message(self.recipe, job.emitted, batch, job.parameters),
            "statistics": {"steps": int(batch.accepted[0]), "rejected": int(batch.rejected[0])},
        }
        variables = {name: values[0] for name, values in outputs.items()}
        diverged_at = float(solve.failure_times(batch)[0])
        return Run(job.times[:count], cumulants[0], variables, metadata, diverged_at)

    def as_sweep(self, collector: Collector, outcome: str) -> Sweep:
        grid = collector.grid
        arrays = {k: v.reshape(*grid.shape, *v.shape[1:]) for k, v in collector.arrays.items()}
        variables = {
            name.removeprefix(OUTPUT_PREFIX): values
            for name, values in arrays.items()
            if name.startswith(OUTPUT_PREFIX)
        }
        metadata = self.metadata(grid.job, outcome) | {
            "varied": {name: values.tolist() for name, values in grid.varied.items()},
            "digest": grid.digest,
            "statistics": {"points": collector.done, "resumed": collector.resumed},
        }
        return Sweep(
            grid.job.times,
            arrays["cumulants"],
            variables,
            metadata,
            grid.varied,
            arrays["diverged_at"],
        )

    def metadata(self, job: Job, outcome: str) -> dict[str, Any]:
        recipe = self.recipe
        return {
            "format_version": FORMAT_VERSION,
            "circumulant_version": __version__,
            "model_name": recipe.model.name,
            "model": recipe.document,
            "populations": list(recipe.model.population_names),
            "order": recipe.order,
            "stabilizer": recipe.stabilizer,
            "closure": recipe.closure,
            "backend": self.backend,
            "parameters": dict(job.parameters),
            "t_end": float(job.times[-1]),
            "sample": float(job.times[1]),
            "rtol": job.rtol,
            "outcome": outcome,
        }
