"""The time loop for one stiff trajectory. Compiled code.

It is Di Marzo's Rodas5 (1993): linearly implicit, of order five, and stiffly accurate. Each stage
solves (1/(γh) - J) k = f + Σ C k/h + d h ∂f/∂t, with the exact Jacobian J.
"""

from typing import Any

import numpy as np

from circumulant.runtime.compile.intrinsics import call_kernel, doubles, larger, norm, of_lane
from circumulant.runtime.integrate.controller import judge, next_step
from circumulant.runtime.integrate.memory import (
    DIRECTIONS,
    IMPLICIT_STAGES,
    Lane,
    Linearized,
    Workspace,
)
from circumulant.runtime.integrate.sampling import move_on, needs_driver
from circumulant.runtime.integrate.stages import allowance, commit, inside, rates, share_of_size

_GAMMA = 0.19
_LATE = (
    -14.09640773051259,
    6.925207756232704,
    -41.47510893210728,
    2.343771018586405,
    24.13215229196062,
)
_STATES = (
    (),
    (2,),
    (3.040894194418781, 1.041747909077569),
    (2.576417536461461, 1.622083060776640, -0.9089668560264532),
    (2.760842080225597, 1.446624659844071, -0.3036980084553738, 0.2877498600325443),
    _LATE,
    (*_LATE, 1),
    (*_LATE, 1, 1),
)
_COUPLINGS = (
    (),
    (-10.31323885133993,),
    (-21.04823117650003, -7.234992135176716),
    (32.22751541853323, -4.943732386540191, 19.44922031041879),
    (-20.69865579590063, -8.816374604402768, 1.260436877740897, -0.7495647613787146),
    (-46.22004352711257, -17.49534862857472, -289.6389582892057, 93.60855400400906,
     318.3822534212147),
    (34.20013733472935, -14.15535402717690, 57.82335640988400, 25.83362985412365,
     1.408950972071624, -6.551835421242162),
    (42.57076742291101, -13.80770672017997, 93.98938432427124, 18.77919633714503,
     -31.58359187223370, -6.685968952921985, -5.810979938412932),
)  # fmt: skip
_A, _C = (
    np.concatenate([np.pad(np.array(row, float), (0, IMPLICIT_STAGES - len(row))) for row in rows])
    for rows in (_STATES, _COUPLINGS)
)
_NODES = np.array([0, 0.38, 0.3878509998321533, 0.4839718937873840, 0.4570477008819580, 1, 1, 1])
_D = np.array(
    [
        _GAMMA,
        -0.1823079225333715,
        -0.3192318321868749,
        0.3449828624725343,
        -0.3774175643920898,
        0,
        0,
        0,
    ]
)


def advance(space: Workspace) -> int:
    """Step until the lane needs the driver, or the budget is spent."""
    lane = of_lane(space.lanes[0], 0)
    for attempts in range(space.budget):
        lane.step = next_step(space, lane)
        lane.duration, lane.spin, lane.taken = lane.step * space.interval, 0.0, 0.0
        _attempt(space, lane)
        judge(space, lane)
        commit(space)
        if lane.taken:
            move_on(space, lane, 0)
        if needs_driver(lane):
            return attempts + 1
    return space.budget


def _attempt(space: Workspace, lane: Lane) -> None:
    own, n, h = space.linearized[0], 2 * space.size, lane.duration
    y = doubles(space.state)
    trial = doubles(space.trial)
    f = doubles(space.stages)
    k = doubles(own.stages)
    t = space.lanes[0].time
    _linearize(space, own, 1 / (_GAMMA * h))
    _factorize(own.matrix, own.pivots, n)
    first = crossed = 0 * t
    for stage in range(IMPLICIT_STAGES):
        new, row = k[stage * n :], stage * IMPLICIT_STAGES
        for i in range(n):
            trial[i], new[i] = y[i], _D[stage] * h * own.drift[i]
        for earlier in range(stage):
            a, c = _A[row + earlier], _C[row + earlier] / h
            for i in range(n):
                trial[i] += a * k[earlier * n + i]
                new[i] += c * k[earlier * n + i]
        region = rates(space, t + _NODES[stage] * h, space.trial, space.stages)
        first = first if stage else region
        crossed = crossed + norm(region - first)
        for i in range(n):
            new[i] += f[i] + _diagonal(space, i) * trial[i]
        _solve(own.matrix, own.pivots, n, new)
    _estimate(space, k[(IMPLICIT_STAGES - 1) * n :])
    space.lanes[0].crossed = crossed


def _estimate(space: Workspace, last: Any) -> None:
    """The last stage completes the step, and is the estimate of its error."""
    trial, error = space.trial, 0 * space.lanes[0].time
    magnitude = excess = below = error
    for i in range(space.size):
        trial[i] += complex(last[2 * i], last[2 * i + 1])
        magnitude = larger(magnitude, share_of_size(space.entries[i], norm(space.state[i])))
    for i in range(space.size):
        entry, square = space.entries[i], norm(trial[i])
        change = last[2 * i] ** 2 + last[2 * i + 1] ** 2
        error = error + change / allowance(entry, square, below, magnitude)
        excess, below = larger(excess, square * entry.inverse_bound), square
    space.lanes[0].error, space.lanes[0].excess = error, excess


def _diagonal(space: Workspace, i: int) -> float:
    return space.diagonal[space.entries[i // 2].row]


def _linearize(space: Workspace, own: Linearized, shift: float) -> None:
    """The matrix shift - J, and the drift. Time is one more direction, after those of the state."""
    n, y, stride = 2 * space.size, doubles(space.state), 2 * DIRECTIONS
    space.trial[0] = inside(space, space.lanes[0].time)
    for d in range(DIRECTIONS):
        own.time[d] = doubles(space.trial)[0]
        for i in range(n):
            own.state[stride * i + d] = y[i]
    for first in range(0, n + 1, DIRECTIONS):
        for d in range(DIRECTIONS):
            own.time[DIRECTIONS + d] = first + d == n
            for i in range(n):
                own.state[stride * i + DIRECTIONS + d] = first + d == i
        call_kernel(
            own.kernel,
            own.time,
            own.state,
            space.reals,
            space.complexes,
            own.scratch,
            own.rates,
            space.order,
        )
        for i in range(n):
            for column in range(first, min(first + DIRECTIONS, n + 1)):
                slope = own.rates[stride * i + DIRECTIONS + column - first]
                if column == n:
                    own.drift[i] = slope
                else:
                    own.matrix[i * n + column] = -slope
    for i in range(n):
        own.matrix[i * n + i] += shift - _diagonal(space, i)


def _factorize(a: Any, pivots: Any, n: int) -> None:
    """LU in place, with partial pivoting. Most of these matrices are too small to repay LAPACK."""
    for j in range(n):
        best = j
        for i in range(j + 1, n):
            best = i if abs(a[i * n + j]) > abs(a[best * n + j]) else best
        pivots[j] = best
        for m in range(n if best != j else 0):
            a[j * n + m], a[best * n + m] = a[best * n + m], a[j * n + m]
        a[j * n + j] = 1 / a[j * n + j]
        for i in range(j + 1, n):
            a[i * n + j] = factor = a[i * n + j] * a[j * n + j]
            for m in range(j + 1, n if factor else 0):
                a[i * n + m] -= factor * a[j * n + m]


def _solve(a: Any, pivots: Any, n: int, x: Any) -> None:
    for i in range(n):
        x[i], x[pivots[i]] = x[pivots[i]], x[i]
    for i in range(n):
        x[i] -= _dot(a[i * n :], x, 0, i)
    for i in range(n - 1, -1, -1):
        x[i] = (x[i] - _dot(a[i * n :], x, i + 1, n)) * a[i * n + i]


def _dot(a: Any, b: Any, first: int, stop: int) -> float:
    """In two sums, since each addition must wait for the last."""
    even = odd = 0.0
    for m in range(first, stop - 1, 2):
        even, odd = even + a[m] * b[m], odd + a[m + 1] * b[m + 1]
    return even + odd + (a[stop - 1] * b[stop - 1] if (stop - first) % 2 else 0.0)
