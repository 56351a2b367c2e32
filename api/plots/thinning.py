"""Fewer points for a line that looks the same."""

import numpy as np

from circumulant.core.types import Array

_BINS = 4000  # several to a pixel


def thinned(x: Array, y: Array) -> tuple[Array, Array]:
    """The ends, and the least and the greatest point of each short stretch: no peak is lost."""
    places = extremes(y)
    return x[places], y[places]


def extremes(y: Array) -> Array:
    size = len(y) // _BINS
    if size < 4:
        return np.arange(len(y))
    rows = y[: len(y) // size * size].reshape(-1, size)
    firsts, is_nan = size * np.arange(len(rows)), np.isnan(rows)
    lows = np.where(is_nan, np.inf, rows).argmin(axis=1)
    highs = np.where(is_nan, -np.inf, rows).argmax(axis=1)
    return np.unique(
        np.concatenate([[0], firsts + lows, firsts + highs, np.arange(rows.size - 1, len(y))])
    )
