"""What `rtol` asks of each entry of the state.

A flat absolute tolerance does not see the top cumulants, which are 1e-18 and smaller. Errors
there grow unchecked, the j²κ_(j+1) term carries them down, and the run blows up for no reason
but the solver. So each entry must meet two demands:

- `fine`, relative to the largest entry: this makes the result accurate;
- `coarse`, relative to the entry's own size, down to a `floor`: this keeps the chain stable.

An error in κ_j acts on the low orders as one in the central moment (j - 1)! κ_j does, so the
floor falls by that factor.
"""

from dataclasses import dataclass

import numpy as np

from circumulant.core.types import Array
from circumulant.runtime.compile.emitted import Emitted

TIGHTEST, LOOSEST = 1e-13, 1e-2

# The spread about Z against which errors are measured. The central closure is accurate enough
# to deserve a finer one.
_RADIUS, _CENTRAL_RADIUS = 0.5, 0.3
_COARSEST = 1e-2
_SMALLEST_FLOOR = 1e-130


@dataclass(frozen=True)
class Tolerances:
    fine: float
    coarse: float
    floor: Array


def tolerances(emitted: Emitted, rtol: float) -> Tolerances:
    if emitted.is_central:
        floor = rtol * _CENTRAL_RADIUS**emitted.indices
    else:
        floor = rtol * _RADIUS**emitted.indices / emitted.factorials
    floor = np.where(emitted.indices > 1, np.maximum(floor, _SMALLEST_FLOOR), 1.0)
    return Tolerances(rtol, min(rtol**0.5, _COARSEST), floor)
