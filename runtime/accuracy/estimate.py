"""The error of the last of a sequence of solutions, from the changes between them."""

import numpy as np

from circumulant.core.types import Array

# Each a third or a half above the last, so that no two are close enough to share their error.
ORDERS = (
    8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048, 3072, 4096,
)  # fmt: skip

_LEAST_FACTOR, _GREATEST_FACTOR = 1.5, 10.0
# No method gains more digits than this from one order to the next but by luck.
_LUCKIEST = 1e-4


def error_of(change: Array | float, earlier: Array | float) -> Array:
    """From the last change, and the one before it.

    If changes go on falling by the ratio r, those to come add up to r/(1 - r) of the last one.
    This takes four times that, and never less than the last one and a half.
    """
    with np.errstate(all="ignore"):
        ratio = np.minimum(np.nan_to_num(np.divide(change, earlier), nan=1.0), 1)
        factor = np.clip(4 * ratio / (1 - ratio), _LEAST_FACTOR, _GREATEST_FACTOR)
    return np.asarray(np.maximum(factor * change, _LUCKIEST * np.asarray(earlier)))
