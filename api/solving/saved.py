"""A saved run as the start of another."""

from os import PathLike
from typing import Any

import numpy as np

from circumulant.codegen.recipe import Recipe
from circumulant.core.errors import InputError, warn
from circumulant.core.model.types import Model
from circumulant.core.quadrature import DEFAULT_GROUPS
from circumulant.models.loading import load_model
from circumulant.runtime.results.values import Run, load_run
from circumulant.runtime.start import KINDS, Start
from circumulant.solving import choice
from circumulant.solving.history import saved_past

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
    if (run.nodes, "quadrature" in run.metadata) != (model.nodes, model.has_groups):
        raise InputError(
            "the saved run has other nodes than this model, or only one of them has groups"
        )
    groups = run.metadata.get("quadrature", 1)
    if model.has_groups and recipe and groups != (recipe.quadrature or DEFAULT_GROUPS):
        raise InputError(f"the saved run has {groups} groups; go on with --quadrature {groups}")
    kind = (
        "cumulants" if run.last_state is None else KINDS.get(run.metadata["closure"], "cumulants")
    )
    chains = run.cumulants[-1] if run.last_state is None else run.last_state
    chains = chains.reshape(-1, chains.shape[-1])
    _warn_unless_fixed(run, chains, recipe)
    places = _places(run, model)
    if not model.has_groups:
        chains = chains.reshape(-1, len(run.populations), chains.shape[-1])[:, places]
    elif places != list(range(len(run.populations))) or len(chains) != _chain_count(model, groups):
        raise InputError("the saved run has other populations or distributions than this model")
    past, ends = saved_past(run, model) if model.has_delays else (None, None)
    rows = chains.reshape(-1, chains.shape[-1])
    return Start(kind, rows, _variables(run, model), past, ends, groups)


def _chain_count(model: Model, groups: int) -> int:
    return max(len(model.nodes), 1) * sum(groups if p.spread else 1 for p in model.populations)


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
        marks = [f"[{label}]" for label in model.nodes] or [""]
        for mark, value in zip(marks, np.ravel(run.variables[variable.name][-1]), strict=True):
            found[variable.name + mark] = complex(value)
            if not np.isfinite(value) or (variable.is_real and value.imag):
                raise InputError(
                    f"the variable {variable.name} cannot start at the saved {value:g}"
                )
    return found


def _warn_unless_fixed(run: Run, chains: Any, recipe: Recipe | None) -> None:
    order = run.metadata["order"] if run.last_state is not None else chains.shape[1]
    is_alike = recipe and (
        recipe.closure not in KINDS
        if run.last_state is None
        else recipe.closure == run.metadata["closure"]
    )
    is_whole = run.last_state is not None or "recorded" not in run.metadata
    if (recipe and is_alike and recipe.order <= order) or (
        is_whole and run.accuracy and run.accuracy.reached
    ):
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
