"""Reference solutions that share nothing with the chain of cumulants.

Without noise, each wrapped-Cauchy bunch obeys one Riccati equation in the common field.
Otherwise the linear chain of moments is solved, with the modes doubled until it converges.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import DOP853, LSODA

from circumulant.runtime import layout
from circumulant.runtime.emitted import Array
from circumulant.runtime.ensemble import Drive, Ensemble
from circumulant.runtime.interpreted import march

Progress = Callable[[float], None]

_FEWEST_MODES, _MOST_MODES = 16, 1024
_MOST_STEPS = 2_000_000
_BLOWN_UP = 1e100


@dataclass(frozen=True)
class Reference:
    """`accuracy` is how much the last refinement changed the order parameters."""

    method: str
    accuracy: float
    order_parameters: Array | None  # None if it did not converge


def solve_reference(
    ensemble: Ensemble, times: Array, accuracy: float, progress: Progress = lambda done: None
) -> Reference:
    bunches = ensemble.bunches()
    attempts = (
        _bunch_attempts(ensemble, bunches, times, progress)
        if bunches
        else _mode_attempts(ensemble, times, accuracy, progress)
    )
    method, previous, change = "", None, math.inf
    for method, solution in attempts:
        if previous is not None and solution is not None:
            change = max(float(abs(solution - previous).max()), 1e-15)
            if change <= accuracy:
                return Reference(method, change, solution)
        previous = solution
    detail = f", last change {change:.0e}" if change < math.inf else ""
    return Reference(method + detail, change, None)


def _bunch_attempts(
    ensemble: Ensemble, bunches: list[tuple[Array, Array]], times: Array, progress: Progress
) -> Iterator[tuple[str, Array | None]]:
    weights = [weight for weight, _ in bunches]
    ends = np.cumsum([len(weight) for weight in weights])
    parts = [slice(end - len(weight), end) for weight, end in zip(weights, ends, strict=True)]

    def rate(t: float, y: Array) -> Array:
        b = [y[part] for part in parts]
        means = [weights[p] @ function(b[p]) for p, function in ensemble.means]
        drive = ensemble.drive(t, lambda p, k: weights[p] @ b[p] ** k, means, y[ends[-1] :])
        rates = [
            1j * (v[0] + x * (v[1] + x * v[2])) for v, x in zip(drive.velocities, b, strict=True)
        ]
        return np.concatenate([*rates, drive.rates])

    start = np.concatenate([*(b for _, b in bunches), ensemble.initial_variables])
    for rtol in (1e-11, 3e-13, 3e-14):
        states = _solve(DOP853, rate, start, slice(None), times, rtol, progress)
        yield (
            "one Riccati equation per bunch",
            None
            if states is None
            else np.column_stack(
                [states[:, part] @ w for part, w in zip(parts, weights, strict=True)]
            ),
        )


def _mode_attempts(
    ensemble: Ensemble, times: Array, accuracy: float, progress: Progress
) -> Iterator[tuple[str, Array | None]]:
    modes, rtol = _FEWEST_MODES, min(accuracy * 1e-2, 1e-7)
    while modes <= _MOST_MODES:
        if modes >= 2 * ensemble.highest_moment:
            chain = _MomentChain(ensemble, modes)
            if not (abs(chain.start[: ensemble.count * modes]) <= 1 + 1e-9).all():
                yield f"the initial state has a moment above 1 among the first {modes}", None
                return
            solver = LSODA if chain.is_stiff() else DOP853
            first = slice(0, ensemble.count * modes, modes)
            states = _solve(solver, chain.rate, chain.start, first, times, rtol, progress)
            yield f"the moment chain with {modes} modes", states
            if states is None and modes > 4 * _FEWEST_MODES:
                return
        # The time steps are refined as well, so that agreement vouches for them too.
        modes, rtol = 2 * modes, max(rtol / 3, 1e-13)


class _MomentChain:
    def __init__(self, ensemble: Ensemble, modes: int) -> None:
        self.ensemble, self.modes = ensemble, modes
        populations = range(ensemble.count)
        moments = [ensemble.initial_moments(p, modes) for p in populations]
        self.start = np.concatenate([*moments, ensemble.initial_variables])
        self.j = np.arange(1.0, modes + 1)
        self.jumps = [ensemble.jump_rate(p, self.j) for p in populations]
        # Contracting phases carry moments to high j. A sponge on the upper half absorbs them,
        # where a bare end would reflect them.
        self.sponge = modes * np.maximum(2 * self.j / modes - 1, 0) ** 3
        self.taylor = [(p, _taylor(function, modes)) for p, function in ensemble.means]

    def drive(self, t: float, y: Array) -> tuple[Array, Drive]:
        split = self.ensemble.count * self.modes
        a = y[:split].reshape(-1, self.modes)
        means = [f[0] + f[1:] @ a[p] for p, f in self.taylor]
        return a, self.ensemble.drive(t, lambda p, k: a[p, k - 1], means, y[split:])

    def rate(self, t: float, y: Array) -> Array:
        moments, drive = self.drive(t, y)
        rates = []
        for a, v, g, jumps in zip(moments, drive.velocities, drive.noises, self.jumps, strict=True):
            speed = abs(v).sum() - abs(v[len(v) // 2])
            rate = self.advected(v, a, 1) - (jumps + speed * self.sponge) * a
            if len(g) == 1:
                rates.append(rate - (g[0].real * self.j) ** 2 * a)
            else:
                rates.append(rate + self.advected(g, self.advected(g, a, 1), 0))
        return np.concatenate([*rates, drive.rates])

    def advected(self, field: Array, a: Array, zeroth: float) -> Array:
        """<field d/dφ exp(ijφ)> = i j Σ field_k a_(j+k)."""
        reach = len(field) // 2
        padded = np.concatenate([a[:reach][::-1].conj(), [zeroth], a, np.zeros(reach)])
        return np.asarray(1j * self.j * np.convolve(padded, field[::-1], "valid")[1:])

    def is_stiff(self) -> bool:
        drive = self.drive(0.0, self.start)[1]
        diffusion = max(abs(g).sum() ** 2 for g in drive.noises) * self.modes**2
        advection = max(abs(v).sum() for v in drive.velocities) * self.modes
        return bool(diffusion + max(jumps[-1] for jumps in self.jumps) > 4 * advection)


def _taylor(function: Callable[[Any], Any], modes: int) -> Array:
    """Taylor coefficients at 0, from a circle just inside the disc: poles may lie on its edge."""
    count, radius = 8 * modes, math.exp(-5 / modes)
    values = function(radius * np.exp(2j * np.pi * np.arange(count) / count))
    return np.asarray(np.fft.fft(values)[: modes + 1] / count / radius ** np.arange(modes + 1))


def _solve(
    method: Any, rate: Callable[[float, Array], Array], start: Array, kept: slice,
    times: Array, rtol: float, progress: Progress,
) -> Array | None:  # fmt: skip
    def real_rate(t: float, y: Array) -> Array:
        return rate(t, np.ascontiguousarray(y).view(complex)).view(float)

    start = start.astype(complex)
    samples = np.tile(start[kept], (len(times), 1))
    with np.errstate(all="ignore"):
        if not np.isfinite(rate(0.0, start)).all():
            return None
        solver = method(
            real_rate, 0.0, start.view(float), times[-1], rtol=rtol, atol=rtol, max_step=times[1]
        )
    for status in march(solver, times, samples, _BLOWN_UP, _MOST_STEPS, kept):
        progress(solver.t / times[-1])
        if status == layout.FINISHED:
            return samples
    return None
