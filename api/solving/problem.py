"""One emitted module with its recipe: it checks arguments, and turns trajectories into results."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from circumulant.codegen.recipe import Recipe
from circumulant.core import limits
from circumulant.core.errors import warn
from circumulant.core.model.types import Model
from circumulant.core.types import Array, Progress
from circumulant.core.version import __version__
from circumulant.runtime.accuracy.plan import SUMMARY_PREFIX
from circumulant.runtime.integrate import solve
from circumulant.runtime.integrate.batch import Batch, Job
from circumulant.runtime.results.archive import FORMAT_VERSION
from circumulant.runtime.results.values import Interrupted, Run, Sweep
from circumulant.runtime.start import KINDS, Start
from circumulant.runtime.sweep.chunks import OUTPUT_PREFIX, Grid
from circumulant.runtime.sweep.collector import Collector
from circumulant.solving import arguments, diagnostics
from circumulant.solving.course import Course
from circumulant.solving.sources import load_module
from circumulant.solving.workers import Workers


class Problem:
    def __init__(self, recipe: Recipe, backend: str = "numba") -> None:
        self.recipe, self.backend = recipe, backend
        self.emitted = load_module(recipe, backend)

    @property
    def parameters(self) -> Mapping[str, float]:
        return dict(self.emitted.module.PARAMETERS)

    def values(
        self, parameters: Mapping[str, Any] | None, axes: Mapping[str, Array]
    ) -> dict[str, float]:
        """Every parameter's value, checked together with each point of the grid of `axes`."""
        model, strengths = self.recipe.model, self.emitted.strengths
        values = arguments.parameter_values(model, self.parameters, strengths, parameters, axes)
        diagnostics.warn_about_method(self.recipe, values)
        return {name: value for name, value in values.items() if name not in axes}

    def job(self, course: Course, parameters: Any, rtol: Any) -> Job:
        rtol = arguments.relative_tolerance(rtol)
        course.require_room(self.emitted.size)
        if not self.emitted.is_compiled:
            advice = " for the numpy back end, which needs the whole Jacobian"
            limits.at_most("the order", self.recipe.order, limits.DENSE_ORDER, advice)
            if not self.emitted.is_plain:
                limits.at_most(
                    "the number of real unknowns",
                    2 * self.emitted.size,
                    limits.DIAGRAM_SIZE,
                    advice,
                )
        return course.job(self.emitted, self.values(parameters, course.axes), rtol)

    def integrate(
        self,
        course: Course,
        parameters: Any,
        rtol: Any,
        tolerance: float | None,
        progress: Progress,
    ) -> Run:
        """With a `tolerance`, a run that finishes is checked."""
        job = self.job(course, parameters, rtol)
        run = self.run(job, progress)
        if run.outcome != "finished":
            warn(run.message)
        elif tolerance is not None:
            return checked(run, self.recipe.model, course.start, tolerance, progress)
        else:
            flat = run.cumulants.reshape(len(run.time), len(self.emitted.populations), -1)
            diagnostics.warn_if_unphysical(run.time, flat, self.emitted.populations, job.rtol)
        return run

    def sweep(
        self, course: Course, parameters: Any, rtol: Any, workers: Workers, progress: Progress
    ) -> Sweep:
        return workers.run(
            Grid(self.job(course, parameters, rtol), course.axes), self.as_sweep, progress
        )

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
        diagnostics.require_finite_start(self.recipe.model, job, batch)
        count = max(int(np.isfinite(batch.states[0, :, 0]).sum()), 1)
        cumulants, outputs = solve.observe(job, batch.states[:, :count])
        metadata = self.metadata(job, diagnostics.OUTCOMES[batch.status[0]]) | {
            "message": diagnostics.outcome_message(self.recipe, job, batch),
            "statistics": statistics(batch.accepted[0], batch.rejected[0], batch.implicit[0]),
        }
        variables = {name: values[0] for name, values in outputs.items()}
        diagnostics.warn_if_undefined(self.recipe.model, job, batch.states[0], variables)
        diverged_at = float(solve.failure_times(batch)[0])
        is_needed = self.recipe.closure in KINDS or self.recipe.model.has_groups
        last = solve.last_chains(job, batch.states[0]) if is_needed else None
        return Run(
            job.times[:count],
            by_node(cumulants[0], self.recipe.model),
            variables,
            metadata,
            diverged_at,
            last_state=last,
        )

    def as_sweep(self, collector: Collector, outcome: str) -> Sweep:
        grid = collector.grid
        arrays = {k: v.reshape(*grid.shape, *v.shape[1:]) for k, v in collector.arrays.items()}
        if outcome == "finished" and "unphysical" in arrays:
            count = int((arrays["unphysical"] & np.isnan(arrays["diverged_at"])).sum())
            if count:
                warn(f"{count} of the runs that finished pass through unphysical states")
            if count := int(arrays["sliding"].sum()):
                warn(f"{count} of the runs stop early: {diagnostics.sliding(self.recipe.model)}")
        variables, summaries = (
            {name.removeprefix(prefix): x for name, x in arrays.items() if name.startswith(prefix)}
            for prefix in (OUTPUT_PREFIX, SUMMARY_PREFIX)
        )
        metadata = self.metadata(grid.job, outcome) | {
            "varied": {name: values.tolist() for name, values in grid.varied.items()},
            "digest": grid.digest,
            "statistics": {"points": collector.done, "resumed": collector.resumed},
        }
        return Sweep(
            grid.job.times,
            by_node(arrays["cumulants"], self.recipe.model),
            variables,
            metadata,
            grid.varied,
            arrays["diverged_at"],
            arrays.get("error"),
            summaries=_stacked(summaries) if self.recipe.model.nodes else summaries,
        )

    def metadata(self, job: Job, outcome: str) -> dict[str, Any]:
        recipe = self.recipe
        return {
            "format_version": FORMAT_VERSION,
            "circumulant_version": __version__,
            "model_name": recipe.model.name,
            "model": recipe.document,
            "populations": list(recipe.model.population_names),
            **({"nodes": list(recipe.model.nodes)} if recipe.model.nodes else {}),
            **({"quadrature": job.emitted.groups} if recipe.model.has_groups else {}),
            "order": recipe.order,
            "stabilizer": recipe.stabilizer,
            "closure": recipe.closure,
            "backend": "numba" if job.emitted.is_compiled else "numpy",
            "parameters": dict(job.parameters),
            "t_end": float(job.times[-1]),
            "sample": job.interval,
            "rtol": job.rtol,
            **({"max_step": job.max_step} if math.isfinite(job.max_step) else {}),
            **({"t_start": float(job.times[0])} if job.times[0] else {}),
            **({"continued": True} if job.start else {}),
            **({} if job.discard is None else {"discard": job.discard}),
            **({"carried": job.carried[0]} if job.carried else {}),
            "outcome": outcome,
        }


def by_node(cumulants: Array, model: Model) -> Array:
    """A network's populations, which the runtime has in one row, get an axis for the nodes."""
    shape = (len(model.nodes), len(model.populations)) if model.nodes else (len(model.populations),)
    return cumulants.reshape(*cumulants.shape[:-2], *shape, cumulants.shape[-1])


def _stacked(summaries: Mapping[str, Array]) -> dict[str, Array]:
    by_name = defaultdict(list)
    for name, values in summaries.items():
        by_name[name.partition("[")[0]].append(values)
    return {name: np.stack(nodes, axis=-1) for name, nodes in by_name.items()}


def statistics(steps: int, rejected: int, implicit: int) -> dict[str, int]:
    counts = {"steps": int(steps), "rejected": int(rejected)}
    return counts | {"implicit": int(implicit)} if implicit else counts


def checked(
    run: Run, model: Model, start: Start | None, tolerance: float, progress: Progress
) -> Run:
    from circumulant.runtime.reference.check import check_run

    try:
        return replace(run, check=check_run(model, run, start, tolerance, progress))
    except KeyboardInterrupt:
        raise Interrupted(run) from None
