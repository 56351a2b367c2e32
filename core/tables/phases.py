"""Circular cumulants of measured phases."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from circumulant.core.errors import InputError, warn
from circumulant.core.limits import checked_order
from circumulant.core.moments import cumulants_of
from circumulant.core.sample import Sample, offset
from circumulant.core.types import Array

_RESAMPLES = 400
_RESAMPLED_ROWS = 10_000


@dataclass(frozen=True, eq=False)
class Phases:
    """Angles in radians, with counts as `weights` if they are grouped.

    `missing` is the number of rows that the file had no value for.
    """

    angles: Array = field(repr=False)
    weights: Array | None = field(default=None, repr=False)
    missing: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "angles", _finite(self.angles, "phases"))
        if self.weights is not None:
            weights = _finite(self.weights, "weights")
            if weights.shape != self.angles.shape:
                raise InputError("there must be one weight for each phase")
            if weights.min() < 0 or not 1e-100 < weights.sum() < 2**62:
                raise InputError("weights must not be negative, nor all zero, nor sum above 4e18")
            object.__setattr__(self, "weights", weights)

    @property
    def count(self) -> float:
        total = self._sample.total
        return int(total) if total == int(total) else total

    def moments(self, count: int) -> Array:
        """a_1 to a_count."""
        return self._sample.moments(count)

    def central_moments(self, order: int) -> Array:
        """Z, then <(z - Z)^j> for j = 2 to `order`."""
        return self._sample.central_moments(order)

    def cumulants(self, order: int = 4, seed: int = 0) -> "SampleCumulants":
        """κ1 to κ_order of the sample itself, with no bias correction, and bootstrap errors."""
        order = checked_order(order)
        reach = max(order, 2)
        mean, *central = self.central_moments(reach).tolist()
        kappa = np.array([mean, *cumulants_of([1, 0, *central])[2:]])
        errors = self._bootstrap(reach, np.random.default_rng(seed))
        distance, noise = (float(np.linalg.norm(values[1:])) for values in (kappa, errors))
        return SampleCumulants(self, kappa[:order], errors[:order], distance, noise)

    @property
    def _sample(self) -> Sample:
        return Sample(self.angles, self.weights)

    def _bootstrap(self, order: int, random: np.random.Generator) -> Array:
        """Standard errors. Resamples have the full count, drawn from a bounded number of rows."""
        angles = self.angles
        if self.weights is not None and (self.weights % 1).any():
            warn("the weights are not whole counts, so the sample has no size and no errors")
            return np.full(order, np.nan)
        chances = None if self.weights is None else self.weights / self.count
        if len(angles) > _RESAMPLED_ROWS:
            angles, chances = random.choice(angles, _RESAMPLED_ROWS, p=chances), None
        if chances is None:
            chances = np.full(len(angles), 1 / len(angles))
        shares = random.multinomial(int(self.count), chances, _RESAMPLES) / self.count
        direction, centre = self._sample.centre()
        powers = (offset(angles, direction) - centre)[:, None] ** np.arange(1, order + 1)
        # Cumulants above the first do not depend on the centre, and no modulus on the direction.
        with np.errstate(all="ignore"):
            resampled = cumulants_of([1, *(shares @ powers).T])[1:]
            return np.asarray(np.std(resampled, axis=1, ddof=1))


@dataclass(frozen=True, eq=False)
class SampleCumulants:
    """`errors` are the bootstrap standard errors of the complex `cumulants`.

    `distance` from the Ott-Antonsen manifold is the norm of κ2, κ3, ...; sampling alone would
    give about `noise`.
    """

    phases: Phases
    cumulants: Array
    errors: Array
    distance: float
    noise: float


def _finite(values: Any, what: str) -> Array:
    array = np.asarray(values)
    if (
        array.ndim != 1
        or not array.size
        or array.dtype.kind not in "fiu"
        or not np.isfinite(array).all()
    ):
        raise InputError(f"the {what} must be a non-empty list of finite real numbers")
    return array.astype(float, copy=False)
