"""The rates of a state and of its tangent vectors. Compiled code.

Vectors Q obey Q' = JQ - QB. For any upper triangular B they span the same nested spaces as without
it, and the integral of its diagonal is the growth that was taken out. This B keeps them nearly
orthonormal, so a run never has to stop for that.
"""

from typing import Any

import numpy as np

from circumulant.runtime.compile.intrinsics import dual, duals, norm, value_and_slope

_NUDGE = 1e-5
_RESTORING = 3.0  # times the size of B; errors of QᵀQ could grow at twice that size


def rates(
    base: Any, t: Any, state: Any, reals: Any, complexes: Any, work: Any, rate: Any, sizes: Any
) -> None:
    """`sizes` is the base's size, work, reals, order and conformal frames; the count; and
    whether the base takes dual numbers.
    """
    size, work_size, real_count, order, frames, count, is_exact = sizes
    diagonal, time, pairs = reals[real_count:], duals(work), duals(work[2:])
    changes, products = pairs[size:], work[2 + 4 * size + 2 * work_size :]
    for m in range(count):
        q, own = state[(m + 1) * size :], rate[(m + 1) * size :]
        if is_exact:
            time[0] = t
            for i in range(size):
                pairs[i] = dual(state[i], q[i])
            base(np.real(time[0]), pairs, reals, complexes, pairs[2 * size :], changes, order)
            for i in range(size):
                rate[i], own[i] = value_and_slope(changes[i])
        else:
            for side in range(-1, 2, 2):
                for i in range(size):
                    work[i] = state[i] + side * _NUDGE * q[i]
                base(t, work, reals, complexes, work[size:], own if side < 0 else rate, order)
            for i in range(size):
                rate[i], own[i] = (rate[i] + own[i]) / 2, (rate[i] - own[i]) / (2 * _NUDGE)
        for frame in range(frames):
            _hold_frame(state[frame * (order + 2) :], own[frame * (order + 2) :], order)

    # Entry (n, m) holds that of B and, as its imaginary part, that of QᵀQ - 1.
    square = 0 * t
    for m in range(count):
        for n in range(m + 1):
            products[n * count + m] = entry = _products(
                state[size:], rate[size:], diagonal, n, m, size
            )
            square = square + np.real(entry) ** 2
    restoring = _RESTORING * np.sqrt(square + 1e-6)
    for m in range(count):
        own = rate[(m + 1) * size :]
        for n in range(m + 1):
            factor = np.real(products[n * count + m]) + restoring * np.imag(products[n * count + m])
            for i in range(size):
                own[i] = own[i] - factor * state[(n + 1) * size + i]
            rate[(count + 1) * size + m] = factor  # the last is the diagonal's


def _hold_frame(chain: Any, change: Any, order: int) -> None:
    """Takes out the motion of a frame that leaves its distribution where it is.

    A vector then changes the moments alone, and the frame has no modes of its own.
    """
    shift = -change[0] * np.exp(-chain[1])
    turn = np.imag(change[1] - 2 * shift * np.conj(chain[0]) * np.exp(1j * np.imag(chain[1])))
    change[0] = change[1] = 0
    for j in range(1, order + 1):
        below = chain[j] if j > 1 else 1
        above = chain[j + 2] if j < order else 0
        moved = shift * below - np.conj(shift) * above - 1j * turn * chain[j + 1]
        change[j + 1] = change[j + 1] - j * moved


def _products(q: Any, rate: Any, diagonal: Any, n: Any, m: Any, size: Any) -> Any:
    stretch = overlap = 0 * norm(q[0])
    for i in range(size):
        a, b = q[n * size + i], q[m * size + i]
        both = np.real(np.conj(a) * b)
        pushed = np.conj(a) * rate[m * size + i] + np.conj(b) * rate[n * size + i]
        stretch, overlap = stretch + np.real(pushed) + 2 * diagonal[i] * both, overlap + both
    return complex(stretch, overlap - 1) / 2 if n == m else complex(stretch, overlap)
