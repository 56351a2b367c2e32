"""A saved run as the start of another."""

from os import PathLike
from typing import Any

import numpy as np

from circumulant.codegen.recipe import Recipe
from circumulant.core.errors import InputError, warn
from circumulant.core.model.types import Model
from circumulant.models.loading import load_model
from circumulant.runtime.results.values import Run, load_run
from circumulant.runtime.start import KINDS, Start
from circumulant.solving import choice

_NEGLIGIBLE = 1e-9


def start_of(source: Any, model: Model, recipe: Recipe | None) -> Start | None:
    """From a run or its file, for a method of the user's own, or else for any order."""
    if source is None:
        return None
    run = load_run(source) if isinstance(source, str | PathLike) else source
    if not isinstance(run, Run):
        raise InputError(
            f"a start is one saved run, and this is a {type(run).__name__.lower()}; "
            "simulate the point that you want, and start from that"
        )
    if run.outcome == "diverged" or not np.isfinite(run.cumulants[-1]).all():
        raise InputError("the saved run diverged, so its last sample is no state to go on from")
    kind = "cumulants" if run.last_state is None else KINDS[run.metadata["closure"]]
    chains = run.cumulants[-1] if run.last_state is None else run.last_state
    _warn_unless_fixed(run, chains, recipe)
    return Start(kind, chains[_places(run, model)], _variables(run, model))


def _places(run: Run, model: Model) -> list[int]:
    ours, theirs = model.population_names, run.populations
    if len(ours) == len(theirs) == 1:
        return [0]
    if missing := [name for name in ours if name not in theirs]:
        raise InputError(f"the saved run has no population {missing[0]}, but {', '.join(theirs)}")
    return [theirs.index(name) for name in ours]


def _variables(run: Run, model: Model) -> dict[str, complex]:
    found = {}
    for variable in model.variables:
        if variable.name not in run.variables:
            warn(f"the saved run has no {variable.name}, which starts at its initial value")
            continue
        value = found[variable.name] = complex(run.variables[variable.name][-1])
        if not np.isfinite(value) or (variable.is_real and value.imag):
            raise InputError(f"the variable {variable.name} cannot start at the saved {value:g}")
    return found


def _warn_unless_fixed(run: Run, chains: Any, recipe: Recipe | None) -> None:
    order = run.metadata["order"] if run.last_state is not None else chains.shape[1]
    is_alike = recipe and (
        recipe.closure not in KINDS
        if run.last_state is None
        else recipe.closure == run.metadata["closure"]
    )
    if (recipe and is_alike and recipe.order <= order) or (run.accuracy and run.accuracy.reached):
        return
    if order == 1 and run.last_state is None:
        saved = load_model(run.metadata["model"])
        if choice.stays_on_manifold(saved, run.metadata["parameters"]):
            return
        held = "only the order parameter"
    elif (last := abs(chains[:, -min(order - 1, 2) or -1 :]).max()) > _NEGLIGIBLE:
        held = f"{order} unknowns of a population, the last ones as large as {last:.1e}"
    else:
        return
    warn(
        f"the saved cumulants do not fix the state: the run holds {held}, and higher ones are "
        "taken as zero. A run with --accuracy saves all of it"
    )
