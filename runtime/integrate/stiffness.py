"""Whether an implicit method would be quicker. It counts, and reads no clock, so runs repeat."""

import numpy as np

from circumulant.core.types import Array, Parameters
from circumulant.runtime.compile.emitted import Emitted

FIRST_REVIEW = 2**11  # steps

_LARGEST = 600  # entries of the state
_STABLE = 4.0  # an explicit step, times the fastest rate
_WORTHWHILE = 1e6  # steps times entries: about a tenth of a second
_GAIN = 3  # what a change of method must promise


def implicit_cost(size: int) -> float:
    """Of one step, in explicit ones: a Jacobian, eight solutions and a factorization."""
    return 3 + size / 2 + size**2 / 60


def could_gain(
    emitted: Emitted,
    state: Array,
    rate: Array,
    rtol: float,
    step: float,
    longest: float,
    left: float,
) -> bool:
    """Whether the state moves slowly enough for far longer steps, and much of the run is `left`."""
    if not emitted.is_differentiable:
        return False
    if emitted.size > _LARGEST or left * (emitted.size + 8) < _WORTHWHILE * step:
        return False
    sizes = np.where(emitted.layout.logarithms, 0, abs(state))
    scales = np.maximum(sizes, min(sizes.max(), 1) + 1e-8)
    possible = min(longest, left, rtol**0.2 / max((abs(rate) / scales).max(), 1e-300))
    return bool(possible > _GAIN * implicit_cost(emitted.size) * step)


def stable_step(
    emitted: Emitted, t: float, state: Array, parameters: Parameters, without_diagonal: bool
) -> float:
    """About the longest that an explicit method can take."""
    with np.errstate(all="ignore"):
        jacobian = emitted.module.jacobian(t, state, parameters)
        if without_diagonal:
            jacobian -= np.diag(np.repeat(emitted.diagonal(parameters), 2))
        if not np.isfinite(jacobian).all():
            return np.inf
        return float(_STABLE / abs(np.linalg.eigvals(jacobian)).max())


def is_held_back(step: float, stable: float) -> bool:
    """At a tight tolerance, stiffness shortens steps long before it makes them unstable."""
    return bool(step > stable / 100)
