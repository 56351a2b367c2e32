"""The options that commands share, and how their text is read."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Context, Option

from circumulant.codegen.methods import catalogue
from circumulant.core import limits
from circumulant.core.cores import cores
from circumulant.core.errors import InputError, shorten

if TYPE_CHECKING:
    from circumulant.codegen.recipe import Recipe
    from circumulant.core.model.types import Model
    from circumulant.core.types import Array
    from circumulant.solving.accurate import Request

ORDER_HELP = (
    f"Unknowns kept per population, 1 to {limits.ORDER}; "
    + ", ".join(f"{limit} for {closure}" for closure, limit in limits.LINEAR_ORDERS.items())
    + "."
)
STABILIZER_HELP = f"One of: {', '.join(catalogue.stabilizer_names())}."
CLOSURE_HELP = f"One of: {', '.join(catalogue.closure_names())}."

ModelName = Annotated[str, Argument(metavar="MODEL", help="A built-in name, or a model file.")]
Order = Annotated[int, Option(metavar="N", help=ORDER_HELP)]
Stabilizer = Annotated[str, Option(metavar="NAME", help=STABILIZER_HELP)]
Closure = Annotated[str, Option(metavar="NAME", help=CLOSURE_HELP)]
Accuracy = Annotated[
    float | None,
    Option(
        metavar="E",
        help="Choose the method so that every number is within E, from 1e-2 to 1e-10. "
        "--order is then the number of cumulants reported.",
    ),
]
NoEstimate = Annotated[
    bool, Option("--no-estimate", help="Skip the closing estimate of the error.")
]
MaxStep = Annotated[str | None, Option(metavar="H", help="The longest step, as a time.")]
From = Annotated[
    Path | None, Option("--from", metavar="FILE.npz", help="Begin at this run's last sample.")
]
Begin = Annotated[str, Option("--t-start", metavar="T", help="The time at the start.")]
Show = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="The variable or output to show; R_a is |Z_a|. Repeats."),
]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="NAME=VALUE", help="A parameter's value, such as alpha=pi/2-0.1. Repeats."
    ),
]
End = Annotated[str, Option("--t-end", metavar="T", help="The time to integrate to.")]
Sample = Annotated[
    str | None, Option(metavar="DT", help="The time between samples.  [default: T/1000]")
]
Rtol = Annotated[float, Option(metavar="TOL", help="The integrator's relative tolerance.")]
Backend = Annotated[str, Option(metavar="NAME", help="numba or numpy.")]
Output = Annotated[Path | None, Option(metavar="FILE", help="Write the result to .npz or .csv.")]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw the result in .png, .pdf or .svg.")]
Workers = Annotated[int | None, Option(metavar="N", help="Threads.  [default: one per core]")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Settle = Annotated[float | None, Option(metavar="T", help="Integrate this long first.")]
Quadrature = Annotated[
    int | None, Option(metavar="M", help="The groups that stand for a distribution.  [default: 24]")
]
Record = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="Keep only this output, and the order parameters. Repeats."),
]
Json = Annotated[bool, Option("--json", help="Print one JSON value.")]
RANGE = "NAME=START:STOP:COUNT"
Vary = Annotated[str | None, Option(metavar=RANGE, help="Repeat along this parameter.")]


def recipe(model: str, order: int, stabilizer: str, closure: str, quadrature: int | None) -> Recipe:
    from circumulant.codegen.recipe import Recipe
    from circumulant.models.loading import load_model

    return Recipe(load_model(model), order, stabilizer, closure, quadrature=quadrature)


def method(context: Context, model: str, order: int, accuracy: float | None) -> Recipe | Request:
    """The user's own, or a request for an accuracy."""
    given = context.params
    if accuracy is None:
        return recipe(model, order, given["stabilizer"], given["closure"], given["quadrature"])
    from circumulant.models.loading import load_model
    from circumulant.solving.accurate import Request

    for name in ("closure", "stabilizer", "rtol", "quadrature"):
        source = context.get_parameter_source(name)
        if source is not None and source.name != "DEFAULT":
            raise InputError(f"--accuracy chooses the method itself: leave out --{name}")
    return Request(load_model(model), accuracy, order, given.get("backend", "numba"))


def report(accuracy: Any) -> bool:
    """Tell what became of an accuracy, and how to repeat it. Whether it was reached, if asked."""
    from circumulant.commands.console import tell

    if accuracy is None:
        return True
    tell(f"method: {accuracy.options}")
    if " --rtol " in accuracy.options and "; or " not in accuracy.options:
        tell(f"for generate: {accuracy.options.partition(' --rtol ')[0]}")
    tell(accuracy.message if accuracy.reached else f"error: {accuracy.message}")
    return bool(accuracy.reached)


def settings(texts: list[str] | None) -> dict[str, str]:
    values = {}
    for text in texts or ():
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--set takes NAME=VALUE, not {shorten(text)!r}")
        values[name.strip()] = value
    return values


def ranges(texts: list[str]) -> dict[str, Array]:
    import numpy as np

    from circumulant.solving.arguments import number

    ends, points = {}, 1
    for text in texts:
        name, _, rest = (part.strip() for part in text.partition("="))
        parts = [part.strip() for part in rest.split(":")]
        if len(parts) != 3 or not parts[2].isdecimal() or len(parts[2]) > 100 or not int(parts[2]):
            raise InputError(
                f"--vary takes {RANGE}, with a whole COUNT above 0, not {shorten(text)!r}"
            )
        if name in ends:
            raise InputError(f"{name} is varied twice")
        ends[name] = (
            number(parts[0], f"--vary {name}"),
            number(parts[1], f"--vary {name}"),
            int(parts[2]),
        )
        points *= int(parts[2])
        limits.at_most("the number of sweep points", points, limits.SWEEP_POINTS)
    with np.errstate(all="ignore"):
        return {name: np.linspace(*spec) for name, spec in ends.items()}


def one_range(vary: str | None) -> dict[str, Array]:
    varied = ranges([vary] if vary else [])
    for axis in varied.values():
        limits.at_most("the number of values", len(axis), limits.BRANCH_POINTS)
    return varied


def orders(text: str, closure: str) -> range:
    from circumulant.core.limits import checked_order

    first, dots, last = (part.strip() for part in text.partition(".."))
    ends = [first, last if dots else first]
    if not all(end.isdecimal() and len(end) < 100 for end in ends) or int(ends[0]) > int(ends[1]):
        raise InputError(f"--order takes a number, or a rising range such as 8..20, not {text!r}")
    return range(checked_order(int(ends[0]), closure), checked_order(int(ends[1]), closure) + 1)


def workers(given: int | None) -> int:
    return cores() if given is None else given


def check_outputs(output: Path | None = None, plot: Path | None = None) -> None:
    from circumulant.core.files import check_output

    if output:
        from circumulant.runtime.results.values import SUFFIXES

        check_output(output, SUFFIXES)
    if plot:
        from circumulant.plots.drawing import SUFFIXES as PICTURES

        check_output(plot, PICTURES)


def check_shown(show: list[str] | None, model: Model, by_node: bool = False) -> None:
    from circumulant.plots.quantities import require_known

    names = model.population_names, [*model.variable_names, *model.outputs]
    require_known(show, *(labelled(x, model.nodes if by_node else ()) for x in names))


def labelled(names: Sequence[str], nodes: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"{name}[{node}]" for node in nodes for name in names) or tuple(names)


def draw(
    result: Any, path: Path | None, show: list[str] | None = None, is_partial: bool = False
) -> None:
    if path:
        from circumulant.commands.stopping import keep
        from circumulant.plots.results import plot

        keep(lambda where: plot(result, where, show=show), path, is_partial)
