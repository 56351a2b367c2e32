"""The groups that stand for a distribution of width 1."""

import math
from functools import lru_cache

import numpy as np

from circumulant.core.types import Array

DEFAULT_GROUPS = 24
# For an accuracy: each a third or a half above the last.
GROUPS = (8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024)


def contour_shift(count: int) -> float:
    """More groups bear a larger one. It magnifies errors by exp(shift²/2), so it is capped."""
    return round(min(0.62 * math.sqrt(count), 3.2), 2)


@lru_cache(maxsize=64)
def groups(kind: str, count: int, is_shifted: bool) -> tuple[Array, Array]:
    """Offsets and weights. Shifted groups are Lorentzians, whose weights are complex."""
    from scipy import special

    if kind == "lorentzian":  # smooth in this angle even at infinity
        return np.tan(np.pi * (np.arange(count) + 0.5 - count / 2) / count), np.ones(count) / count
    x, weights = (special.roots_legendre if kind == "uniform" else special.roots_hermitenorm)(count)
    if is_shifted:
        weights = weights * np.exp(-1j * contour_shift(count) * x)
    return x, weights / weights.sum()  # which is exp(-shift²/2), for enough groups
