"""What the explicit and the implicit step share. Compiled code."""

from typing import Any

import numpy as np

from circumulant.runtime.compile.intrinsics import call_kernel, if_less, larger, norm
from circumulant.runtime.integrate.memory import Entry, Workspace

# All squared.
_NEIGHBOUR = 1e-3  # an entry that passes through zero is judged by the one below it
_NO_SIGNAL = 1e-16  # the state's size counts as at least this
_NEGLIGIBLE = 1e-280  # products of smaller numbers would be subnormal, and slow


def rates(space: Workspace, t: Any, state: Any, rate: Any) -> Any:
    """Fills `rate`. Returns the state's region, which means something if the rates have jumps."""
    t = inside(space, t)
    call_kernel(
        space.kernel, t, state, space.reals, space.complexes, space.scratch, rate, space.order
    )
    return np.real(space.scratch[0])


def tell_past(space: Workspace, t: Any, task: int) -> Any:
    """About the trial. Returns the squared error of the past, if the task is to propose."""
    call_kernel(
        space.kernel, inside(space, t), space.trial, space.reals, space.complexes, space.scratch,
        space.stages, task,
    )  # fmt: skip
    return np.real(space.scratch[0])


def inside(space: Workspace, t: Any) -> Any:
    """The nearest time within each lane's stretch."""
    lanes = space.lanes[0]
    return larger(if_less(t, lanes.closes, t, lanes.closes), lanes.opens)


def share_of_size(entry: Entry, square: Any) -> Any:
    """The state's squared size is the largest of these."""
    return (1 - entry.shift) * if_less(square, 1, square, 1)


def allowance(entry: Entry, square: Any, below: Any, magnitude: Any) -> Any:
    """An entry's squared tolerance, from the squares of itself, its neighbour and the state."""
    relative = entry.floor + entry.coarse * larger(square, _NEIGHBOUR * below)
    absolute = entry.fine * (larger(magnitude, square) + _NO_SIGNAL)
    return if_less(relative, absolute, relative, absolute)


def commit(space: Workspace) -> None:
    """The trial becomes the state, in the lanes whose step was taken."""
    y, trial, taken = space.state, space.trial, space.lanes[0].taken
    for i in range(space.size):
        y[i] = if_less(taken, 1, y[i], if_less(norm(trial[i]), _NEGLIGIBLE, 0, trial[i]))
