"""What `rtol` asks of each entry of the state.

A flat absolute tolerance does not see the top cumulants, which are 1e-18 and smaller. Errors
there grow unchecked, the j²κ_(j+1) term carries them down, and the run blows up for no reason
but the solver. So each entry must meet two demands:

- `fine`, relative to the largest entry: this makes the result accurate;
- `coarse`, relative to the entry's own size, down to a `floor`: this keeps the chain stable.

An error in κ_j acts on the low orders as one in the central moment (j - 1)! κ_j does, so the
floor falls by that factor.

Chains of plain moments amplify nothing, and need only the first demand. It is eased for moment j,
which reaches Z only through all those below it, and for a frame, whose errors mostly move the
frame and leave the distribution where it is.
"""

from dataclasses import dataclass

import numpy as np

from circumulant.core.types import Array
from circumulant.runtime.compile.layout import Layout

TIGHTEST, LOOSEST = 1e-13, 1e-2
# In sampling intervals: how closely a jump in the state is located. So many passages in a row,
# each within the gap of the last, mean that the state slides along it.
CLOSENESS, CHATTER_GAP, CHATTER = 2.0**-42, 2.0**-26, 30

# The spread about Z against which errors are measured. The central closure is accurate enough
# to deserve a finer one.
_RADIUS, _CENTRAL_RADIUS = 0.5, 0.3
_COARSEST = 1e-2
_SMALLEST_FLOOR = 1e-130
_FRAME_SLACK, _LOOSEST_MOMENT = 30, 1e-3


@dataclass(frozen=True)
class Tolerances:
    """One of each for every entry."""

    fine: Array
    coarse: Array
    floor: Array


def tolerances(layout: Layout, rtol: float) -> Tolerances:
    j, ones = layout.indices, np.ones(len(layout.indices))
    if layout.kind not in ("cumulants", "central moments", "pseudocumulants"):
        slack = np.where(layout.charges > 0, 1, _FRAME_SLACK) if layout.lead else np.maximum(j, 1)
        slack[layout.first_variable :] = 1
        fine = np.minimum(rtol * slack, max(rtol, _LOOSEST_MOMENT))
        # A logarithm grows without bound, and its error must not.
        return Tolerances(fine, 0 * ones, np.where(layout.logarithms, fine, 1e100))
    if layout.kind == "central moments":
        floor = rtol * _CENTRAL_RADIUS**j
    else:
        floor = rtol * _RADIUS**j / layout.factorials
    floor = np.where(j > 1, np.maximum(floor, _SMALLEST_FLOOR), 1.0)
    return Tolerances(rtol * ones, min(rtol**0.5, _COARSEST) * ones, floor)
