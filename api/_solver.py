"""derive() and build(), and the solver that they lead to."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from circumulant import __version__, _arguments, _diagnostics
from circumulant._errors import InputError, warn
from circumulant._sources import solver_source
from circumulant.codegen.model.types import Model
from circumulant.codegen.recipe import Recipe
from circumulant.runtime import solve
from circumulant.runtime.batch import Batch, Job, Progress
from circumulant.runtime.chunks import OUTPUT_PREFIX, Collector, Grid
from circumulant.runtime.emitted import Array, load
from circumulant.runtime.results import Interrupted, Run, Sweep
from circumulant.runtime.storage import FORMAT_VERSION

if TYPE_CHECKING:
    from circumulant.codegen.equations import Equations


def no_progress(done: float) -> None:
    """The default for callers that show none."""


def derive(
    model: Model,
    order: int = 2,
    stabilizer: str = "none",
    closure: str = "zero",
    *,
    parameters: Mapping[str, Any] | None = None,
) -> Equations:
    """Derive the chain of `order` cumulants per population, close it, and stabilize it.

    `parameters` changes the defaults that the equations and their emitted modules carry. It is
    not needed for a run, which takes any values without a new derivation.
    """
    from circumulant.codegen.derivation import derive_system
    from circumulant.codegen.equations import Equations

    recipe = Recipe(model, order, stabilizer, closure)
    system = derive_system(recipe)
    if defaults := _arguments.overrides(parameters, system.parameters):
        system = replace(
            system,
            recipe=replace(recipe, defaults=defaults),
            parameters={**system.parameters, **defaults},
        )
        _arguments.check_parameters(model, system.strengths, system.parameters)
    return Equations(system)


def build(equations: Equations, backend: str = "numba") -> Solver:
    """A solver for the equations. "numba" is the fast one; "numpy", on SciPy, a second opinion."""
    return Solver(recipe_of(equations), backend)


def recipe_of(equations: Equations) -> Recipe:
    if not hasattr(equations, "_system"):
        raise InputError(f"expected equations from derive(), not {type(equations).__name__}")
    return equations._system.recipe


class Solver:
    """Integrates one set of equations, for any parameter values. Make it with `build`."""

    def __init__(self, recipe: Recipe, backend: str = "numba") -> None:
        self._recipe, self._backend = recipe, backend
        self._emitted = load(solver_source(recipe, backend))

    @property
    def parameters(self) -> Mapping[str, float]:
        """The defaults."""
        return dict(self._emitted.module.PARAMETERS)

    @property
    def source(self) -> str:
        """The emitted module that it runs."""
        return self._emitted.source

    def integrate(
        self,
        t_end: float,
        sample: float | None = None,
        parameters: Mapping[str, Any] | None = None,
        rtol: float = 1e-6,
        *,
        check: bool = False,
        tolerance: float = 1e-2,
        progress: Progress = no_progress,
    ) -> Run:
        """One run from the model's initial state, sampled at 0, sample, ..., t_end.

        A run that diverges is returned as far as it got, with a warning. Use `check` for any
        result that matters, since stable is not right: it solves a reference beside the chain
        and fills `run.check`. `progress` is called with the fraction done.
        """
        tolerance = _arguments.positive(tolerance, "tolerance")
        job = self._job(t_end, sample, parameters, rtol, {})
        run = self._run(job, progress)
        if run.outcome != "finished":
            warn(run.message)
        elif check:
            from circumulant._check import check_run

            compared = (run.time, run.cumulants[:, :, 0], tolerance, progress)
            try:
                return replace(run, check=check_run(self._recipe.model, job.parameters, *compared))
            except KeyboardInterrupt:
                raise Interrupted(run) from None
        else:
            _diagnostics.warn_if_unphysical(run.time, run.cumulants, run.populations, job.rtol)
        return run

    def sweep(
        self,
        varied: Mapping[str, Any],
        t_end: float,
        sample: float | None = None,
        parameters: Mapping[str, Any] | None = None,
        rtol: float = 1e-6,
        workers: int = 1,
        *,
        scheduler: str | None = None,
        checkpoint: str | PathLike[str] | None = None,
        progress: Progress = no_progress,
    ) -> Sweep:
        """A run for each combination of the `varied` values, several side by side on each core.

        The work goes to `workers` threads, or to the Dask `scheduler` at that address. For a long
        sweep give a `checkpoint` folder: finished chunks stay there, and the same call resumes.
        """
        from circumulant.runtime.executors import on_cluster, on_threads

        if not isinstance(varied, Mapping) or not varied:
            raise InputError("a sweep needs a mapping from parameter names to lists of values")
        known, workers = self.parameters, _arguments.worker_count(workers)
        axes = {
            _arguments.parameter_name(k, known): _arguments.axis(v, k) for k, v in varied.items()
        }
        grid = Grid(self._job(t_end, sample, parameters, rtol, axes), axes)
        collector = Collector(grid, Path(checkpoint) if checkpoint else None)
        try:
            if scheduler:
                collector.run(partial(on_cluster, address=scheduler), progress)
            else:
                collector.run(partial(on_threads, workers=workers), progress)
        except KeyboardInterrupt:
            if not collector.done:
                raise
            raise Interrupted(self._sweep(collector, "interrupted")) from None
        finished = np.isnan(collector.arrays["diverged_at"])
        if count := int((collector.arrays["unphysical"] & finished).sum()):
            warn(f"{count} of the runs that finished pass through unphysical states")
        return self._sweep(collector, "finished")

    def _values(
        self, parameters: Mapping[str, Any] | None, axes: Mapping[str, Array]
    ) -> dict[str, float]:
        """Every parameter's value, checked together with each point of the grid of `axes`."""
        given = _arguments.overrides(parameters, self.parameters)
        for name in given.keys() & axes.keys():
            raise InputError(f"{name} is both set and varied")
        values = {**self.parameters, **given}
        on_grid = values | dict(zip(axes, np.ix_(*axes.values()), strict=True))
        _arguments.check_parameters(self._recipe.model, self._emitted.module._STRENGTHS, on_grid)
        _diagnostics.warn_about_method(self._recipe, on_grid)
        return {name: value for name, value in values.items() if name not in axes}

    def _job(
        self, t_end: Any, sample: Any, parameters: Any, rtol: Any, axes: Mapping[str, Array]
    ) -> Job:
        times, rtol = _arguments.sample_times(t_end, sample), _arguments.relative_tolerance(rtol)
        _arguments.require_room(math.prod(map(len, axes.values())), len(times), self._emitted.size)
        return Job(self._emitted, times, self._values(parameters, axes), rtol)

    def _run(self, job: Job, progress: Progress) -> Run:
        def watcher(done: float) -> bool:
            progress(done)
            return False

        batch = Batch.starting(job)
        try:
            solve.integrate_and_confirm(job, batch, watcher)
        except KeyboardInterrupt:
            raise Interrupted(self._as_run(job, batch)) from None
        return self._as_run(job, batch)

    def _as_run(self, job: Job, batch: Batch) -> Run:
        _diagnostics.require_finite_start(batch)
        count = max(int(np.isfinite(batch.states[0, :, 0]).sum()), 1)
        cumulants, outputs = solve.observe(job, batch.states[:, :count])
        metadata = self._metadata(job, _diagnostics.OUTCOMES[batch.status[0]]) | {
            "message": _diagnostics.outcome_message(
                self._recipe, job.emitted, batch, job.parameters
            ),
            "statistics": {"steps": int(batch.accepted[0]), "rejected": int(batch.rejected[0])},
        }
        variables = {name: values[0] for name, values in outputs.items()}
        diverged_at = float(solve.failure_times(batch)[0])
        return Run(job.times[:count], cumulants[0], variables, metadata, diverged_at)

    def _sweep(self, collector: Collector, outcome: str) -> Sweep:
        grid = collector.grid
        arrays = {k: v.reshape(*grid.shape, *v.shape[1:]) for k, v in collector.arrays.items()}
        variables = {
            name.removeprefix(OUTPUT_PREFIX): values
            for name, values in arrays.items()
            if name.startswith(OUTPUT_PREFIX)
        }
        metadata = self._metadata(grid.job, outcome) | {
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

    def _metadata(self, job: Job, outcome: str) -> dict[str, Any]:
        recipe = self._recipe
        return {
            "format_version": FORMAT_VERSION,
            "circumulant_version": __version__,
            "model_name": recipe.model.name,
            "model": recipe.document,
            "populations": list(recipe.model.population_names),
            "order": recipe.order,
            "stabilizer": recipe.stabilizer,
            "closure": recipe.closure,
            "backend": self._backend,
            "parameters": dict(job.parameters),
            "t_end": float(job.times[-1]),
            "sample": float(job.times[1]),
            "rtol": job.rtol,
            "outcome": outcome,
        }
