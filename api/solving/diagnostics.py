"""What users are told before and after a run."""

from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from circumulant.codegen.recipe import Recipe
from circumulant.core.errors import InputError, shorten, warn
from circumulant.core.model.evaluate import evaluate
from circumulant.core.model.jumps import state_jumps
from circumulant.core.model.structure import vanishes
from circumulant.core.model.types import Model
from circumulant.core.model.unit import plain
from circumulant.core.moments import shifted_moments
from circumulant.core.types import Array
from circumulant.runtime.compile.emitted import Emitted
from circumulant.runtime.compile.layout import DIVERGED, Layout
from circumulant.runtime.integrate import solve, status
from circumulant.runtime.integrate.batch import Batch, Job
from circumulant.runtime.reference.ensemble import Ensemble
from circumulant.solving.undefined import undefined_part

OUTCOMES = {
    status.FINISHED: "finished",
    status.DIVERGED: "diverged",
    status.STALLED: "stalled",
    status.SLIDING: "stalled",
    status.INTERRUPTED: "interrupted",
}

_USABLE_SERIES_ORDER = 20


def warn_about_method(recipe: Recipe, parameters: Mapping[str, Any]) -> None:
    """`parameters` holds every value, as a number or an array."""
    recipe, parameters = recipe.unit, plain(recipe.model, parameters)[1]
    for population in recipe.model.populations:
        silences = (vanishes(source, parameters) for source in population.damping_sources)
        if recipe.stabilizer == "dissipation" and reduce(np.logical_and, silences, np.True_).any():
            warn(
                f"population {population.name} has no noise and no Lorentzian width, so the G term "
                "is void and stabilizes nothing; use --stabilizer suppression or --closure central"
            )
        stable = population.stable_noise
        if stable and not recipe.takes_any_order and recipe.order > _USABLE_SERIES_ORDER:
            is_differential = not stable.index.uses and evaluate(stable.index, {}) in (1, 2)
            if not is_differential:
                warn(
                    f"the stable noise of population {population.name} needs series recurrences, "
                    f"which lose digits past order {_USABLE_SERIES_ORDER}: the top rows of order "
                    f"{recipe.order} may be inaccurate"
                )
    if recipe.closure == "even" and recipe.order > 2:
        for pick in (np.min, np.max):
            corner = {name: float(pick(value)) for name, value in parameters.items()}
            if problem := _breaks_symmetry(Ensemble(recipe.model, corner)):
                warn(f"the even closure holds odd cumulants at zero, but {problem}")
                break


def _breaks_symmetry(ensemble: Ensemble) -> str:
    if not ensemble.keeps_bunches():
        return "noise or a higher harmonic in this model does not keep them zero"
    for number, name in enumerate(ensemble.model.population_names):
        a = [1, *ensemble.initial_moments(number, 5)]
        m = shifted_moments(a, -a[1])
        # One bunch, or two of equal weight.
        if max(abs(m[3]), abs(m[4] - m[2] ** 2), abs(m[5])) > 1e-13:
            return f"the initial state of population {name} does not keep them zero"
    return ""


def warn_if_unphysical(times: Array, cumulants: Array, populations: Any, rtol: float) -> None:
    broken = solve.unphysical(cumulants, rtol)
    if broken.any():
        sample, population, index = np.unravel_index(broken.argmax(), broken.shape)
        warn(
            f"the run is unphysical from t = {times[sample]:g}: |kappa{index + 1}| of population "
            f"{populations[population]} is {abs(cumulants[sample, population, index]):.6g}, which "
            "no distribution has. --check measures the error"
        )


def require_finite_start(model: Model, job: Job, batch: Batch) -> None:
    if batch.status[0] == status.UNDEFINED:
        culprit = undefined_part(
            model, job.emitted, job.times[0], batch.states[0, 0], job.parameters_of(0)
        )
        advice = "look for a division by zero, a root of a negative number, or an overflow"
        raise InputError(
            f"the equations have no finite value at the initial state: {culprit or advice}"
        )


def warn_if_undefined(model: Model, job: Job, states: Array, outputs: Mapping[str, Array]) -> None:
    for name, values in outputs.items():
        for n in np.argwhere(~np.isfinite(values))[:1, 0]:
            own = (
                replace(model, outputs={name: model.outputs[name]})
                if name in model.outputs
                else model
            )
            culprit = undefined_part(
                own, job.emitted, job.times[n], states[n], job.parameters, outputs=True
            )
            warn(
                f"the output {name} is not finite at some samples" + f": {culprit}" * bool(culprit)
            )


def outcome_message(recipe: Recipe, job: Job, batch: Batch) -> str:
    emitted, values = job.emitted, job.parameters
    when = f"at t = {batch.stopped_at[0]:.5g}"
    match batch.status[0]:
        case status.FINISHED:
            return f"finished {when}"
        case status.INTERRUPTED:
            return f"interrupted {when}"
        case status.SLIDING:
            return f"stopped {when}: {sliding(recipe.model)}"
        case status.STALLED:
            state = batch.last_state[0]
            if culprit := undefined_part(
                recipe.model, emitted, batch.stopped_at[0], state, values, True
            ):
                return f"the step collapsed {when}, since {culprit}"
            return (
                f"the step collapsed {when}, and the run could not have finished. The equations "
                "are singular there, or too fast or too stiff for this horizon: look for a "
                "division by zero or a huge parameter, or try a shorter run or a lower --order"
            )
    layout = emitted.layout
    leader = _leader(layout, batch.last_state[0])
    advice = (
        _advice(recipe, emitted, values) if leader < layout.first_variable else "Check its rate"
    )
    return f"diverged {when}, led by {layout.describe(leader)}. {advice}"


def sliding(model: Model) -> str:
    jumps = dict.fromkeys(jump.span.text for jump in state_jumps(*model.dynamics()))
    return (
        f"the state slides along the jump of {shorten(' or '.join(jumps), 200)}, which pushes it "
        "back from both sides. There the equations have no ordinary solution; smooth the jump, "
        "as (1 + tanh(x/0.001))/2 smooths step(x)"
    )


def _leader(layout: Layout, state: Array) -> int:
    """The entry that is furthest beyond what a distribution can have."""
    j, possible = layout.indices, layout.bounds / DIVERGED
    if layout.kind == "central moments":
        possible = np.where(j > 0, 2.0**j, possible)
    elif layout.kind == "cumulants":
        possible = np.where(j > 0, solve.physical_bounds(j), possible)
    with np.errstate(all="ignore"):
        return int(np.nan_to_num(abs(state) / possible, nan=np.inf).argmax())


def _advice(recipe: Recipe, emitted: Emitted, values: Mapping[str, float]) -> str:
    if recipe.takes_any_order:
        return "Try --accuracy, which chooses the method; or a higher --order"
    steps = ["--accuracy, which chooses the method"]
    if (recipe.closure, recipe.stabilizer) != ("central", "filter"):
        steps.append("--closure central --stabilizer filter")
    if strength := next(iter(emitted.strengths.values()), None):
        steps.append(f"{strength} above {values[strength]:g} (`threshold` finds how much)")
    elif recipe.closure != "central":
        steps.append("--stabilizer dissipation or suppression")
    return f"Try {'; or '.join([*steps, 'a lower --order'])}"
