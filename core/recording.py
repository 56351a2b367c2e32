"""A recorded function of time, as a polynomial between each two of its rows."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from circumulant.core.types import Array

INTERPOLATIONS = ("linear", "hold", "cubic")


@dataclass(frozen=True, eq=False, repr=False)
class Recording:
    """`times` rise. Outside them the end values hold."""

    times: Array
    values: Array
    interpolation: str = "linear"

    def __reduce__(self) -> tuple[Any, ...]:
        return Recording, (self.times, self.values, self.interpolation)

    @cached_property
    def digest(self) -> str:
        parts = (self.times.tobytes(), self.values.tobytes(), self.interpolation.encode())
        return hashlib.sha256(b"".join(parts)).hexdigest()

    @cached_property
    def pieces(self) -> Array:
        """Rows of a start and the factors of (t - start)^0..3. Row 0 is for earlier times."""
        pieces = np.zeros((len(self.times) + 1, 5))
        pieces[1:, 0], pieces[1:, 1] = self.times, self.values
        pieces[0] = pieces[1]
        if self.interpolation == "linear":
            pieces[1:-1, 2] = np.diff(self.values) / np.diff(self.times)
        elif self.interpolation == "cubic" and len(self.times) > 1:
            from scipy.interpolate import CubicSpline

            pieces[1:-1, 2:] = CubicSpline(self.times, self.values).c[2::-1].T
        return pieces

    @cached_property
    def corners(self) -> Array:
        """The times, but for those inside a stretch that is flat."""
        flat = np.count_nonzero(self.pieces[:, 2:], axis=1) == 0
        return np.asarray(self.times[~(flat[1:] & flat[:-1] & (np.diff(self.pieces[:, 1]) == 0))])

    def piece_at(self, t: Any) -> Any:
        """The five numbers of the row that holds, along the first axis."""
        return np.moveaxis(self.pieces[np.searchsorted(self.times, t, "right")], -1, 0)

    def __call__(self, t: Any) -> Any:
        start, *c = self.piece_at(t)
        x = t - start
        return c[0] + x * (c[1] + x * (c[2] + x * c[3]))
