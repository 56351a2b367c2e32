"""Accepts or rejects a step, and chooses the next from a ladder of sizes. Compiled code."""

import math

from circumulant.runtime.compile.entries import compiled
from circumulant.runtime.integrate import status
from circumulant.runtime.integrate.memory import Lane, Workspace

_RUNGS = 8  # step sizes per factor of two
# Squared errors. Between the two the step stays, and with it the weights.
_GROW_BELOW, _SHRINK_ABOVE = 0.02, 0.7
_AIM = 0.25
# At the limit of stability the error is tiny on one rung and huge on the next.
_WARY_GROWTH = 1.13
_CHECK_EVERY = 2**18


@compiled
def rung_of(step: float) -> int:
    mantissa, exponent = math.frexp(step)
    return exponent * _RUNGS + int(2 * _RUNGS * mantissa)


@compiled
def judge(space: Workspace, lane: Lane) -> None:
    """Set `taken`, the next step, and the status of a lane that cannot go on."""
    error = lane.error
    # A step that was cut short to meet a sample is no reason to grow.
    if not error <= _SHRINK_ABOVE or (error < _GROW_BELOW and lane.step == lane.wanted):
        factor = (_AIM / (error + 1e-6)) ** 0.1 if error < 1e9 else 0.1
        if lane.wary > 0:
            factor = min(factor, _WARY_GROWTH)
        mantissa, exponent = math.frexp(lane.step * factor)
        rung = math.ldexp(int(2 * _RUNGS * mantissa) / (2 * _RUNGS), exponent)
        lane.wanted = rung if rung < space.longest else space.longest
    if not error <= 1:
        lane.rejected += 1
        lane.wary = space.wariness
        if lane.wanted < space.shortest:
            lane.status = status.STALLED
        return
    lane.taken = 1.0
    lane.accepted += 1
    lane.wary -= 1
    if lane.excess > 1:
        lane.status = status.DIVERGED
    elif lane.accepted % _CHECK_EVERY == 0:
        if lane.time - lane.checkpoint < _CHECK_EVERY * space.slowest:
            lane.status = status.STALLED
        lane.checkpoint = lane.time
