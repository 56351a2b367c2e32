"""Commands that analyse: threshold, paper and cumulants."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from circumulant.commands import options as o
from circumulant.commands.console import (
    complex_text,
    progress_bar,
    say,
    say_json,
    say_table,
    tell,
)
from circumulant.core.errors import InputError


def threshold(
    model: o.ModelName,
    parameter: Annotated[
        str, Option(metavar="NAME", help="The strength to search: G, lambda or nu.")
    ],
    t_end: o.End,
    order: Annotated[str, Option(metavar="N|N..M", help="One order, or a range of them.")] = "2",
    stabilizer: Annotated[
        str | None, Option(metavar="NAME", help="[default: the one that NAME belongs to]")
    ] = None,
    closure: o.Closure = "zero",
    values: o.Settings = None,
    maximum: Annotated[
        float, Option("--max", metavar="VALUE", help="Search down from here.")
    ] = 1.0,
    vary: o.Vary = None,
    rtol: o.Rtol = 1e-6,
    workers: o.Workers = None,
    plot: o.Plot = None,
    as_json: o.Json = False,
) -> None:
    """Find the strength above which runs reach the horizon T, to 1%."""
    from circumulant.analyses.threshold import Search, Threshold, run_searches
    from circumulant.codegen.recipe import Recipe
    from circumulant.models.loading import load_model
    from circumulant.solving.solver import Solver

    o.check_outputs(plot=plot)
    loaded, orders, given = load_model(model), o.orders(order, closure), o.settings(values)
    points = [{name: float(x)} for name, axis in o.one_range(vary).items() for x in axis] or [{}]
    for name in points[0].keys() & given.keys():
        raise InputError(f"{name} is both set and varied")
    stabilizer = stabilizer or _owner(parameter, set(loaded.declared_names))
    results: list[Threshold] = []
    try:
        with progress_bar("searching") as progress:
            solvers = (Solver(Recipe(loaded, n, stabilizer, closure)) for n in orders)
            searches = [
                Search(solver, parameter, t_end, maximum, given, rtol, point)
                for solver in solvers
                for point in points
            ]
            run_searches(searches, o.workers(workers), progress, results.append)
    finally:  # after Ctrl-C, too
        if results and as_json:
            say_json([{**result.varied, **asdict(result)} for result in results])
        elif results:
            _say_thresholds(results)
    o.draw(results, plot)


def _owner(parameter: str, declared: set[str]) -> str:
    from circumulant.codegen.methods.registry import STABILIZERS
    from circumulant.codegen.methods.stabilizer import parameter_names

    for name, stabilizer in STABILIZERS.items():
        if parameter in parameter_names(stabilizer, declared).values():
            return name
    return "none"


def _say_thresholds(results: list[Any]) -> None:
    first = results[0]

    def shown(value: float | None) -> str:
        return f"above {first.maximum:g}" if value is None else f"{value:.4g}"

    say_table(
        (
            "order",
            *first.varied,
            f"critical {first.parameter}",
            "bracket",
            "horizon",
            "at tighter accuracy",
        ),
        (
            (
                result.order,
                *(f"{value:.6g}" for value in result.varied.values()),
                shown(result.critical),
                "" if None in result.bracket else " .. ".join(map(shown, result.bracket)),
                f"{result.horizon:g}",
                "holds" if result.converged else f"not converged: {shown(result.tighter)}",
            )
            for result in results
        ),
    )


def paper(
    output: Annotated[Path, Option(metavar="DIR", help="The folder for PNG, PDF and CSV files.")],
    figure: Annotated[
        list[int] | None, Option(metavar="N", min=1, max=7, help="Only this figure. Repeats.")
    ] = None,
    quick: Annotated[bool, Option("--quick", help="Few points and a short horizon.")] = False,
    workers: o.Workers = None,
) -> None:
    """Recompute the seven figures of Tyulkina, Goldobin and Pikovsky."""
    from circumulant.plots.paper import FIGURES, Study, write_figure

    try:
        output.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {output}: {error.strerror}") from None
    o.check_outputs(plot=output / "figure.png")
    numbers = figure or list(FIGURES)
    for count, number in enumerate(numbers, 1):
        label = f"figure {number} ({count} of {len(numbers)})"
        tell(f"computing {label}")
        with progress_bar(label) as progress:
            paths = write_figure(number, output, Study(quick, o.workers(workers), progress))
        say("\n".join(map(str, paths)))


def cumulants(
    file: Annotated[Path, Argument(metavar="FILE", help="Phases, as .npy or a text table.")],
    order: Annotated[int, Option(metavar="N", help="Cumulants to compute.")] = 4,
    column: Annotated[
        str | None, Option(metavar="NAME", help="A name, or a number from 1.")
    ] = None,
    unit: Annotated[str | None, Option(metavar="NAME", help="radians or degrees.")] = None,
    weights: Annotated[str | None, Option(metavar="COLUMN", help="Counts of grouped data.")] = None,
    decimal: Annotated[str | None, Option(metavar="MARK", help="point or comma.")] = None,
    period: Annotated[
        str | None, Option(metavar="P", help="The data go once round the circle in P.")
    ] = None,
    plot: o.Plot = None,
    as_json: o.Json = False,
) -> None:
    """Compute the circular cumulants of measured phases."""
    from circumulant.core.limits import checked_order
    from circumulant.core.model.document import real_constant
    from circumulant.core.tables.reader import read_phases

    checked_order(order)
    o.check_outputs(plot=plot)
    with progress_bar("reading"):
        length = None if period is None else real_constant(period, "--period")
        phases = read_phases(file, column, unit, weights, decimal, length)
        found = phases.cumulants(order)
    if as_json:
        say_json(
            {
                "cumulants": found.cumulants,
                "count": phases.count,
                "missing": phases.missing,
                "errors": found.errors,
                "distance": found.distance,
                "noise": found.noise,
            }
        )
    else:
        say(
            f"{phases.count:,} phases" + (f", {phases.missing:,} missing" if phases.missing else "")
        )
        rows = enumerate(zip(found.cumulants, found.errors, strict=True), 1)
        say_table(
            ("j", "kappa_j", "|kappa_j|", "bootstrap error"),
            ((j, complex_text(k), f"{abs(k):.6g}", f"{error:.2g}") for j, (k, error) in rows),
        )
        say(
            f"distance from the Ott-Antonsen manifold: {found.distance:.3g} "
            f"(sampling alone gives about {found.noise:.2g})"
        )
    o.draw(found, plot)
