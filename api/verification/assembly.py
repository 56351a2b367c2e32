"""Checks of how units are put together. The unit itself is checked as any model is."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from circumulant.core import limits
from circumulant.core.errors import InputError
from circumulant.core.types import Array
from circumulant.runtime.integrate.compiled import evaluate
from circumulant.solving.problem import Problem
from circumulant.verification.report import Verdict

_TOLERANCE, _JACOBIAN_TOLERANCE, _STEP = 1e-10, 1e-6, 1e-6


def assembly_checks(
    problem: Problem, values: Mapping[str, float], module: Any
) -> Iterator[Verdict]:
    """The compiled loops and the emitted sums share no code. With delays, the past is constant."""
    system, random = problem.emitted, np.random.default_rng(2019)
    own = module or system.module
    state = system.module.initial_state(values)
    change = random.uniform(-1, 1, 2 * len(state)) * 0.01 ** np.repeat(
        np.minimum(system.layout.indices, 8), 2
    ).clip(1)
    change[system.frozen] = 0
    state = state * 0.9 + change.view(complex)
    if (size := system.module.SIZE) != getattr(own, "SIZE", None):
        raise InputError(
            "the module has another size: it is for another model, order or quadrature"
        )
    past = {"past": lambda t: state[:size]} if system.has_past else {}

    def rates(x: Array) -> Array:
        return np.asarray(own.rhs(0.3, x[:size], values, **past))

    if system.is_compiled:
        expected = evaluate(system, 0.3, state, values)[:size]
        yield _verdict(
            "the compiled assembly against the emitted one", rates(state), expected, _TOLERANCE
        )
    if not system.has_past and 2 * size <= limits.DIAGRAM_SIZE:
        step = _STEP * change.view(complex) / abs(change).max()
        expected = (rates(state + step) - rates(state - step)).view(float) / (2 * _STEP)
        found = own.jacobian(0.3, state, values) @ step.view(float) / _STEP
        yield _verdict(
            "the assembly's jacobian against differences", found, expected, _JACOBIAN_TOLERANCE
        )


def _verdict(name: str, found: Array, expected: Array, allowed: float) -> Verdict:
    error = abs(found - expected).max() / (abs(expected).max() + 1e-300)
    return Verdict(
        f"numeric: {name}", bool(error <= allowed), f"error {error:.1e}, allowed {allowed:.0e}"
    )
