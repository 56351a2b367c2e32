"""derive() and build(), and the solver that they lead to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

from circumulant.codegen.recipe import Recipe
from circumulant.core.errors import InputError
from circumulant.core.model.types import Model
from circumulant.core.types import Progress, no_progress
from circumulant.runtime.results.values import Run, Sweep
from circumulant.solving import arguments
from circumulant.solving.course import Course
from circumulant.solving.problem import Problem
from circumulant.solving.record import Show, recorded, require_recordable
from circumulant.solving.saved import start_of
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
    quadrature: int | None = None,
) -> Equations:
    """Derive the chain of `order` cumulants per population, close it, and stabilize it.

    `parameters` changes the defaults that the equations and their emitted modules carry. It is
    not needed for a run, which takes any values without a new derivation. `quadrature` is the
    number of groups that stand for a distribution (24).
    """
    from circumulant.codegen.equations import Equations
    from circumulant.codegen.system import derive_system

    recipe = Recipe(model, order, stabilizer, closure, quadrature=quadrature)
    system = derive_system(recipe)
    if defaults := arguments.overrides(parameters, system.shared_parameters):
        system = replace(
            system,
            recipe=replace(system.recipe, defaults=defaults),
            parameters={**system.parameters, **defaults},
        )
        arguments.check_parameters(model, system.strengths, system.shared_parameters)
    return Equations(system)


def build(equations: Equations, backend: str = "numba") -> Solver:
    """A solver for the equations. "numba" is the fast one; "numpy", on SciPy, a second opinion."""
    return Solver(recipe_of(equations), backend)


def recipe_of(equations: Equations) -> Recipe:
    from circumulant.codegen.equations import system_of

    return system_of(equations).recipe.whole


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
        from circumulant.codegen.emit.templates import with_inputs

        if (recipe := self._problem.recipe).model.is_assembled:
            from circumulant.codegen.equations import Equations
            from circumulant.codegen.system import derive_system

            return Equations(derive_system(recipe)).source()
        return with_inputs(self._problem.emitted.source, self._problem.emitted.inputs)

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
        start: Run | str | PathLike[str] | None = None,
        t_start: float = 0,
        record: Show = None,
        progress: Progress = no_progress,
    ) -> Run:
        """One run, sampled at t_start, t_start + sample, ..., t_end.

        It begins at the model's initial state, or at the last sample of the run `start`.
        A run that diverges is returned as far as it got, with a warning. Use `check` for any
        result that matters, since stable is not right: it solves a reference beside the chain
        and fills `run.check`. `progress` is called with the fraction done.
        """
        tolerance = arguments.positive(tolerance, "tolerance")
        course = self._course(t_end, sample, max_step, t_start, start)
        require_recordable(record, self._problem.recipe.model)
        allowed = tolerance if check else None
        return recorded(
            self._problem.integrate(course, parameters, rtol, allowed, progress), record
        )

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
        start: Run | str | PathLike[str] | None = None,
        t_start: float = 0,
        discard: float | None = None,
        carry: bool = False,
        both_ways: bool = False,
        record: Show = None,
        progress: Progress = no_progress,
    ) -> Sweep:
        """A run for each combination of the `varied` values, several side by side on each core.

        The work goes to `workers` threads, or to the Dask `scheduler` at that address. For a long
        sweep give a `checkpoint` folder: finished chunks stay there, and the same call resumes.
        `discard` gives means and extremes from that time on. For hysteresis, `carry` starts each
        value of the first parameter where the last one ended, and `both_ways` then goes back.
        """
        course = self._course(t_end, sample, max_step, t_start, start)
        course = course.over(varied, self.parameters, discard, carry, both_ways)
        where = Workers(workers, scheduler, checkpoint)
        require_recordable(record, self._problem.recipe.model)
        return recorded(self._problem.sweep(course, parameters, rtol, where, progress), record)

    def _course(self, t_end: Any, sample: Any, max_step: Any, t_start: Any, start: Any) -> Course:
        recipe = self._problem.recipe
        return Course.of(t_end, sample, max_step, t_start, start_of(start, recipe.model, recipe))
