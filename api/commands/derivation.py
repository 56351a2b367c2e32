"""Commands that derive: equations, relations, prove, generate and verify; and models."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from circumulant.commands import options as o
from circumulant.commands.console import CHECK_FAILED, progress_bar, say, say_json, say_table, write
from circumulant.commands.stopping import keep
from circumulant.core.errors import InputError, unknown

_SUFFIXES = {"c": ".c", "matlab": ".m"}
_FORMATS = ("text", "latex", "json")
Format = Annotated[str, Option("--format", metavar="NAME", help="text, latex or json.")]


def _derived(
    model: str,
    order: int,
    stabilizer: str,
    closure: str,
    values: list[str] | None,
    quadrature: int | None = None,
) -> Any:
    from circumulant.models.loading import load_model
    from circumulant.solving.diagnostics import warn_about_method
    from circumulant.solving.solver import derive, recipe_of

    derived = derive(
        load_model(model),
        order,
        stabilizer,
        closure,
        parameters=o.settings(values),
        quadrature=quadrature,
    )
    warn_about_method(recipe_of(derived), derived.parameters)
    return derived


def equations(
    model: o.ModelName,
    order: o.Order = 2,
    stabilizer: o.Stabilizer = "none",
    closure: o.Closure = "zero",
    values: o.Settings = None,
    form: Format = "text",
    coordinates: Annotated[str, Option(metavar="NAME", help="complex, real or polar.")] = "complex",
    general: Annotated[bool, Option("--general", help="Print row j, with its sums.")] = False,
) -> None:
    """Print the chain of equations."""
    _require_format(form)
    with progress_bar("deriving"):
        derived = _derived(model, order, stabilizer, closure, values)
        text = getattr(derived, form)(coordinates=coordinates, general=general)
    write(text)


def relations(
    order: Annotated[int, Option(metavar="N", help="The highest member.")] = 4,
    of: Annotated[str, Option(metavar="FAMILY", help="kappa, a or m.")] = "kappa",
    in_terms_of: Annotated[str, Option("--in", metavar="FAMILY", help="kappa, a or m.")] = "a",
    form: Format = "text",
) -> None:
    """Print cumulants, moments or central moments in terms of one another."""
    from circumulant.codegen.relations import relations

    _require_format(form)
    with progress_bar("deriving"):
        text = getattr(relations(of, in_terms_of, order), form)()
    write(text)


def prove(
    claims: Annotated[
        list[str] | None, Argument(metavar="[CLAIM]...", help="Such as 'kappa2 = a2 - a1^2'.")
    ] = None,
    file: Annotated[Path | None, Option("--file", metavar="FILE", help="A claim a line.")] = None,
    model: Annotated[
        str | None, Option("--model", metavar="MODEL", help="The model that rates refer to.")
    ] = None,
    order: Annotated[
        int | None, Option(metavar="N", help="The last j, and the closure's order.  [default: 8]")
    ] = None,
    closure: Annotated[
        str | None, Option(metavar="NAME", help=f"{o.CLOSURE_HELP}  [default: the infinite chain]")
    ] = None,
    stabilizer: Annotated[str | None, Option(metavar="NAME", help=o.STABILIZER_HELP)] = None,
    as_json: o.Json = False,
) -> None:
    """Prove or refute relations and equations, exactly."""
    from circumulant.proofs import proofs

    found = []
    with progress_bar("proving"):
        for proof in proofs(claims or (), model, order, closure, stabilizer, file):
            found.append(proof)
            if not as_json:
                say(proof)
    if as_json:
        say_json({"proved": all(found), "claims": [proof.as_dict() for proof in found]})
    if not all(found):
        raise Exit(CHECK_FAILED)


def _require_format(form: str) -> None:
    if form not in _FORMATS:
        raise InputError(unknown("format", form, _FORMATS))


def generate(
    model: o.ModelName,
    output: Annotated[Path, Option(metavar="FILE", help="The .py, .c or .m file to write.")],
    order: o.Order = 2,
    stabilizer: o.Stabilizer = "none",
    closure: o.Closure = "zero",
    values: o.Settings = None,
    quadrature: o.Quadrature = None,
    backend: Annotated[
        str, Option(metavar="NAME", help="numpy, numba, jax, c or matlab.")
    ] = "numpy",
) -> None:
    """Write a standalone solver."""
    from circumulant.core.files import check_output, output_file

    check_output(output, [_SUFFIXES.get(backend, ".py")])
    if backend == "c":
        check_output(output.with_suffix(".h"))
    derived = _derived(model, order, stabilizer, closure, values, quadrature)

    def save(text: str, path: Path) -> None:
        with output_file(path) as file:
            file.write(text.encode())

    source, *headers = derived.files(backend, output.stem).values()
    keep(partial(save, source), output)
    for header in headers:
        keep(partial(save, header), output.with_suffix(".h"))


def verify(
    model: o.ModelName,
    order: Annotated[int | None, Option(metavar="N", help=f"{o.ORDER_HELP}  [default: 2]")] = None,
    stabilizer: Annotated[str | None, Option(metavar="NAME", help=o.STABILIZER_HELP)] = None,
    closure: Annotated[str | None, Option(metavar="NAME", help=o.CLOSURE_HELP)] = None,
    values: o.Settings = None,
    quadrature: o.Quadrature = None,
    module: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Check this emitted solver, whose order, stabilizer and closure become the "
            "defaults. The file is run: give only one that you trust.",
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
    choices["quadrature"] = quadrature or (
        getattr(loaded, "GROUPS", None) if loaded_model.has_groups else None
    )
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
