"""Recipe -> the files of a solver in C, MATLAB or JAX."""

import re
import textwrap
from collections.abc import Iterator
from dataclasses import replace

from circumulant.codegen.emit.templates import render
from circumulant.codegen.export.c import C
from circumulant.codegen.export.jax import Jax
from circumulant.codegen.export.language import Language
from circumulant.codegen.export.matlab import KEYWORDS, Matlab
from circumulant.codegen.export.routines import Routines
from circumulant.codegen.recipe import Recipe
from circumulant.codegen.symbolic import algebra
from circumulant.codegen.symbolic.names import ascii_name
from circumulant.codegen.system import derive_system
from circumulant.core.errors import InputError, printable, shorten
from circumulant.core.model.stable import stabilized
from circumulant.core.model.types import Model

LANGUAGES: dict[str, type[Language]] = {"c": C, "matlab": Matlab, "jax": Jax}

_UNKNOWNS = {
    "cumulants": "the cumulants kappa1..kappa{}",
    "central moments": "Z and the central moments m2..m{}",
    "moments": "the moments a1..a{}",
    "pseudocumulants": "the pseudocumulants W1..W{}",
    "conformal moments": "the frame's b and ell, and its moments beta1..beta{}",
}
# MATLAB would call the file in place of one of these.
_OWN_FUNCTIONS = (
    "initial rhs jacobian tangent cumulants outputs ode45 conv filter isfield numel".split()
)


def export(recipe: Recipe, backend: str, name: str) -> dict[str, str]:
    """By their names; the solver's own comes first."""
    _require_plain(recipe.model, backend)
    prefix = _prefix(name, backend)
    system = derive_system(replace(recipe, model=stabilized(recipe.model)))
    routines = Routines(system)
    language = LANGUAGES[backend](routines.program)
    bodies = language.bodies(routines)
    printed = "\n".join(line for lines in bodies.values() for line in lines)
    context = {
        "recipe": recipe,
        "system": system,
        "language": language,
        "name": prefix,
        "header": f"{name}.h",
        "about": list(_about(recipe, routines)),
        "bodies": bodies,
        "results": {key: language.identifier(getattr(routines, key).result) for key in bodies},
        "filled": {key: getattr(routines, key).filled for key in bodies},
        "calls": {*re.findall(r"\w+(?=\()|\bpi\b", printed)},
        "count": routines.count,
        "outputs": routines.named,
        "is_real": {key: algebra.is_real(x) for key, x in routines.named.items()},
        "tables": [x.pieces.tolist() for x in recipe.model.inputs.values()],
        "plain": _plain,
    }
    return {
        name + suffix: render(template, context) for suffix, template in language.templates.items()
    }


def _require_plain(model: Model, backend: str) -> None:
    obstacles = {
        "a network": model.network,
        "delays": model.has_delays,
        "a distribution in groups": model.has_groups,
    }
    for obstacle in (name for name, is_there in obstacles.items() if is_there):
        raise InputError(f"--backend {backend} cannot export {obstacle}; --backend numpy can")


def _prefix(name: str, backend: str) -> str:
    is_taken = backend == "matlab" and name in (*KEYWORDS, *_OWN_FUNCTIONS, *Matlab.reserved)
    pattern = {"c": r"[A-Za-z][-.\w]{0,62}", "matlab": r"[A-Za-z]\w{0,62}"}.get(backend, ".+")
    if is_taken or not re.fullmatch(pattern, name, re.ASCII):
        raise InputError(
            f"the file names the solver's functions, so {shorten(name)!r} will not do; try chain"
        )
    return re.sub(r"\W", "_", name)


def _about(recipe: Recipe, routines: Routines) -> Iterator[str]:
    """Lines for the opening comment."""
    model, document = recipe.model, recipe.model.document
    paragraphs = [": ".join(filter(None, (model.name, model.description))), ""]
    paragraphs += [f"  {name} = {text}" for name, text in document.get("definitions", {}).items()]
    for name, table in document["populations"].items():
        own = (f"{key} = {_shown(x)}" for key, x in table.items() if key != "initial")
        paragraphs.append(f"  population {name}: {'; '.join(own)}")
    paragraphs += [
        f"  d{name}/dt = {x['rate']}" for name, x in document.get("variables", {}).items()
    ]
    unknowns = _UNKNOWNS[routines.kind].format(recipe.order)
    variables = ", ".join(model.variable_names)
    paragraphs += [
        "",
        "Emitted by Circumulant. Regenerate this file; do not edit it.",
        f"Order {recipe.order}, {recipe.closure} closure, stabilizer: {recipe.stabilizer}.",
        f"The state has {routines.system.size} complex entries: for each population in turn, "
        f"{unknowns}" + f"; and then {variables}" * bool(variables) + ".",
    ]
    for paragraph in paragraphs:
        yield from textwrap.wrap(_plain(paragraph), 94, subsequent_indent="    ") or [""]


def _shown(value: object) -> str:
    return (
        ", ".join(f"{k}: {x}" for k, x in value.items()) if isinstance(value, dict) else str(value)
    )


def _plain(text: str) -> str:
    """Users' text, with nothing that ends a comment or a string in any of the languages."""
    text = ascii_name(printable(text).replace("\n", " ")).replace("\\", "/").replace('"', "'")
    return re.sub(r"\?(?=\?)|%(?=[{}])", r"\g<0> ", text)
