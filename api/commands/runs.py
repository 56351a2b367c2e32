"""Commands that integrate: simulate and sweep."""

import contextlib
import shutil
from pathlib import Path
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
)

_LISTED_POINTS = 200


def simulate(
    context: Context,
    model: o.ModelName,
    t_end: o.End,
    accuracy: o.Accuracy = None,
    order: o.Order = 2,
    stabilizer: o.Stabilizer = "none",
    closure: o.Closure = "zero",
    values: o.Settings = None,
    sample: o.Sample = None,
    rtol: o.Rtol = 1e-6,
    max_step: o.MaxStep = None,
    output: o.Output = None,
    plot: o.Plot = None,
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
    from circumulant.solving.problem import checked
    from circumulant.solving.solver import Solver

    o.check_outputs(output, plot)
    method, given = o.method(context, model, order, accuracy), o.settings(values)
    run: Any
    was_interrupted, tolerance = False, positive(tolerance, "tolerance")
    try:
        with progress_bar("integrating") as progress:
            if isinstance(method, Recipe):
                solver: Any = Solver(method, backend)
                run = solver.integrate(
                    t_end, sample, given, rtol,
                    check=check, tolerance=tolerance, max_step=max_step, progress=progress,
                )  # fmt: skip
            else:
                run = method.run(t_end, sample, given, max_step, progress)
                if check and run.outcome == "finished":
                    run = checked(run, method.model, tolerance, progress)
    except Interrupted as interruption:
        run, was_interrupted = interruption.result, True
        tell(f"interrupted; the samples up to t = {run.time[-1]:g} are kept")
    _save(run, output)
    _say_last_sample(run)
    if run.check:
        say(f"check: {run.check.message}")
    o.draw(run, plot)
    is_accurate = o.report(run.accuracy)
    if was_interrupted:
        raise Exit(INTERRUPTED)
    if accuracy is None and not no_estimate:
        from circumulant.solving.estimate import estimate

        with progress_bar("estimating the error"):
            line = estimate(run, method.model)
        tell(line)
    if not is_accurate or (run.check and not run.check.passed):
        raise Exit(CHECK_FAILED)
    if run.outcome != "finished":
        raise Exit(DIVERGED)


def _save(result: Any, output: Path | None) -> None:
    if output:
        result.save(output)
        tell(f"wrote {output}")


def _say_last_sample(run: Any) -> None:
    steps = run.statistics["steps"]
    say(f"{run.outcome} after {steps:,} steps; the last sample, t = {run.time[-1]:g}:")
    for name, z in zip(run.populations, run.cumulants[-1, :, 0], strict=True):
        say(f"  Z_{name} = {complex_text(z)}   |Z_{name}| = {abs(z):.8g}")
    for name, series in run.variables.items():
        say(f"  {name} = {series[-1]:.8g}")


def sweep(
    context: Context,
    model: o.ModelName,
    vary: Annotated[list[str], Option(metavar=o.RANGE, help="Repeats, to make a grid.")],
    t_end: o.End,
    accuracy: o.Accuracy = None,
    order: o.Order = 2,
    stabilizer: o.Stabilizer = "none",
    closure: o.Closure = "zero",
    values: o.Settings = None,
    sample: o.Sample = None,
    rtol: o.Rtol = 1e-6,
    max_step: o.MaxStep = None,
    workers: o.Workers = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    output: o.Output = None,
    plot: o.Plot = None,
    backend: o.Backend = "numba",
) -> None:
    """Integrate over a grid of parameters. Run it again to resume a sweep that was stopped."""
    from circumulant.codegen.recipe import Recipe
    from circumulant.runtime.compile.cache import cache_folder
    from circumulant.solving.solver import Solver
    from circumulant.solving.workers import Workers

    o.check_outputs(output, plot)
    varied = o.ranges(vary)
    if plot:
        from circumulant.plots.results import require_plottable

        require_plottable(len(varied))
    chunks = output.with_name(f"{output.name}.chunks") if output else cache_folder() / "sweeps"
    try:
        with progress_bar("sweeping") as progress:
            method, given = o.method(context, model, order, accuracy), o.settings(values)
            if isinstance(method, Recipe):
                solver: Any = Solver(method, backend)
                result = solver.sweep(
                    varied, t_end, sample, given, rtol, o.workers(workers),
                    scheduler=scheduler, checkpoint=chunks, max_step=max_step, progress=progress,
                )  # fmt: skip
            else:
                where = Workers(o.workers(workers), scheduler, chunks)
                result = method.sweep(varied, t_end, sample, given, max_step, where, progress)
    except KeyboardInterrupt:
        tell(f"interrupted; finished chunks are kept in {chunks}, and the same command resumes")
        raise Exit(INTERRUPTED) from None
    if resumed := result.metadata["statistics"]["resumed"]:
        tell(f"resumed: {resumed:,} of {result.diverged_at.size:,} points came from {chunks}")
    _save(result, output)
    _say_points(result, in_full=output is None)
    o.draw(result, plot)
    shutil.rmtree(chunks / result.metadata["digest"], ignore_errors=True)
    with contextlib.suppress(OSError):  # another sweep's chunks may be there
        chunks.rmdir()
    if not o.report(result.accuracy):
        raise Exit(CHECK_FAILED)


def _say_points(result: Any, in_full: bool) -> None:
    import numpy as np

    times = result.diverged_at
    if in_full or times.size <= _LISTED_POINTS:
        header = (*result.varied, *(f"|Z_{name}|" for name in result.populations), "diverged at")
        say_table(
            header,
            (
                (
                    *(
                        f"{axis[i]:.8g}"
                        for axis, i in zip(result.varied.values(), point, strict=True)
                    ),
                    *(
                        "" if np.isnan(z) else f"{abs(z):.8f}"
                        for z in result.cumulants[point][-1, :, 0]
                    ),
                    "" if np.isnan(times[point]) else f"{times[point]:.5g}",
                )
                for point in np.ndindex(times.shape)
            ),
        )
    diverged = int(np.isfinite(times).sum())
    say(f"{times.size - diverged:,} of {times.size:,} runs reached t = {result.time[-1]:g}")
