"""One step of a fifth-order exponential Runge-Kutta method, on lanes. Compiled code.

For y' = L y + N(t, y) with a real diagonal L. The six-stage tableau is that of Whalen, Brio and
Moloney, "Exponential time-differencing with embedded Runge-Kutta adaptive step control" (2015),
with 467 in b3, as consistency requires. Its weights combine psi_k(z) = k! phi_k(z).
"""

import math
from typing import Any

import numpy as np

from circumulant.core.types import Array
from circumulant.runtime.compile.emitted import PROPOSE
from circumulant.runtime.compile.intrinsics import (
    doubles,
    if_less,
    larger,
    norm,
    of_lane,
    times_i,
    width_of,
)
from circumulant.runtime.compile.records import declared
from circumulant.runtime.integrate.controller import rung_of
from circumulant.runtime.integrate.memory import SLOTS, WEIGHTS, Weights, Workspace
from circumulant.runtime.integrate.stages import allowance, rates, share_of_size, tell_past

# For each weight: c in quarters, a divisor, and the factors of exp, h psi_1, h psi_2 and h psi_3.
_TABLEAU = {
    **{f"e{quarters}": (quarters, 1, 1, 0, 0, 0) for quarters in (1, 2, 3, 4)},
    "a21": (1, 4, 0, 1, 0, 0),
    "a31": (1, 8, 0, 2, -1, 0),
    "a32": (1, 8, 0, 0, 1, 0),
    "a41": (2, 2, 0, 1, -1, 0),
    "a43": (2, 2, 0, 0, 1, 0),
    "a51": (3, 16, 0, 12, -9, 0),
    "a52": (3, 8, 0, -3, 0, 0),
    "a54": (3, 16, 0, 0, 9, 0),
    "a61": (4, 42, 0, -77, 59, 0),
    "a62": (4, 7, 0, 8, 0, 0),
    "a63": (4, 28, 0, 111, -87, 0),
    "a64": (4, 7, 0, -12, 0, 0),
    "a65": (4, 84, 0, -47, 143, 0),
    "b1": (4, 2700, 0, 1799, -3479, 1890),
    "b3": (4, 1350, 0, 1097, -467, -150),
    "b4": (4, 225, 0, -98, 398, -270),
    "b5": (4, 1350, 0, -313, 883, -90),
    "b6": (4, 2700, 0, 509, -2129, 1830),
    "estimate": (4, 1, 0, 1, 0, 0),
}
_ROWS: Array = np.array([_TABLEAU[name] for name in declared(Weights)], float)
_INVERSES = 1 / np.maximum(np.arange(21.0), 1)
_NODES = _ROWS[:, 0] / 4
_OF_EXP, _OF_PSI1, _OF_PSI2, _OF_PSI3 = (_ROWS[:, n] / _ROWS[:, 1] for n in range(2, 6))


def load_weights(space: Workspace, number: int, step: float) -> None:
    """Put the weights of a step in place for one lane, from its memory if they are there."""
    lane, rows, width = of_lane(space.lanes[0], number), space.rows, width_of(space)
    lane.step, lane.duration = step, step * space.interval
    slot = number * SLOTS + (rung_of(step) & (SLOTS - 1))
    remembered = space.remembered_weights[slot * rows]
    if space.remembered_steps[slot] != step:
        space.remembered_steps[slot] = step
        for i in range(rows):
            weights = doubles(space.remembered_weights[slot * rows + i])
            _fill_weights(weights, space.diagonal[number * rows + i], lane.duration)
    source, target = doubles(remembered), doubles(of_lane(space.weights[0], number))
    for n in range(rows * WEIGHTS):
        target[n * width] = source[n]


def _fill_weights(weights: Any, rate: float, h: float) -> None:
    """The weights of one entry, whose diagonal is `rate`, for a step h."""
    node = exponential = psi1 = psi2 = psi3 = 0.0
    for n in range(WEIGHTS):
        if _NODES[n] != node:
            node = _NODES[n]
            z = node * h * rate
            if abs(z) > 1:
                exponential = math.exp(z) if z > -300 else 0.0
                psi1 = (exponential - 1) / z
                psi2 = 2 * (psi1 - 1) / z
                psi3 = 3 * (psi2 - 1) / z
            else:  # the upward recurrence would cancel
                psi3 = 1.0
                for k in range(20 if abs(z) > 0.02 else 9, 3, -1):
                    psi3 = 1 + psi3 * (z * _INVERSES[k])
                psi2 = 1 + z * psi3 / 3
                psi1 = 1 + z * psi2 / 2
                exponential = 1 + z * psi1
        integral = _OF_PSI1[n] * psi1 + _OF_PSI2[n] * psi2 + _OF_PSI3[n] * psi3
        weights[n] = _OF_EXP[n] * exponential + h * integral


def attempt(space: Workspace) -> None:
    """Try a step in every lane. The result goes to `trial`, and its verdict to `lanes`.

    An isotropic model is stepped in a frame that turns with the state, where it is much smoother.
    """
    lanes, entries, weights, size = space.lanes[0], space.entries, space.weights, space.size
    y, trial, n1 = space.state, space.trial, space.stages
    n2, n3, n4, n5, n6 = n1[size:], n1[2 * size :], n1[3 * size :], n1[4 * size :], n1[5 * size :]
    t, h = lanes.time, lanes.duration

    region = rates(space, t, y, n1)
    turning = inertia = magnitude = 0 * h
    for i in range(size):
        charge, square = entries[i].charge, norm(y[i])
        turning = turning + charge * np.imag(np.conj(y[i]) * n1[i])
        inertia = inertia + charge * charge * square
        magnitude = larger(magnitude, share_of_size(entries[i], square))
    spin = turning / (inertia + 1e-200)

    for i in range(size):
        entry, w = entries[i], weights[entries[i].row]
        n1[i] = n1[i] - spin * times_i(entry.charge * y[i] + entry.shift)
        trial[i] = w.e1 * y[i] + w.a21 * n1[i]
    crossed = norm(rates(space, t + h / 4, trial, n2) - region)

    for i in range(size):
        entry, w = entries[i], weights[entries[i].row]
        n2[i] = n2[i] - spin * times_i(entry.charge * trial[i] + entry.shift)
        trial[i] = w.e1 * y[i] + w.a31 * n1[i] + w.a32 * n2[i]
    crossed = crossed + norm(rates(space, t + h / 4, trial, n3) - region)

    for i in range(size):
        entry, w = entries[i], weights[entries[i].row]
        n3[i] = n3[i] - spin * times_i(entry.charge * trial[i] + entry.shift)
        trial[i] = w.e2 * y[i] + w.a41 * n1[i] + w.a43 * n3[i]
    crossed = crossed + norm(rates(space, t + h / 2, trial, n4) - region)

    for i in range(size):
        entry, w = entries[i], weights[entries[i].row]
        n4[i] = n4[i] - spin * times_i(entry.charge * trial[i] + entry.shift)
        trial[i] = w.e3 * y[i] + w.a51 * n1[i] + w.a52 * (n2[i] - n3[i]) + w.a54 * n4[i]
    crossed = crossed + norm(rates(space, t + 0.75 * h, trial, n5) - region)

    for i in range(size):
        entry, w = entries[i], weights[entries[i].row]
        n5[i] = n5[i] - spin * times_i(entry.charge * trial[i] + entry.shift)
        early = w.e4 * y[i] + w.a61 * n1[i] + w.a62 * n2[i]
        trial[i] = early + w.a63 * n3[i] + w.a64 * n4[i] + w.a65 * n5[i]
    crossed = crossed + norm(rates(space, t + h, trial, n6) - region)

    error = worst = excess = below = 0 * h
    for i in range(size):
        entry, w = entries[i], weights[entries[i].row]
        last = n6[i] - spin * times_i(entry.charge * trial[i] + entry.shift)
        early = w.e4 * y[i] + w.b1 * n1[i] + w.b3 * n3[i]
        new = early + w.b4 * n4[i] + w.b5 * n5[i] + w.b6 * last
        trial[i] = new
        # The stages at 0, 1/4, ..., 1 have a fourth difference that vanishes with the error.
        estimate = w.estimate * (n1[i] + last - 4 * (n3[i] + n5[i]) + 6 * n4[i])
        square = norm(new)
        own = norm(estimate) / allowance(entry, square, below, magnitude)
        error, worst = error + own, larger(worst, own)
        excess = larger(excess, square * entry.inverse_bound)
        below = square
    # More nodes must not mean shorter steps. Only the sum keeps a NaN.
    error = if_less(space.unit_size * worst, error, space.unit_size * worst, error)
    if space.closeness:  # the last stage is only near the new state
        crossed = crossed + norm(rates(space, t + h, trial, n2) - region)
    if space.has_past:
        error = error + tell_past(space, t + h, PROPOSE)
    lanes.error, lanes.excess, lanes.spin, lanes.crossed = error, excess, spin, crossed
