"""Commands that derive: equations, generate and verify; and models."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from circumulant.commands import options as o
from circumulant.commands.console import CHECK_FAILED, progress_bar, say, say_table, write
from circumulant.commands.stopping import keep
from circumulant.core.errors import InputError, unknown

_FORMATS = ("text", "latex", "json")


def _derived(
    model: str, order: int, stabilizer: str, closure: str, values: list[str] | None
) -> Any:
    from circumulant.models.loading import load_model
    from circumulant.solving.diagnostics import warn_about_method
    from circumulant.solving.solver import derive, recipe_of

    derived = derive(load_model(model), order, stabilizer, closure, parameters=o.settings(values))
    warn_about_method(recipe_of(derived), derived.parameters)
    return derived


def equations(
    model: o.ModelName,
    order: o.Order = 2,
    stabilizer: o.Stabilizer = "none",
    closure: o.Closure = "zero",
    values: o.Settings = None,
    form: Annotated[str, Option("--format", metavar="NAME", help="text, latex or json.")] = "text",
) -> None:
    """Print the chain of equations."""
    if form not in _FORMATS:
        raise InputError(unknown("format", form, _FORMATS))
    with progress_bar("deriving"):
        text = getattr(_derived(model, order, stabilizer, closure, values), form)()
    write(text)


def generate(
    model: o.ModelName,
    output: Annotated[Path, Option(metavar="FILE.py", help="The module to write.")],
    order: o.Order = 2,
    stabilizer: o.Stabilizer = "none",
    closure: o.Closure = "zero",
    values: o.Settings = None,
    backend: o.Backend = "numpy",
) -> None:
    """Write a standalone solver module."""
    from circumulant.core.files import check_output, output_file

    check_output(output, [".py"])
    source = _derived(model, order, stabilizer, closure, values).source(backend)

    def save(path: Path) -> None:
        with output_file(path) as file:
            file.write(source.encode())

    keep(save, output)


def verify(
    model: o.ModelName,
    order: Annotated[int | None, Option(metavar="N", help=f"{o.ORDER_HELP}  [default: 2]")] = None,
    stabilizer: Annotated[str | None, Option(metavar="NAME", help=o.STABILIZER_HELP)] = None,
    closure: Annotated[str | None, Option(metavar="NAME", help=o.CLOSURE_HELP)] = None,
    values: o.Settings = None,
    module: Annotated[
        Path | None,
        Option(
            metavar="FILE.py",
            help="Check this emitted module, whose order, stabilizer and closure become the "
            "defaults. The file is run as Python: give only one that you trust.",
        ),
    ] = None,
) -> None:
    """Cross-check the equations, exactly and numerically."""
    from circumulant.models.loading import load_model
    from circumulant.solving.solver import derive
    from circumulant.verification import verdicts
    from circumulant.verification.modules import load_module

    loaded_model = load_model(model)
    loaded = load_module(module) if module else None
    choices: dict[str, Any] = {"order": 2, "stabilizer": "none", "closure": "zero"}
    for name, given in (("order", order), ("stabilizer", stabilizer), ("closure", closure)):
        choices[name] = getattr(loaded, name.upper(), choices[name]) if given is None else given
    failures = 0
    with progress_bar("verifying"):
        for verdict in verdicts(derive(loaded_model, **choices), o.settings(values), loaded):
            say(verdict)
            failures += not verdict.passed
    if failures:
        raise Exit(CHECK_FAILED)


def models(
    name: Annotated[str | None, Argument(metavar="[NAME]", help="A built-in model.")] = None,
) -> None:
    """List the built-in models, or print one as a file to start from."""
    from circumulant.models.loading import builtin_names, builtin_text, load_model

    if name is None:
        say_table(
            ("model", "description"), ((n, load_model(n).description) for n in builtin_names())
        )
    else:
        write(builtin_text(name))
