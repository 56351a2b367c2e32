"""Accepts or rejects a step, and chooses the next from a ladder of sizes. Compiled code."""

import math

from circumulant.runtime.integrate import status
from circumulant.runtime.integrate.memory import Lane, Workspace
from circumulant.runtime.integrate.sampling import steps_to_land
from circumulant.runtime.integrate.tolerances import CHATTER, CHATTER_GAP

_RUNGS = 8  # step sizes per factor of two
# Squared errors. Between the two the step stays, and with it the weights.
_GROW_BELOW, _SHRINK_ABOVE = 0.02, 0.7
_AIM = 0.25
# At the limit of stability the error is tiny on one rung and huge on the next.
_WARY_GROWTH = 1.13
_CHECK_EVERY = 2**18


def rung_of(step: float) -> int:
    mantissa, exponent = math.frexp(step)
    return exponent * _RUNGS + int(2 * _RUNGS * mantissa)


def next_step(space: Workspace, lane: Lane) -> float:
    step, room = lane.wanted, lane.left / steps_to_land(lane)
    if lane.bracket > 0:
        half = lane.bracket / 2 if lane.bracket > lane.closeness else lane.bracket
        step = half if half < step else step
    while lane.trailed and abs(lane.spin) * step * space.interval > space.widest_turn:
        step /= 2
    if step < room:
        return step
    # Rows of a table are equally far apart but for rounding, and new weights are dear.
    return lane.step if abs(room - lane.step) <= space.slack else room


def judge(space: Workspace, lane: Lane) -> None:
    """Set `taken`, the next step, and the status of a lane that cannot go on."""
    if space.closeness and _is_locating(space, lane):
        return
    error = lane.error
    # A step that was cut short to meet a sample is no reason to grow.
    if not error <= _SHRINK_ABOVE or (error < _GROW_BELOW and lane.step == lane.wanted):
        factor = (_AIM / (error + 1e-6)) ** 0.1 if error < 1e9 else 0.1
        if lane.wary > 0:
            factor = min(factor, _WARY_GROWTH)
        mantissa, exponent = math.frexp(lane.step * factor)
        rung = math.ldexp(int(2 * _RUNGS * mantissa) / (2 * _RUNGS), exponent)
        lane.wanted = rung if rung < lane.longest else lane.longest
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


def _is_locating(space: Workspace, lane: Lane) -> bool:
    """Whether the step is refused since the state passes a jump. Halving then closes in on it."""
    if lane.crossed > 0 and lane.step > lane.closeness:
        lane.bracket = lane.step
        lane.rejected += 1
        return True
    if lane.crossed > 0:
        is_quick = lane.time - lane.crossed_at < CHATTER_GAP * space.interval
        lane.chatter = lane.chatter + 1 if is_quick else 0
        lane.crossed_at, lane.bracket, lane.closeness = lane.time, 0.0, space.closeness
        if lane.chatter > CHATTER:
            lane.status = status.SLIDING
        elif lane.error < math.inf:
            lane.error = 0.1  # it measures the jump, and not the step
    elif lane.error <= 1 and lane.bracket <= 0:
        lane.closeness = space.closeness
    elif lane.error <= 1:
        lane.bracket -= lane.step
        if lane.bracket <= 0 and lane.closeness < CHATTER_GAP:
            lane.closeness *= 4  # such steps may be too short to move the state at all
    return lane.status != status.RUNNING
