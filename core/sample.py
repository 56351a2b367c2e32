"""Averages over weighted phases."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from circumulant.core.types import Array

_BLOCK = 2**15
_GRID, _STENCIL = 8192, 12


@dataclass(frozen=True, eq=False)
class Sample:
    """Angles in radians. `weights` may be those of a quadrature, and so negative; None is equal."""

    angles: Array
    weights: Array | None = None

    @property
    def total(self) -> float:
        return len(self.angles) if self.weights is None else float(self.weights.sum())

    def moments(self, count: int) -> Array:
        """a_1 to a_count."""
        return self._power_means(lambda angles: np.exp(1j * angles), count)

    def central_moments(self, order: int) -> Array:
        """Z, then <(z - Z)^j> for j = 2 to `order`."""
        direction, centre = self.centre()
        moments = self._power_means(lambda angles: offset(angles, direction) - centre, order)
        moments[0] = 1 + centre
        return np.asarray(moments * np.exp(1j * direction * np.arange(1, order + 1)))

    def centre(self) -> tuple[float, complex]:
        """The mean direction, and Z - 1 in the frame that points along it."""
        direction = float(np.angle(self.moments(1)[0]))
        return direction, self._power_means(lambda angles: offset(angles, direction), 1)[0]

    def quadrature(self) -> Array:
        """Rows of an angle and its weight, few enough to stand in a module.

        A large sample is spread onto a grid over the arc that it covers, by Lagrange's weights.
        That keeps moments up to the 256th to rounding, and up to the 1000th to 1e-8.
        """
        if len(self.angles) <= _GRID + _STENCIL:
            weights = np.ones(len(self.angles)) if self.weights is None else self.weights
            return np.array([self.angles, weights / self.total]).T
        direction = self.centre()[0]

        def turned(angles: Array) -> Array:
            return np.asarray(np.angle(np.exp(1j * (angles - direction))))

        spacing = max(abs(turned(angles)).max() for angles, _ in self._blocks()) * 2 / (_GRID - 2)
        spacing, weights = max(spacing, 1e-15), np.zeros(_GRID + _STENCIL)
        for angles, shares in self._blocks():
            cell, inside = np.divmod(turned(angles) / spacing + _GRID // 2, 1)
            gaps = inside + _STENCIL // 2 - 1 - np.arange(_STENCIL)[:, None]
            for node in range(_STENCIL):
                others = np.delete(np.arange(_STENCIL), node)
                share = shares * gaps[others].prod(axis=0) / np.prod(node - others)
                weights += np.bincount(cell.astype(int) + node, share, len(weights))
        grid = direction + spacing * (np.arange(len(weights)) - _GRID // 2 - _STENCIL // 2 + 1)
        return np.asarray(np.column_stack([grid, weights / self.total])[weights != 0])

    def _blocks(self) -> Iterator[tuple[Array, Any]]:
        for first in range(0, len(self.angles), _BLOCK):
            block = slice(first, first + _BLOCK)
            yield self.angles[block], 1.0 if self.weights is None else self.weights[block]

    def _power_means(self, function: Callable[[Array], Array], count: int) -> Array:
        sums = np.zeros(count, complex)
        for angles, power in self._blocks():
            values = function(angles)
            for n in range(count):
                power = power * values
                sums[n] += power.sum()
        return sums / self.total


def offset(angles: Array, direction: float) -> Array:
    """exp(i(φ - direction)) - 1, accurate to its own size in a tight cluster."""
    return np.asarray(np.expm1(1j * (angles - direction)))
