"""Rates and exact Jacobians at many states, from the kernel on dual numbers. Compiled code."""

from circumulant.runtime.compile.intrinsics import call_kernel
from circumulant.runtime.compile.records import Doubles, Function, Integers, Record
from circumulant.runtime.integrate.memory import DIRECTIONS

_STRIDE = 2 * DIRECTIONS  # a dual number has its values, and then as many slopes


class Workspace(Record):
    """There is a set of constants for the parameters, and one more for each that is nudged."""

    kernel: Function
    order: int
    size: int  # real numbers of the whole state
    count: int  # of those that are free
    free: Integers
    points: int
    sets: int
    reals: Doubles
    real_count: int
    complexes: Doubles
    complex_count: int
    diagonals: Doubles  # (sets, size / 2)
    states: Doubles  # (points, count)
    rates: Doubles  # (points, sets, count)
    jacobians: Doubles  # (points, count, count)
    # On dual numbers. What is not free stays as the driver wrote it.
    time: Doubles
    state: Doubles
    scratch: Doubles
    rate: Doubles


def advance(space: Workspace) -> int:
    n = space.count
    for point in range(space.points):
        x, jacobian = space.states[point * n :], space.jacobians[point * n * n :]
        for i in range(n):
            for d in range(DIRECTIONS):
                space.state[_STRIDE * space.free[i] + d] = x[i]
        for first in range(0, n, DIRECTIONS):
            width = min(DIRECTIONS, n - first)
            _seed(space, first, width, 1.0)
            _evaluate(space, 0)
            _seed(space, first, width, 0.0)
            for i in range(n):
                for d in range(width):
                    jacobian[i * n + first + d] = space.rate[
                        _STRIDE * space.free[i] + DIRECTIONS + d
                    ]
        for i in range(n):
            jacobian[i * n + i] += space.diagonals[space.free[i] // 2]
        for number in range(space.sets):
            if number:
                _evaluate(space, number)
            rates = space.rates[(point * space.sets + number) * n :]
            for i in range(n):
                stiff = space.diagonals[(number * space.size + space.free[i]) // 2]
                rates[i] = space.rate[_STRIDE * space.free[i]] + stiff * x[i]
    return 0


def _seed(space: Workspace, first: int, width: int, slope: float) -> None:
    for d in range(width):
        space.state[_STRIDE * space.free[first + d] + DIRECTIONS + d] = slope


def _evaluate(space: Workspace, number: int) -> None:
    reals = space.reals[number * space.real_count :]
    complexes = space.complexes[2 * number * space.complex_count :]
    call_kernel(
        space.kernel,
        space.time,
        space.state,
        reals,
        complexes,
        space.scratch,
        space.rate,
        space.order,
    )
