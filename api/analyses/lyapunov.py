"""Lyapunov exponents, with their errors from blocks of the run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from circumulant.analyses.roots import require_no_delays
from circumulant.codegen.recipe import Recipe
from circumulant.core import limits
from circumulant.core.errors import InputError, warn
from circumulant.core.model.jumps import state_jumps
from circumulant.core.model.structure import vanishes
from circumulant.core.model.types import Model
from circumulant.core.model.unit import plain
from circumulant.core.types import Array, Progress, no_progress
from circumulant.runtime.compile import native
from circumulant.runtime.results.values import Run
from circumulant.runtime.sweep.chunks import OUTPUT_PREFIX, Grid, compute_chunk
from circumulant.runtime.sweep.collector import Collector
from circumulant.runtime.tangent.module import directions, tangent
from circumulant.solving import arguments, choice
from circumulant.solving.course import Course
from circumulant.solving.problem import Problem
from circumulant.solving.saved import start_of
from circumulant.solving.solver import recipe_of
from circumulant.solving.workers import Workers

if TYPE_CHECKING:
    from circumulant.codegen.equations import Equations

_SAMPLES, _BLOCKS = 200, 20


@dataclass(frozen=True, eq=False)
class Exponents:
    """The largest first, with standard `errors`. Each of `varied` adds a leading axis.

    They are NaN where the run did not reach its end.
    """

    exponents: Array
    errors: Array
    varied: Mapping[str, Array]


def lyapunov(
    equations: Equations,
    t_end: float,
    parameters: Mapping[str, Any] | None = None,
    *,
    count: int = 1,
    discard: float | None = None,
    vary: Mapping[str, Any] | None = None,
    rtol: float = 1e-6,
    max_step: float | None = None,
    start: Run | str | PathLike[str] | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> Exponents:
    """The `count` largest exponents, from `discard` (a tenth of the run) to `t_end`."""
    where = Workers(workers, scheduler)
    return measure(
        recipe_of(equations),
        t_end,
        parameters,
        count,
        discard,
        vary,
        rtol,
        max_step,
        start,
        where,
        progress,
    )


def measure(
    recipe: Recipe, t_end: Any, parameters: Any, count: Any, discard: Any, vary: Any, rtol: Any,
    max_step: Any, start: Any, workers: Workers, progress: Progress,
) -> Exponents:  # fmt: skip
    for jump in state_jumps(*recipe.model.dynamics()):
        raise jump.span.error("exponents need smooth rates; write this jump as a steep tanh")
    require_no_delays(recipe.model)
    end, problem = arguments.positive(t_end, "t_end"), Problem(recipe)
    begin = end / 10 if discard is None else arguments.number(discard, "discard")
    if not 0 <= begin <= 0.9 * end:
        raise InputError("discard must be a time from 0 to nine tenths of t_end")
    course = Course.of(end, end / _SAMPLES, max_step)
    course = course.over(vary, problem.parameters) if vary else course
    job = problem.job(course, parameters, rtol)
    if recipe.closure == "conformal":
        _require_width(
            recipe.model,
            {
                **job.parameters,
                **dict(zip(course.axes, np.ix_(*course.axes.values()), strict=True)),
            },
        )
    most = min(len(directions(job.emitted)), limits.EXPONENTS)
    if not isinstance(count, int | np.integer) or not 1 <= count <= most:
        raise InputError(
            f"the count must be whole, from 1 to the limit of {most} for these equations"
        )
    system = tangent(job.emitted, int(count), start_of(start, recipe.model, recipe))
    course.require_room(system.size)
    job = replace(job, emitted=system)
    try:
        native.kernel_address(system, native.SWEEP_LANES if course.axes and system.is_plain else 1)
    except native.CannotCompile as error:
        raise InputError(f"exponents need the compiled tangent, and {error}") from None
    if course.axes:
        workers.fill(collector := Collector(Grid(job, course.axes), None), progress)
        arrays = collector.arrays
    else:
        arrays = compute_chunk(job, lambda done: bool(progress(done)))  # type: ignore[func-returns-value]
    if failed := int(np.isfinite(arrays["diverged_at"]).sum()):
        first = np.nanmin(arrays["diverged_at"])
        warn(
            f"{failed} run{'s' * (failed > 1)} broke down, from t = {first:g}; `simulate` says why"
        )
    growth = np.stack([arrays[f"{OUTPUT_PREFIX}{m}"] for m in range(count)], axis=-1)
    shape = (*map(len, course.axes.values()), count)
    with np.errstate(all="ignore"):
        exponents, errors = (x.reshape(shape) for x in _by_blocks(course.times, growth, begin))
    return Exponents(exponents, errors, course.axes)


def _require_width(model: Model, values: Mapping[str, Any]) -> None:
    """Lengths are measured in the frame, which must therefore not shrink for ever."""
    model, values = plain(model, values)
    for population in model.populations:
        is_silent = np.broadcast_arrays(*(vanishes(x, values) for x in population.damping_sources))
        if np.all(is_silent, axis=0).any():
            raise InputError(
                f"population {population.name} has neither noise nor spread, so that a conformal "
                "frame may shrink with it; take --closure zero, which is exact at --order 1"
            )


def _by_blocks(times: Array, growth: Array, begin: float) -> tuple[Array, Array]:
    """From (runs, samples, count)."""
    first = np.searchsorted(times, begin * (1 - 1e-12))
    edges = np.linspace(first, len(times) - 1, _BLOCKS + 1).round().astype(int)
    lengths = np.diff(times[edges])[:, None]
    rates = np.diff(growth[:, edges], axis=1) / lengths
    exponents = (rates * lengths).sum(axis=1) / lengths.sum()
    errors, falling = rates.std(axis=1, ddof=1) / np.sqrt(_BLOCKS), np.argsort(-exponents)
    return np.take_along_axis(exponents, falling, 1), np.take_along_axis(errors, falling, 1)


def caveat(recipe: Recipe, parameters: Any, varied: Mapping[str, Array]) -> str:
    """On the truncation, unless there is none."""
    known = Problem(recipe).parameters
    values = {
        **known,
        **arguments.overrides(parameters, known),
        **dict(zip(varied, np.ix_(*varied.values()), strict=True)),
    }
    if recipe.closure != "moments" and choice.stays_on_manifold(recipe.model, values):
        return ""
    return "the errors are those of a finite run; for the truncation, try a higher --order"
