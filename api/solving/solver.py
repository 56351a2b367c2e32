"""derive() and build(), and the solver that they lead to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

from circumulant.codegen.recipe import Recipe
from circumulant.core.errors import InputError, warn
from circumulant.core.model.types import Model
from circumulant.core.types import Progress, no_progress
from circumulant.runtime.results.values import Run, Sweep
from circumulant.runtime.sweep.chunks import Grid
from circumulant.solving import arguments, diagnostics
from circumulant.solving.problem import Problem, checked
from circumulant.solving.workers import Workers

if TYPE_CHECKING:
    from circumulant.codegen.equations import Equations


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
    from circumulant.codegen.equations import Equations
    from circumulant.codegen.system import derive_system

    recipe = Recipe(model, order, stabilizer, closure)
    system = derive_system(recipe)
    if defaults := arguments.overrides(parameters, system.parameters):
        system = replace(
            system,
            recipe=replace(recipe, defaults=defaults),
            parameters={**system.parameters, **defaults},
        )
        arguments.check_parameters(model, system.strengths, system.parameters)
    return Equations(system)


def build(equations: Equations, backend: str = "numba") -> Solver:
    """A solver for the equations. "numba" is the fast one; "numpy", on SciPy, a second opinion."""
    return Solver(recipe_of(equations), backend)


def recipe_of(equations: Equations) -> Recipe:
    from circumulant.codegen.equations import system_of

    return system_of(equations).recipe


def problem_of(solver: Solver) -> Problem:
    """For the other rooms. It is no attribute, so that it stays out of the public interface."""
    if not isinstance(solver, Solver):
        raise InputError(f"expected a solver from build(), not {type(solver).__name__}")
    return solver._problem  # noqa: SLF001


class Solver:
    """Integrates one set of equations, for any parameter values. Make it with `build`."""

    def __init__(self, recipe: Recipe, backend: str = "numba") -> None:
        self._problem = Problem(recipe, backend)

    @property
    def parameters(self) -> Mapping[str, float]:
        """The defaults."""
        return self._problem.parameters

    @property
    def source(self) -> str:
        """The emitted module that it runs."""
        return self._problem.emitted.source

    def integrate(
        self,
        t_end: float,
        sample: float | None = None,
        parameters: Mapping[str, Any] | None = None,
        rtol: float = 1e-6,
        *,
        check: bool = False,
        tolerance: float = 1e-2,
        max_step: float | None = None,
        progress: Progress = no_progress,
    ) -> Run:
        """One run from the model's initial state, sampled at 0, sample, ..., t_end.

        A run that diverges is returned as far as it got, with a warning. Use `check` for any
        result that matters, since stable is not right: it solves a reference beside the chain
        and fills `run.check`. `progress` is called with the fraction done.
        """
        tolerance = arguments.positive(tolerance, "tolerance")
        job = self._problem.job(t_end, sample, parameters, rtol, {}, max_step)
        run = self._problem.run(job, progress)
        if run.outcome != "finished":
            warn(run.message)
        elif check:
            return checked(run, self._problem.recipe.model, tolerance, progress)
        else:
            diagnostics.warn_if_unphysical(run.time, run.cumulants, run.populations, job.rtol)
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
        max_step: float | None = None,
        progress: Progress = no_progress,
    ) -> Sweep:
        """A run for each combination of the `varied` values, several side by side on each core.

        The work goes to `workers` threads, or to the Dask `scheduler` at that address. For a long
        sweep give a `checkpoint` folder: finished chunks stay there, and the same call resumes.
        """
        axes = arguments.grid_axes(varied, self.parameters)
        grid = Grid(self._problem.job(t_end, sample, parameters, rtol, axes, max_step), axes)
        return Workers(workers, scheduler, checkpoint).run(grid, self._problem.as_sweep, progress)
