"""Reads many states a few at a time, since each intermediate of a formula is as large as they."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from circumulant.core.types import Array


def in_chunks(
    read: Callable[[Any, Array], Mapping[str, Array]], t: Any, states: Array, entries: int
) -> dict[str, Array]:
    """Along the last axis, with about so many `entries` of the states in each call."""
    length = states.shape[-1] if states.ndim > 1 else 1
    step = max(entries * length // states.size, 1)
    if step >= length:
        return dict(read(t, states))
    found: dict[str, Array] = {}
    for first in range(0, length, step):
        part = (..., slice(first, first + step))
        for name, values in read(t[part] if np.ndim(t) else t, states[part]).items():
            if name not in found:
                found[name] = np.empty((*values.shape[:-1], length), values.dtype)
            found[name][part] = values
    return found
