"""A run beside a reference solution."""

import math

import numpy as np

from circumulant.core.model.stable import stabilized
from circumulant.core.model.types import Model
from circumulant.core.types import Progress
from circumulant.runtime.reference import network
from circumulant.runtime.reference.arithmetics import recording_arithmetic
from circumulant.runtime.reference.ensemble import Ensemble
from circumulant.runtime.reference.solutions import (
    Reference,
    refined,
    scaled_differences,
    solve_reference,
)
from circumulant.runtime.results.values import Check, Run
from circumulant.runtime.start import Start

_LOOSEST_REFERENCE = 1e-4
_TIGHTEST_REFERENCE = 1e-10


def check_run(
    model: Model, run: Run, start: Start | None, tolerance: float, progress: Progress
) -> Check:
    """Order parameters differ absolutely. Variables and outputs have units, so their own scale."""
    accuracy = min(max(tolerance / 100, _TIGHTEST_REFERENCE), _LOOSEST_REFERENCE, tolerance)
    values, max_step = run.metadata["parameters"], run.metadata.get("max_step", math.inf)
    nodes, order_parameters = len(run.nodes) or 1, run.cumulants[..., 0]
    count = nodes * len(run.populations)
    with np.errstate(all="ignore"):
        if not model.is_assembled:
            ensemble = Ensemble(stabilized(model), values, recording_arithmetic(), start)
            reference = solve_reference(ensemble, run.time, accuracy, progress, max_step)
        elif start:
            reference = Reference("there is none for such a model after --from", math.inf, None)
        else:
            attempts = network.attempts(
                stabilized(model), values, run.time, accuracy, max_step, progress
            )
            reference = refined(count, attempts, len(run.time), accuracy)
    if reference.values is None:
        return Check(reference.method, False, reference.accuracy, tolerance)
    names = [*model.variable_names, *model.outputs]
    found = np.column_stack(
        [order_parameters.reshape(-1, count), *(run.variables[name] for name in names)]
    )
    errors = scaled_differences(found, reference.values, count)
    above, worst = np.flatnonzero(errors.max(axis=1) > tolerance), errors.max(axis=0).argmax()
    return Check(
        reference.method,
        True,
        reference.accuracy,
        tolerance,
        float(errors.max()),
        float(run.time[above[0]]) if above.size else math.nan,
        reference.values[:, :count].reshape(order_parameters.shape),
        names[(worst - count) // nodes] if worst >= count else "",
    )
