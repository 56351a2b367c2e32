"""A run beside a reference solution."""

import math
from collections.abc import Mapping

import numpy as np

from circumulant.core.model.types import Model
from circumulant.core.types import Array, Progress
from circumulant.runtime.reference.ensemble import Ensemble, recording_arithmetic
from circumulant.runtime.reference.solutions import solve_reference
from circumulant.runtime.results.values import Check

_LOOSEST_REFERENCE = 1e-4
_TIGHTEST_REFERENCE = 1e-10


def check_run(
    model: Model,
    parameters: Mapping[str, float],
    times: Array,
    order_parameters: Array,
    tolerance: float,
    progress: Progress,
) -> Check:
    accuracy = min(max(tolerance / 100, _TIGHTEST_REFERENCE), _LOOSEST_REFERENCE, tolerance)
    with np.errstate(all="ignore"):
        ensemble = Ensemble(model, parameters, recording_arithmetic())
        reference = solve_reference(ensemble, times, accuracy, progress)
    if reference.values is None:
        return Check(reference.method, False, reference.accuracy, tolerance)
    expected = reference.values[:, : ensemble.count]
    errors = abs(order_parameters - expected).max(axis=1)
    above = np.flatnonzero(errors > tolerance)
    return Check(
        reference.method,
        True,
        reference.accuracy,
        tolerance,
        float(errors.max()),
        float(times[above[0]]) if above.size else math.nan,
        expected,
    )
