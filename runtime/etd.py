"""One step of a fifth-order exponential Runge-Kutta method, on lanes. Compiled code.

For y' = L y + N(t, y) with a real diagonal L. The six-stage tableau is that of Whalen, Brio and
Moloney, "Exponential time-differencing with embedded Runge-Kutta adaptive step control" (2015),
with 467 in b3, as consistency requires. Its weights combine psi_k(z) = k! phi_k(z).
"""

import math
from typing import Any

import numpy as np
from numba import njit

from circumulant.runtime import layout
from circumulant.runtime.lanes import call_kernel, if_less, norm, times_i

compiled = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)

# Where each weight lies among those of one entry. E is exp(c h L), with c in quarters.
E1, E2, E3, E4, A21, A31, A32, A41, A43, A51, A52, A54 = range(12)
A61, A62, A63, A64, A65, B1, B3, B4, B5, B6, ESTIMATE = range(12, 23)

_NEIGHBOUR = 1e-3  # squared; an entry that passes through zero is judged by the one below it
_NO_SIGNAL = 1e-16  # squared; the state's size counts as at least this


def _tableau() -> Any:
    """For each weight: c in quarters, and the factors of exp, h psi_1, h psi_2 and h psi_3."""
    rows = np.zeros((layout.WEIGHTS, 5))
    for quarters, weight in enumerate((E1, E2, E3, E4), 1):
        rows[weight, :2] = quarters, 1
    for weight, quarters, divisor, *factors in (
        (A21, 1, 4, 1, 0, 0),
        (A31, 1, 8, 2, -1, 0),
        (A32, 1, 8, 0, 1, 0),
        (A41, 2, 2, 1, -1, 0),
        (A43, 2, 2, 0, 1, 0),
        (A51, 3, 16, 12, -9, 0),
        (A52, 3, 8, -3, 0, 0),
        (A54, 3, 16, 0, 9, 0),
        (A61, 4, 42, -77, 59, 0),
        (A62, 4, 7, 8, 0, 0),
        (A63, 4, 28, 111, -87, 0),
        (A64, 4, 7, -12, 0, 0),
        (A65, 4, 84, -47, 143, 0),
        (B1, 4, 2700, 1799, -3479, 1890),
        (B3, 4, 1350, 1097, -467, -150),
        (B4, 4, 225, -98, 398, -270),
        (B5, 4, 1350, -313, 883, -90),
        (B6, 4, 2700, 509, -2129, 1830),
        (ESTIMATE, 4, 1, 1, 0, 0),
    ):
        rows[weight] = quarters, 0, *(factor / divisor for factor in factors)
    return rows.ravel()


TABLEAU = _tableau()


@compiled
def fill_weights(weights: Any, first: int, rate: float, h: float) -> None:
    """The weights of one entry, whose diagonal is `rate`, for a step h."""
    node = exponential = psi1 = psi2 = psi3 = 0.0
    for weight in range(ESTIMATE + 1):
        row = 5 * weight
        if TABLEAU[row] != node:
            node = TABLEAU[row]
            z = node / 4 * h * rate
            exponential = math.exp(z) if z > -300 else 0.0
            if abs(z) > 1:
                psi1 = (exponential - 1) / z
                psi2 = 2 * (psi1 - 1) / z
                psi3 = 3 * (psi2 - 1) / z
            else:  # the upward recurrence would cancel
                psi3 = 1.0
                for n in range(20, 3, -1):
                    psi3 = 1 + psi3 * (z / n)
                psi2 = 1 + z * psi3 / 3
                psi1 = 1 + z * psi2 / 2
        integral = TABLEAU[row + 2] * psi1 + TABLEAU[row + 3] * psi2 + TABLEAU[row + 4] * psi3
        weights[first + weight] = TABLEAU[row + 1] * exponential + h * integral


@compiled
def attempt(
    kernel: Any, reals: Any, complexes: Any, work: Any, y: Any, weights: Any,
    control: Any, entries: Any, settings: Any, size: int,
) -> None:  # fmt: skip
    """Try a step from y[:size]. The result goes to y[size:], and its verdict to `control`.

    An isotropic model is stepped in a frame that turns with the state, where it is much smoother.
    """
    stage, n1, n2, n3 = y[size:], y[2 * size :], y[3 * size :], y[4 * size :]
    n4, n5, n6 = y[5 * size :], y[6 * size :], y[7 * size :]
    t, h, at = control[layout.TIME], control[layout.STEP], control[layout.STAGE_TIME :]

    at[0] = t
    call_kernel(kernel, at, y, reals, complexes, work, n1)
    turning = inertia = magnitude = 0 * h
    for i in range(size):
        charge, square = entries[layout.ENTRY_COLUMNS * i + layout.CHARGE], norm(y[i])
        turning = turning + charge * np.imag(np.conj(y[i]) * n1[i])
        inertia = inertia + charge * charge * square
        magnitude = np.maximum(magnitude, if_less(square, 1, square, 1))
    spin = turning / (inertia + 1e-200)

    for i in range(size):
        w, turn = weights[layout.WEIGHTS * i :], spin * entries[layout.ENTRY_COLUMNS * i]
        n1[i] = n1[i] - turn * times_i(y[i])
        stage[i] = w[E1] * y[i] + w[A21] * n1[i]
    at[0] = t + h / 4
    call_kernel(kernel, at, stage, reals, complexes, work, n2)

    for i in range(size):
        w, turn = weights[layout.WEIGHTS * i :], spin * entries[layout.ENTRY_COLUMNS * i]
        n2[i] = n2[i] - turn * times_i(stage[i])
        stage[i] = w[E1] * y[i] + w[A31] * n1[i] + w[A32] * n2[i]
    call_kernel(kernel, at, stage, reals, complexes, work, n3)

    for i in range(size):
        w, turn = weights[layout.WEIGHTS * i :], spin * entries[layout.ENTRY_COLUMNS * i]
        n3[i] = n3[i] - turn * times_i(stage[i])
        stage[i] = w[E2] * y[i] + w[A41] * n1[i] + w[A43] * n3[i]
    at[0] = t + h / 2
    call_kernel(kernel, at, stage, reals, complexes, work, n4)

    for i in range(size):
        w, turn = weights[layout.WEIGHTS * i :], spin * entries[layout.ENTRY_COLUMNS * i]
        n4[i] = n4[i] - turn * times_i(stage[i])
        stage[i] = w[E3] * y[i] + w[A51] * n1[i] + w[A52] * (n2[i] - n3[i]) + w[A54] * n4[i]
    at[0] = t + 0.75 * h
    call_kernel(kernel, at, stage, reals, complexes, work, n5)

    for i in range(size):
        w, turn = weights[layout.WEIGHTS * i :], spin * entries[layout.ENTRY_COLUMNS * i]
        n5[i] = n5[i] - turn * times_i(stage[i])
        early = w[E4] * y[i] + w[A61] * n1[i] + w[A62] * n2[i]
        stage[i] = early + w[A63] * n3[i] + w[A64] * n4[i] + w[A65] * n5[i]
    at[0] = t + h
    call_kernel(kernel, at, stage, reals, complexes, work, n6)

    error = excess = below = 0 * h
    for i in range(size):
        entry, w = layout.ENTRY_COLUMNS * i, weights[layout.WEIGHTS * i :]
        last = n6[i] - spin * entries[entry + layout.CHARGE] * times_i(stage[i])
        early = w[E4] * y[i] + w[B1] * n1[i] + w[B3] * n3[i]
        new = early + w[B4] * n4[i] + w[B5] * n5[i] + w[B6] * last
        stage[i] = new
        # The stages at 0, 1/4, ..., 1 have a fourth difference that vanishes with the error.
        estimate = w[ESTIMATE] * (n1[i] + last - 4 * (n3[i] + n5[i]) + 6 * n4[i])
        square = norm(new)
        own_size = np.maximum(square, _NEIGHBOUR * below)
        relative = entries[entry + layout.FLOOR] + settings[layout.COARSE] * own_size
        absolute = settings[layout.FINE] * (np.maximum(magnitude, square) + _NO_SIGNAL)
        # A sum, since a maximum could drop a NaN.
        error = error + norm(estimate) / if_less(relative, absolute, relative, absolute)
        excess = np.maximum(excess, square * entries[entry + layout.INVERSE_BOUND])
        below = square
    control[layout.ERROR] = error
    control[layout.EXCESS] = excess
    control[layout.SPIN] = spin
