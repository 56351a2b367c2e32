"""Periodic piecewise polynomials on [0, 1], by their values at Radau points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from circumulant.core.types import Array

DEGREE = 5
FEWEST, MOST = 8, 512  # intervals; always a power of two

# On [-1, 1]. Radau's method, unlike Gauss's, damps the stiff modes of a long chain as it should.
_NODES = np.append(-1, legendre.legroots([*[0] * (DEGREE - 1), -1, 1]).real)
_TO_SERIES = np.linalg.inv(legendre.legvander(_NODES, DEGREE))
SLOPES = 2 * legendre.legvander(_NODES[1:], DEGREE - 1) @ legendre.legder(_TO_SERIES)
_QUADRATURE = np.linalg.inv(legendre.legvander(_NODES[1:], DEGREE - 1))[0]

_FINE = -np.cos(np.linspace(0, np.pi, 2 * DEGREE + 1))
_AT_FINE = legendre.legvander(_FINE, DEGREE) @ _TO_SERIES
_FINE_TO_POWERS = np.linalg.inv(np.vander(_FINE, increasing=True))
_SLACK, _EVEN_SHARE = 1.3, 0.1


@dataclass(frozen=True, eq=False)
class Mesh:
    """Values have the shape (intervals, DEGREE, n); an interval's last point is its right end."""

    edges: Array

    @cached_property
    def lengths(self) -> Array:
        return np.diff(self.edges)

    @cached_property
    def times(self) -> Array:
        return np.asarray(self.edges[:-1, None] + self.lengths[:, None] * (_NODES[1:] + 1) / 2)

    @cached_property
    def shares(self) -> Array:
        """Of each point in an integral."""
        return np.asarray(np.multiply.outer(self.lengths, _QUADRATURE)[..., None])

    def mean(self, values: Array) -> Array:
        return np.asarray((self.shares * values).sum(axis=(0, 1)))

    def at(self, values: Array, times: Array) -> Array:
        place = np.clip(np.searchsorted(self.edges, times) - 1, 0, len(self.lengths) - 1)
        x = 2 * (times - self.edges[place]) / self.lengths[place] - 1
        basis = legendre.legvander(x, DEGREE) @ _TO_SERIES
        return np.asarray((basis[..., None] * closed(values)[place]).sum(axis=-2))

    def refitted(self, values: Array, tolerance: float) -> "Mesh | None":
        """One that spreads the error evenly, if this one is too coarse or far too fine."""
        roughness = abs(_TO_SERIES[-1] @ closed(values)).max(axis=-1) ** (1 / DEGREE)
        roughness /= tolerance ** (1 / (DEGREE + 1))
        density = roughness / self.lengths
        density = np.maximum(density, np.sqrt(np.roll(density, 1) * np.roll(density, -1)))
        needs = (density + _EVEN_SHARE * roughness.sum() + 1e-9) * self.lengths
        count = int(np.clip(2 ** np.ceil(np.log2(_SLACK * needs.sum())), FEWEST, MOST))
        if roughness.max() < 1 and 4 * count > len(self.lengths):
            return None
        total = np.append(0, needs.cumsum())
        return Mesh(np.interp(np.linspace(0, total[-1], count + 1), total, self.edges))


def closed(values: Array) -> Array:
    """With the left end of each interval in front."""
    return np.concatenate([np.roll(values[:, -1:], 1, axis=0), values], axis=1)


def finer(values: Array) -> Array:
    """At the points that `greatest` takes."""
    return np.asarray(_AT_FINE @ closed(values))


def greatest(samples: Array) -> Array:
    """Of each of some functions, from (functions, intervals, points)."""
    # A peak on an edge may lie on either side of it.
    best = np.argsort(samples.max(axis=-1))[:, -2:, None]
    near = np.take_along_axis(samples, best, 1)
    powers, x, k = near @ _FINE_TO_POWERS.T, _FINE[near.argmax(-1), None], np.arange(len(_FINE))
    for _ in range(3):
        slope = (k[1:] * powers[..., 1:] * x ** k[:-1]).sum(-1, keepdims=True)
        bend = (k[2:] * k[1:-1] * powers[..., 2:] * x ** k[:-2]).sum(-1, keepdims=True)
        x = np.clip(x - slope / bend, -1, 1)
    return np.asarray(np.fmax((powers * x**k).sum(-1), near.max(-1)).max(-1))
