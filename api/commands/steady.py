"""The command that finds steady states, and follows them."""

import math
from dataclasses import asdict
from typing import Any

from typer import Context, Exit

from circumulant.commands import options as o
from circumulant.commands.console import (
    CHECK_FAILED,
    complex_text,
    progress_bar,
    say,
    say_json,
    say_table,
    tell,
)
from circumulant.core.errors import InputError

_LISTED_EIGENVALUES = 8


def steady(
    context: Context,
    model: o.ModelName,
    accuracy: o.Accuracy = None,
    order: o.Order = 2,
    stabilizer: o.Stabilizer = "none",
    closure: o.Closure = "zero",
    quadrature: o.Quadrature = None,
    values: o.Settings = None,
    settle: o.Settle = None,
    vary: o.Vary = None,
    plot: o.Plot = None,
    show: o.Show = None,
    as_json: o.Json = False,
    no_estimate: o.NoEstimate = False,
) -> None:
    """Find a steady or uniformly rotating state, and its eigenvalues."""
    from circumulant.analyses.steady import estimate, find_branch, find_state
    from circumulant.codegen.recipe import Recipe

    if plot and not vary:
        raise InputError("--plot draws a branch, so it needs --vary")
    o.check_outputs(plot=plot)
    method, given = o.method(context, model, order, accuracy), o.settings(values)
    o.check_shown(show, method.model, by_node=True)
    found: Any
    with progress_bar("following" if vary else "solving") as progress:
        if vary:
            ((name, axis),) = o.one_range(vary).items()
            found = find_branch(method, name, axis, given, settle, progress)
        else:
            found = find_state(method, given, settle)
    if as_json:
        accuracy_found = {"accuracy": found.accuracy.as_json()} if found.accuracy else {}
        say_json((_branch_json(found) if vary else _state_json(found)) | accuracy_found)
    elif vary:
        _say_branch(found, show)
    else:
        _say_state(found, o.labelled(method.model.population_names, method.model.nodes), show)
    o.draw(found, plot, show)
    if ended := vary and found.ended:
        tell(f"error: {ended}")
    is_accurate = o.report(found.accuracy)
    if isinstance(method, Recipe) and not no_estimate:
        with progress_bar("estimating the error"):
            line = estimate(found, method, given, settle)
        tell(line)
    if ended or not is_accurate:
        raise Exit(CHECK_FAILED)


def _state_json(state: Any) -> dict[str, Any]:
    return {name: value for name, value in asdict(state).items() if name != "accuracy"}


def _branch_json(branch: Any) -> dict[str, Any]:
    points = zip(branch.values, branch.states, strict=True)
    return {
        **_state_json(branch.states[0]),
        "parameter": branch.parameter,
        "branch": [{"value": value, **_state_json(state)} for value, state in points],
        "stability_changes": [asdict(change) for change in branch.changes],
    }


def _verdict(state: Any) -> str:
    return "stable" if state.stable else "neutral" if state.growth_rate < 1e-9 else "unstable"


def _say_state(state: Any, populations: tuple[str, ...], show: list[str] | None) -> None:
    from circumulant.analyses.branches import Branch
    from circumulant.plots.quantities import quantities

    say_table(
        ("population", "j", "kappa_j", "|kappa_j|"),
        (
            (name, j, complex_text(value), f"{abs(value):.8g}")
            for name, chain in zip(populations, state.cumulants, strict=True)
            for j, value in enumerate(chain, 1)
        ),
    )
    for name in quantities(Branch("", populations, state.eigenvalues[:1], (state,), ()), show):
        if name in state.variables:
            say(f"{name} = {state.variables[name]:.8g}")
    say(f"frequency: {state.frequency:.8g}")
    say(f"growth rate: {state.growth_rate:.6g} ({_verdict(state)})")
    shown = state.eigenvalues[:_LISTED_EIGENVALUES]
    say(f"eigenvalues ({len(shown)} of {len(state.eigenvalues)}):")
    for value in shown:
        say(f"  {complex_text(value)}")


def _say_branch(branch: Any, show: list[str] | None) -> None:
    from circumulant.plots.quantities import quantities

    shown = quantities(branch, show).values()
    say_table(
        (branch.parameter, *(x.label for x in shown), "frequency", "growth rate", ""),
        (
            (
                f"{value:.6g}",
                *(format(x.values[n], ".6f" if x.is_modulus else ".6g") for x in shown),
                f"{state.frequency:.6g}",
                f"{state.growth_rate:.4g}",
                _verdict(state),
            )
            for n, (value, state) in enumerate(zip(branch.values, branch.states, strict=True))
        ),
    )
    for change in branch.changes:
        kind = (
            f"a Hopf point, frequency {change.frequency:.6g}"
            if change.frequency
            else "a real eigenvalue"
        )
        place = f"{branch.parameter} = {change.value:.8g}"
        if change.artefact:
            say(f"an artefact of the truncation at {place}: the converged chain has no such change")
            continue
        line = f"becomes {change.becomes} at {place} ({kind})"
        if change.meets_incoherence:
            line = f"the synchronized branch ends at {place}; beyond it the state is incoherence"
        if change.artefact is None:
            line += "; not confirmed, since higher orders do not converge"
        elif not math.isclose(change.converged_value, change.value, rel_tol=1e-9):
            line += f"; the converged chain has it at {change.converged_value:.5g}"
        say(line)
    if not branch.changes:
        say("stability does not change on this stretch")
