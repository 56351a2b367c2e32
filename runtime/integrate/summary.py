"""Means and extremes over time, gathered from the integrator's own steps as a run goes."""

from collections.abc import Callable

import numpy as np

from circumulant.core.types import Array, Parameters
from circumulant.runtime.compile.emitted import Emitted
from circumulant.runtime.results.content import summary_names
from circumulant.runtime.stimuli.timetable import MARGIN

_GRID = np.linspace(0, 1, 17)
_CLOSEST = 1e-3  # of a group's length; closer points would magnify their errors
_ROUGH = 0.4  # a fourth difference of this share of a group's range is a jump or a corner


class Summary:
    """Of each real variable and output, and of each |Z|, for `count` trajectories."""

    def __init__(
        self, emitted: Emitted, parameters: Callable[[int], Parameters], count: int
    ) -> None:
        self._emitted, self._parameters = emitted, parameters
        self._names = list(self._observe(0, np.zeros(1), np.zeros((1, emitted.size), complex)))
        # For each trajectory and name: the time covered, the integral, the least, the greatest.
        self._totals = np.zeros((count, 4, len(self._names)))
        self.forget(np.arange(count))

    def forget(self, trajectories: Array) -> None:
        self._totals[trajectories] = np.array([0, 0, np.inf, -np.inf])[:, None]

    def take(self, trajectory: int, times: Array, states: Array) -> None:
        """Groups of five points, each of which begins where the last one ends."""
        lengths = times[:, -1] - times[:, 0]
        margin = 2 * MARGIN * abs(times).max()
        times, states, lengths = (x[lengths > 4 * margin] for x in (times, states, lengths))
        if not len(times):
            return
        inside = np.clip(times, times[:, :1] + margin, times[:, -1:] - margin)  # for a stimulus
        values = np.array(list(self._observe(trajectory, inside, states).values()))
        with np.errstate(all="ignore"):
            means, lows, highs = _over_groups((times - times[:, :1]) / lengths[:, None], values)
        covered, integral, low, high = self._totals[trajectory]
        covered += lengths.sum()
        integral += means @ lengths
        np.minimum(low, lows.min(axis=1), out=low)
        np.maximum(high, highs.max(axis=1), out=high)

    def arrays(self, has_finished: Array) -> dict[str, Array]:
        covered, integral, low, high = np.moveaxis(self._totals, 0, -1)
        with np.errstate(all="ignore"):
            found = np.where(has_finished & (covered > 0), [integral / covered, low, high], np.nan)
        return {
            key: found[kind, n]
            for n, name in enumerate(self._names)
            for kind, key in enumerate(summary_names(name))
        }

    def _observe(self, trajectory: int, times: Array, states: Array) -> dict[str, Array]:
        emitted, by_entry = self._emitted, np.moveaxis(states, -1, 0)
        with np.errstate(all="ignore"):
            outputs = emitted.scalars(times, by_entry, self._parameters(trajectory))
            moduli = abs(emitted.order_parameters(by_entry))
        real = {name: x for name, x in outputs.items() if not np.iscomplexobj(x)}
        return {f"R_{p}": x for p, x in zip(emitted.populations, moduli, strict=True)} | real


def _over_groups(x: Array, y: Array) -> tuple[Array, Array, Array]:
    """The mean and the extremes for 0 <= x <= 1, by the quartic through each group's points.

    Where that cannot be trusted, by the straight lines between them.
    """
    is_spread = np.diff(x).min(axis=1) > _CLOSEST
    nodes = np.where(is_spread[:, None], x, _GRID[::4])
    inverse = np.linalg.inv(nodes[:, :, None] ** np.arange(5))
    factors = np.einsum("gpk,ngk->png", inverse, y - y[..., :1])
    is_smooth = is_spread & (abs(factors[4]) * 24 / 4**4 <= _ROUGH * np.ptp(y, axis=-1))
    means = y[..., 0] + np.tensordot(1 / np.arange(1, 6), factors, 1)
    straight = (np.diff(x) * (y[..., 1:] + y[..., :-1])).sum(axis=-1) / 2
    low, high = (y[..., 0] + sign * _peak(sign * factors) for sign in (-1, 1))
    return (
        np.where(is_smooth, means, straight),
        np.where(is_smooth, low, y.min(axis=-1)),
        np.where(is_smooth, high, y.max(axis=-1)),
    )


def _peak(factors: Array) -> Array:
    """A polynomial's greatest value between 0 and 1: on a grid, and then by Newton's method."""
    from numpy.polynomial.polynomial import polyder, polyval

    on_grid, slope = polyval(_GRID, factors), polyder(factors)
    x = _GRID[on_grid.argmax(axis=-1)]
    for _ in range(3):
        x = np.clip(x - polyval(x, slope, False) / polyval(x, polyder(slope), False), 0, 1)
    return np.asarray(np.fmax(on_grid.max(axis=-1), polyval(x, factors, False)))
