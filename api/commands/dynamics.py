"""Commands on long-term behaviour: bifurcations and lyapunov."""

from typing import Annotated, Any

from typer import Context, Exit, Option

from circumulant.commands import options as o
from circumulant.commands.console import (
    CHECK_FAILED,
    DIVERGED,
    INTERRUPTED,
    progress_bar,
    say,
    say_json,
    say_table,
    tell,
    without_logs,
)
from circumulant.commands.stopping import keep
from circumulant.core.errors import InputError, shorten

_SPAN = "NAME=START:STOP"


def bifurcations(
    context: Context,
    model: o.ModelName,
    vary: Annotated[str, Option(metavar=_SPAN, help="The parameter, and its range.")],
    second: Annotated[
        str | None, Option(metavar=_SPAN, help="Follow folds and Hopf points in this one too.")
    ] = None,
    cycles: Annotated[bool, Option("--cycles", help="Follow the cycles of Hopf points.")] = False,
    accuracy: o.Accuracy = None,
    order: o.Order = 2,
    stabilizer: o.Stabilizer = "none",
    closure: o.Closure = "zero",
    quadrature: o.Quadrature = None,
    values: o.Settings = None,
    settle: o.Settle = None,
    output: o.Output = None,
    plot: o.Plot = None,
    show: o.Show = None,
    as_json: o.Json = False,
    no_estimate: o.NoEstimate = False,
) -> None:
    """Follow steady states and cycles over a range, and locate their bifurcations."""
    from circumulant.analyses.diagrams import find_diagram
    from circumulant.runtime.results.values import Interrupted

    o.check_outputs(output, plot)
    method, ranges = o.method(context, model, order, accuracy), _spans(vary, second)
    o.check_shown(show, method.model, by_node=True)
    diagram: Any
    try:
        with progress_bar("following") as progress:
            given, was_stopped = o.settings(values), False
            diagram = find_diagram(method, ranges, given, cycles, settle, not no_estimate, progress)
    except Interrupted as interruption:
        diagram, was_stopped = interruption.result, True
        tell("interrupted; what was found is kept")
    keep(diagram.save, output, was_stopped)
    if as_json:
        say_json(diagram.as_dict())
    else:
        _say_diagram(diagram)
    o.draw(diagram, plot, show, was_stopped)
    if was_stopped:
        raise Exit(INTERRUPTED)
    for failure in diagram.failures:
        tell(f"error: {failure}")
    is_accurate = o.report(diagram.accuracy)
    if accuracy is None and not no_estimate:
        tell(_estimate(diagram))
    if diagram.failures or not is_accurate:
        raise Exit(CHECK_FAILED)


def _spans(*texts: str | None) -> dict[str, tuple[float, ...]]:
    from circumulant.solving.arguments import number

    spans = {}
    for text in filter(None, texts):
        name, _, rest = (part.strip() for part in text.partition("="))
        if rest.count(":") != 1:
            raise InputError(
                f"a range is {_SPAN}, since it finds its own steps; not {shorten(text)!r}"
            )
        if name in spans:
            raise InputError(f"{name} is varied twice")
        spans[name] = tuple(number(end, f"the range of {name}") for end in rest.split(":"))
    return spans


def _say_diagram(diagram: Any) -> None:
    names = list(diagram.branches[0].parameters)
    shown = list(diagram.branches[0].values)[:3]
    rows = (
        (
            point.kind,
            *(f"{point.parameters[name]:.9g}" for name in names),
            *(
                f"{point.values[name]:.6g}" if abs(point.values[name]) > 1e-12 else 0
                for name in shown
            ),
            ", ".join(filter(None, _remarks(point))),
        )
        for point in sorted(diagram.points, key=lambda point: [*point.parameters.values()][::-1])
    )
    if diagram.points:
        say_table(("point", *names, *shown, ""), rows)
    else:
        say("there is no special point in this range")
    for branch in diagram.branches:
        x = branch.parameters[names[0]]
        state = (
            "stable"
            if branch.stable.all()
            else "partly stable"
            if branch.stable.sum() > 1
            else "unstable"
        )
        line = f"{branch.kind} branch: {names[0]} from {x.min():.6g} to {x.max():.6g}, {state}"
        if branch.period is not None:
            line += f", period from {branch.period[0]:.9g} to {branch.period[-1]:.9g}"
        say(line + f"; {branch.ended}" * bool(branch.ended))


def _remarks(point: Any) -> list[str]:
    return [
        "likely, since the period grows without bound" * (point.kind == "homoclinic"),
        point.criticality,
        point.frequency and f"frequency {point.frequency:.7g}",
        point.period and f"period {point.period:.7g}",
        "an artefact of the truncation" * bool(point.artefact),
    ]


def _estimate(diagram: Any) -> str:
    if not (found := diagram.metadata.get("comparison")):
        return "the diagram is not confirmed by a converged chain; --accuracy takes the time"
    if not found["options"]:
        return "order 1 is exact here, on the Ott-Antonsen manifold"
    missed = f"; the converged chain has {found['missed']} more" * bool(found["missed"])
    return (
        f"estimated error of the points: {found['error']:.1e}{missed} (beside {found['options']}). "
        "--accuracy meets a given error"
    )


def lyapunov(
    model: o.ModelName,
    t_end: o.End,
    count: Annotated[int, Option(metavar="N", help="How many exponents.")] = 1,
    discard: Annotated[
        str | None, Option(metavar="T0", help="Leave out the time before.  [default: T/10]")
    ] = None,
    order: o.Order = 2,
    stabilizer: o.Stabilizer = "none",
    closure: o.Closure = "zero",
    quadrature: o.Quadrature = None,
    values: o.Settings = None,
    vary: Annotated[
        list[str] | None, Option(metavar=o.RANGE, help="Repeats, to make a grid.")
    ] = None,
    rtol: o.Rtol = 1e-6,
    max_step: o.MaxStep = None,
    start: o.From = None,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    plot: o.Plot = None,
    as_json: o.Json = False,
) -> None:
    """Measure the largest Lyapunov exponents along a run."""
    import numpy as np

    from circumulant.analyses.lyapunov import caveat, measure
    from circumulant.solving.workers import Workers

    o.check_outputs(plot=plot)
    recipe, varied = o.recipe(model, order, stabilizer, closure, quadrature), o.ranges(vary or [])
    if plot and len(varied) != 1:
        raise InputError("--plot draws exponents against a parameter, so it needs one --vary")
    with progress_bar("integrating") as progress, without_logs():
        given, where = o.settings(values), Workers(o.workers(workers), scheduler)
        found = measure(
            recipe, t_end, given, count, discard, varied, rtol, max_step, start, where, progress
        )
    if as_json:
        say_json(
            {"exponents": found.exponents, "errors": found.errors}
            | ({"parameters": varied} if varied else {})
        )
    else:
        grids = [grid.ravel() for grid in np.meshgrid(*varied.values(), indexing="ij")]
        pairs = zip(
            found.exponents.reshape(-1, count), found.errors.reshape(-1, count), strict=True
        )
        say_table(
            (*varied, *(f"exponent {n + 1}" for n in range(count))),
            (
                (
                    *(f"{x[n]:.8g}" for x in grids),
                    *(f"{x: .6g} ± {e:.2g}" for x, e in zip(*pair, strict=True)),
                )
                for n, pair in enumerate(pairs)
            ),
        )
    o.draw(found, plot)
    if line := caveat(recipe, given, varied):
        tell(line)
    if not varied and np.isnan(found.exponents).any():
        raise Exit(DIVERGED)
