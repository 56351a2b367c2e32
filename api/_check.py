"""A run beside a reference solution."""

import math
from collections.abc import Mapping

import numpy as np

from circumulant._ensemble import Ensemble, recording_arithmetic
from circumulant.codegen.model.types import Model
from circumulant.runtime.batch import Progress
from circumulant.runtime.emitted import Array
from circumulant.runtime.reference import solve_reference
from circumulant.runtime.results import Check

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
    if reference.order_parameters is None:
        return Check(reference.method, False, reference.accuracy, tolerance)
    errors = abs(order_parameters - reference.order_parameters).max(axis=1)
    above = np.flatnonzero(errors > tolerance)
    return Check(
        reference.method,
        True,
        reference.accuracy,
        tolerance,
        float(errors.max()),
        float(times[above[0]]) if above.size else math.nan,
        reference.order_parameters,
    )
