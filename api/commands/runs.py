"""Commands that integrate: simulate and sweep."""

import contextlib
import shutil
from itertools import islice
from typing import Annotated, Any

from typer import Context, Exit, Option

from circumulant.commands import options as o
from circumulant.commands.console import (
    CHECK_FAILED,
    DIVERGED,
    INTERRUPTED,
    complex_text,
    progress_bar,
    say,
    say_table,
    tell,
    without_logs,
)
from circumulant.commands.stopping import keep, unwritten

_LISTED_POINTS = 200


def simulate(
    context: Context,
    model: o.ModelName,
    t_end: o.End,
    accuracy: o.Accuracy = None,
    order: o.Order = 2,
    stabilizer: o.Stabilizer = "none",
    closure: o.Closure = "zero",
    quadrature: o.Quadrature = None,
    values: o.Settings = None,
    sample: o.Sample = None,
    rtol: o.Rtol = 1e-6,
    max_step: o.MaxStep = None,
    start: o.From = None,
    t_start: o.Begin = "0",
    output: o.Output = None,
    plot: o.Plot = None,
    show: o.Show = None,
    record: o.Record = None,
    check: Annotated[bool, Option("--check", help="Compare with a reference solution.")] = False,
    tolerance: Annotated[
        float, Option(metavar="ERROR", help="The most that --check allows.")
    ] = 1e-2,
    no_estimate: o.NoEstimate = False,
    backend: o.Backend = "numba",
) -> None:
    """Integrate the chain from the model's initial state."""
    from circumulant.codegen.recipe import Recipe
    from circumulant.runtime.results.values import Interrupted
    from circumulant.solving.arguments import positive
    from circumulant.solving.problem import Problem
    from circumulant.solving.record import recorded

    o.check_outputs(output, plot)
    method, given = o.method(context, model, order, accuracy), o.settings(values)
    o.check_shown(show, method.model)
    show = _recorded_too(show, record, method.model)
    course = _course(method, t_end, sample, max_step, t_start, start)
    run: Any
    was_interrupted, tolerance = False, positive(tolerance, "tolerance")
    allowed = tolerance if check else None
    try:
        with progress_bar("integrating") as progress:
            if isinstance(method, Recipe):
                run = Problem(method, backend).integrate(course, given, rtol, allowed, progress)
            else:
                run = method.integrate(course, given, allowed, progress)
    except Interrupted as interruption:
        run, was_interrupted = interruption.result, True
        tell(f"interrupted; the samples up to t = {run.time[-1]:g} are kept")
    is_partial = was_interrupted and (run.outcome != "finished" or accuracy is not None)
    keep(recorded(run, record).save, output, is_partial)
    _say_last_sample(run, show)
    if run.check:
        say(f"check: {run.check.message}")
    o.draw(run, plot, show, is_partial)
    is_accurate = o.report(run.accuracy)
    if was_interrupted:
        raise Exit(INTERRUPTED)
    if accuracy is None and not no_estimate:
        from circumulant.solving.estimate import estimate

        with progress_bar("estimating the error"):
            line = estimate(run, method.model, course.start)
        tell(line)
    if not is_accurate or (run.check and not run.check.passed):
        raise Exit(CHECK_FAILED)
    if run.outcome != "finished":
        raise Exit(DIVERGED)


def _recorded_too(show: list[str] | None, record: list[str] | None, model: Any) -> list[str] | None:
    from circumulant.solving.record import require_recordable

    require_recordable(record, model)
    return show or record


def _course(method: Any, t_end: str, sample: Any, max_step: Any, t_start: str, start: Any) -> Any:
    from circumulant.codegen.recipe import Recipe
    from circumulant.solving.course import Course
    from circumulant.solving.saved import start_of

    saved = start_of(start, method.model, method if isinstance(method, Recipe) else None)
    return Course.of(t_end, sample, max_step, t_start, saved)


def _say_last_sample(run: Any, show: list[str] | None) -> None:
    from circumulant.plots.quantities import quantities

    steps = run.statistics["steps"]
    say(f"{run.outcome} after {steps:,} steps; the last sample, t = {run.time[-1]:g}:")
    if run.nodes:
        shown = quantities(run, show).values()
        rows = (
            (label, *(f"{x.values[-1, n]:.8g}" for x in shown)) for n, label in enumerate(run.nodes)
        )
        say_table(("node", *(x.label for x in shown)), islice(rows, _LISTED_POINTS))
        if len(run.nodes) > _LISTED_POINTS:
            say(f"and {len(run.nodes) - _LISTED_POINTS:,} more nodes")
        return
    for name, z in zip(run.populations, run.cumulants[-1, :, 0], strict=True):
        say(f"  Z_{name} = {complex_text(z)}   |Z_{name}| = {abs(z):.8g}")
    for name in quantities(run, show):
        if name in run.variables:
            say(f"  {name} = {run.variables[name][-1]:.8g}")


def sweep(
    context: Context,
    model: o.ModelName,
    vary: Annotated[list[str], Option(metavar=o.RANGE, help="Repeats, to make a grid.")],
    t_end: o.End,
    accuracy: o.Accuracy = None,
    order: o.Order = 2,
    stabilizer: o.Stabilizer = "none",
    closure: o.Closure = "zero",
    quadrature: o.Quadrature = None,
    values: o.Settings = None,
    sample: o.Sample = None,
    rtol: o.Rtol = 1e-6,
    max_step: o.MaxStep = None,
    start: o.From = None,
    t_start: o.Begin = "0",
    discard: Annotated[
        str | None, Option(metavar="T", help="Add each quantity's mean, min and max over t >= T.")
    ] = None,
    carry: Annotated[
        bool, Option("--carry", help="Along the first --vary, start where the last point ended.")
    ] = False,
    both_ways: Annotated[bool, Option("--both-ways", help="With --carry: then go back.")] = False,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    output: o.Output = None,
    plot: o.Plot = None,
    show: o.Show = None,
    record: o.Record = None,
    backend: o.Backend = "numba",
) -> None:
    """Integrate over a grid of parameters. Run it again to resume a sweep that was stopped."""
    from circumulant.codegen.recipe import Recipe
    from circumulant.runtime.compile.cache import cache_folder
    from circumulant.solving.problem import Problem
    from circumulant.solving.record import recorded
    from circumulant.solving.workers import Workers

    o.check_outputs(output, plot)
    varied = o.ranges(vary)
    if plot:
        from circumulant.plots.sweeps import require_plottable

        require_plottable(len(varied))
    chunks = output.with_name(f"{output.name}.chunks") if output else cache_folder() / "sweeps"
    try:
        with progress_bar("sweeping") as progress, without_logs():
            method, given = o.method(context, model, order, accuracy), o.settings(values)
            o.check_shown(show, method.model)
            show = _recorded_too(show, record, method.model)
            problem = Problem(method, backend) if isinstance(method, Recipe) else method
            course = _course(method, t_end, sample, max_step, t_start, start)
            course = course.over(varied, problem.parameters, discard, carry, both_ways)
            where = Workers(o.workers(workers), scheduler, chunks)
            if isinstance(problem, Problem):
                result = problem.sweep(course, given, rtol, where, progress)
            else:
                result = problem.sweep(course, given, where, progress)
    except KeyboardInterrupt:
        tell(f"interrupted; finished chunks are kept in {chunks}, and the same command resumes")
        raise Exit(INTERRUPTED) from None
    if resumed := result.metadata["statistics"]["resumed"]:
        tell(f"resumed: {resumed:,} of {result.diverged_at.size:,} points came from {chunks}")
    keep(recorded(result, record).save, output)
    _say_points(result, show, in_full=output is None)
    o.draw(result, plot, show)
    if not unwritten:
        shutil.rmtree(chunks / result.metadata["digest"], ignore_errors=True)
    with contextlib.suppress(OSError):  # another sweep's chunks may be there
        chunks.rmdir()
    if not o.report(result.accuracy):
        raise Exit(CHECK_FAILED)


def _say_points(result: Any, show: list[str] | None, in_full: bool) -> None:
    import numpy as np

    from circumulant.plots.quantities import quantities

    times = result.diverged_at
    if in_full or times.size <= _LISTED_POINTS:
        grids = np.meshgrid(*result.varied.values(), indexing="ij")
        columns = [(name, grid, ".8g") for name, grid in zip(result.varied, grids, strict=True)]
        for name, quantity in quantities(result, show).items():
            form = ".8f" if quantity.is_modulus else ".8g"
            summaries = [(f"{kind}_{name}", x, form) for kind, x in quantity.summaries.items()]
            columns += summaries or [(quantity.label, quantity.values, form)]
        columns.append(("diverged at", times, ".5g"))
        cells = (
            ["" if np.isnan(x) else format(x, form) for x in xs.flat] for _, xs, form in columns
        )
        say_table([title for title, *_ in columns], zip(*cells, strict=True))
    diverged = int(np.isfinite(times).sum())
    say(f"{times.size - diverged:,} of {times.size:,} runs reached t = {result.time[-1]:g}")
