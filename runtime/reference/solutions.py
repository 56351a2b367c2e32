"""Reference solutions that share nothing with the chain of cumulants.

Without noise, each wrapped-Cauchy bunch obeys one Riccati equation in the common field.
Otherwise the linear chain of moments is solved, with modes added until it converges.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from circumulant.core.types import Array, Progress
from circumulant.runtime.compile.native import CannotCompile
from circumulant.runtime.reference import tape
from circumulant.runtime.reference.driver import System, integrate
from circumulant.runtime.reference.ensemble import Ensemble
from circumulant.runtime.results.accuracy import differences
from circumulant.runtime.stimuli.stimulus import Stimulus
from circumulant.runtime.stimuli.timetable import Timetables

_MODES = (16, 32, 64, 96, 128, 192, 256, 384, 512, 768, 1024)
_ABSORPTION = 0.035  # per mode, on the way to the top
_SMALLEST_SCALE = 1e-3
_BLOCK = 16  # samples

Solver = Callable[[System, float], Iterator[Array]]  # of a tolerance
Attempts = Iterator[tuple[str, Iterator[Array]]]


@dataclass(frozen=True)
class Reference:
    """`values` is (samples, quantities): the order parameters, the variables, the outputs.

    It is None if they did not converge. `accuracy` is how much the last refinement changed them.
    """

    method: str
    accuracy: float
    values: Array | None


def solve_reference(
    ensemble: Ensemble,
    times: Array,
    accuracy: float,
    progress: Progress,
    max_step: float = math.inf,
) -> Reference:
    stimulus = Stimulus.of(ensemble.model)
    timetable = Timetables(stimulus, ensemble.parameters, times[0], times[-1], max_step)[0]
    timetable = replace(timetable, longest=min(timetable.longest, max_step))

    def solved(system: System, tolerance: float) -> Iterator[Array]:
        return integrate(system, times, timetable, tolerance, progress)

    bunches = ensemble.bunches()
    attempts = (
        _bunch_attempts(ensemble, bunches, solved)
        if bunches
        else _mode_attempts(ensemble, accuracy, solved)
    )
    try:
        return refined(ensemble.count, attempts, len(times), accuracy)
    except CannotCompile as error:
        return Reference(str(error), math.inf, None)


def refined(populations: int, attempts: Attempts, count: int, accuracy: float) -> Reference:
    method, coarse, change = "", None, math.inf
    for method, samples in attempts:
        fine = _Solution(samples, count)
        if coarse is not None:
            change = _largest_change(coarse, fine, accuracy)
            if change <= accuracy:  # only the whole run gives the scale of a small output
                old, new = np.array(coarse.known), np.array(fine.known)
                change = max(change, float(scaled_differences(old, new, populations).max()) / 10)
            if change <= accuracy:
                return Reference(method, change, np.array(fine.known))
        if fine.has_collapsed and coarse is not None and coarse.has_collapsed:
            break
        coarse = fine
    detail = f", last change {change:.0e}" if change < math.inf else ""
    return Reference(method + detail, change, None)


class _Solution:
    """Computed only as far as it is read: a refinement that falls short mostly shows it early."""

    def __init__(self, samples: Iterator[Array], count: int) -> None:
        self._samples, self.count = samples, count
        self.known: list[Array] = []
        self.has_collapsed = False

    def block(self, first: int) -> Array | None:
        stop = min(first + _BLOCK, self.count)
        self.known += islice(self._samples, max(stop - len(self.known), 0))
        self.has_collapsed = len(self.known) < stop
        return None if self.has_collapsed else np.array(self.known[first:stop])


def _largest_change(coarse: _Solution, fine: _Solution, accuracy: float) -> float:
    """Or the first that is above `accuracy`."""
    change = 1e-15
    for first in range(0, fine.count, _BLOCK):
        old, new = coarse.block(first), fine.block(first)
        if old is None or new is None:
            return math.inf
        change = max(change, float(differences(old, new).max()))
        if change > accuracy:
            break
    return change


def scaled_differences(found: Array, expected: Array, populations: int) -> Array:
    """Of `Reference.values`. Past the order parameters, each is relative to its own size.

    That is its modulus, or its mean modulus over the run if that is larger.
    """
    sizes = np.nan_to_num(abs(expected), posinf=0)
    scales = np.maximum(sizes, np.maximum(sizes.mean(axis=0), _SMALLEST_SCALE))
    scales[:, :populations] = 1
    with np.errstate(all="ignore"):
        return differences(found / scales, expected / scales)


def _bunch_attempts(
    ensemble: Ensemble, bunches: list[tuple[Array, Array]], solved: Solver
) -> Attempts:
    start = np.concatenate([*(b for _, b in bunches), ensemble.initial_variables])
    recorded = tape.Tape()
    unknowns = np.array([recorded.record(tape.STATE, n) for n in range(len(start))])
    weights = [weight for weight, _ in bunches]
    *b, variables = np.split(unknowns, np.cumsum([len(weight) for weight in weights]))
    means = [weights[p] @ [function(x) for x in b[p]] for p, function in ensemble.means]
    state = (recorded.record(tape.TIME), lambda p, k: weights[p] @ b[p] ** k, means, variables)
    drive = ensemble.drive(*state)
    rates = [
        1j * (v[0] + x * (v[1] + x * v[2]))
        for v, population in zip(drive.velocities, b, strict=True)
        for x in population
    ]
    dynamic = len(recorded.slots)
    system = System(recorded, start, [*rates, *drive.rates], dynamic, ensemble.observed(*state))
    for tolerance in (1e-11, 3e-13, 3e-14):
        yield "one Riccati equation per bunch", solved(system, tolerance)


def _mode_attempts(ensemble: Ensemble, accuracy: float, solved: Solver) -> Attempts:
    reach = max(spectrum.reach for spectrum in (*ensemble.velocities, *ensemble.noises))
    for modes in _MODES:
        if modes < 2 * max(ensemble.highest_moment, reach):
            continue
        moments = [ensemble.initial_moments(p, modes) for p in range(ensemble.count)]
        if not (np.abs(moments) <= 1 + 1e-9).all():
            yield f"the initial state has a moment above 1 among the first {modes}", iter(())
            return
        # The time steps are refined as well, so that agreement vouches for them too.
        tolerance = max(accuracy * (5 / modes) ** 2, 1e-14)
        samples = solved(_moment_chain(ensemble, moments, accuracy), tolerance)
        yield f"the moment chain with {modes} modes", samples


def _moment_chain(ensemble: Ensemble, moments: Sequence[Array], accuracy: float) -> System:
    modes, recorded = len(moments[0]), tape.Tape()
    start = np.concatenate([*moments, ensemble.initial_variables])
    j = np.arange(1.0, modes + 1)
    series = [_taylor(function, modes) for _, function in ensemble.means]
    means = [
        series[n][0] + recorded.record(tape.DOT, p * modes, n * modes)
        for n, (p, _) in enumerate(ensemble.means)
    ]
    state = (
        recorded.record(tape.TIME),
        lambda p, k: recorded.record(tape.STATE, p * modes + k - 1),
        means,
        [recorded.record(tape.STATE, n) for n in range(ensemble.count * modes, len(start))],
    )
    drive = ensemble.drive(*state)
    dynamic = len(recorded.slots)
    # Contracting phases carry moments to high j. A sponge absorbs them there, where a bare end
    # would reflect them. A mean's series fades likewise, since a pole may lie on the circle.
    power = 3 - 1.25 * math.log10(accuracy)  # a steeper one spares the low modes more
    edge = (j / modes) ** power
    return System(
        recorded,
        start,
        drive.rates,
        dynamic,
        ensemble.observed(*state),
        [field for pair in zip(drive.velocities, drive.noises, strict=True) for field in pair],
        modes,
        [f[1:] * np.exp(-36 * edge**2) for f in series],
        _ABSORPTION * power * j * edge,
        [ensemble.jump_rate(p, j) for p in range(ensemble.count)],
    )


def _taylor(function: Callable[[Any], Any], modes: int) -> Array:
    """Taylor coefficients at 0, from a circle just inside the disc: poles may lie on its edge."""
    count, radius = 8 * modes, math.exp(-5 / modes)
    values = function(radius * np.exp(2j * np.pi * np.arange(count) / count))
    return np.asarray(np.fft.fft(values)[: modes + 1] / count / radius ** np.arange(modes + 1))
