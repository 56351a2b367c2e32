"""Pseudocumulants by way of the moments of X = (1 - z)/(1 + z), on numbers or symbols."""

from collections.abc import Sequence
from typing import Any

from circumulant.core.moments import Numbers, moments_of
from circumulant.runtime.reference.conformal import Framed
from circumulant.runtime.reference.recursion import cumulant_rates
from circumulant.runtime.reference.second_route import Forces


def as_frame(w: Sequence[Any]) -> Framed:
    """z as a function of X - W1, with the central moments of X."""
    bend = 1 / (1 + w[0])
    return Framed((1 - w[0]) * bend, -2 * bend**2, bend, moments_of([0, 0, *alternating(w)[2:]]))


def rows(w: Sequence[Any], forces: Forces, i: Any, count: int) -> list[Any]:
    """The rates of W1 to W_count. Those that `w` lacks are zero."""
    kappa = [*alternating(w), *[0] * (count + 2 - len(w))]
    x = moments_of(kappa[: count + 3])
    drift, noise = (_field(harmonics, i) for harmonics in (forces.velocity, forces.noise))
    once, twice = _acting(drift, x), _acting(noise, _acting(noise, x))
    x_rates = [a + b for a, b in zip(once, twice, strict=False)]
    return alternating(cumulant_rates(kappa, x, x_rates)[1:])[1:]


def alternating(values: Sequence[Any]) -> list[Any]:
    """W1, W2, ... as the cumulants of X, from index 1 on; and the other way round."""
    return [0, *(value * (-1) ** n for n, value in enumerate(values))]


def _field(harmonics: Any, i: Any) -> Numbers:
    """dX/dt for that term of dφ/dt, in powers of X."""
    below, mean, above = (harmonics.get(k, 0) for k in (-1, 0, 1))
    return [-i * (below + mean + above) / 2, i * (above - below), -i * (below - mean + above) / 2]


def _acting(field: Numbers, x: Numbers) -> list[Any]:
    inner = range(1, len(x) - 1)
    return [0, *(n * sum(field[k] * x[n - 1 + k] for k in range(3)) for n in inner)]
