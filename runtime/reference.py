"""Reference solutions that share nothing with the chain of cumulants.

Without noise, each wrapped-Cauchy bunch obeys one Riccati equation in the common field.
Otherwise the linear chain of moments is solved, with modes added until it converges.
"""

import ctypes
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from circumulant.runtime import native, tape
from circumulant.runtime.batch import Progress
from circumulant.runtime.emitted import Array
from circumulant.runtime.ensemble import Ensemble

_MODES = (16, 32, 64, 128, 192, 256, 384, 512, 768, 1024)
_MOST_STEPS = 10**8
_CHECK_EVERY = 2**16
_ROWS = 15  # of the loop's state array
_WORK_PER_CALL = 10**6  # steps times entries: some tens of milliseconds, so Ctrl-C is prompt


@dataclass(frozen=True)
class Reference:
    """`accuracy` is how much the last refinement changed the order parameters."""

    method: str
    accuracy: float
    order_parameters: Array | None  # None if it did not converge


def solve_reference(
    ensemble: Ensemble, times: Array, accuracy: float, progress: Progress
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
    start = np.concatenate([*(b for _, b in bunches), ensemble.initial_variables])
    recorded = tape.Tape()
    unknowns = np.array([recorded.record(tape.STATE, n) for n in range(len(start))])
    weights = [weight for weight, _ in bunches]
    ends = np.cumsum([len(weight) for weight in weights])
    *b, variables = np.split(unknowns, ends)
    means = [weights[p] @ [function(x) for x in b[p]] for p, function in ensemble.means]
    drive = ensemble.drive(
        recorded.record(tape.TIME), lambda p, k: weights[p] @ b[p] ** k, means, variables
    )
    rates = [
        1j * (v[0] + x * (v[1] + x * v[2]))
        for v, population in zip(drive.velocities, b, strict=True)
        for x in population
    ]
    system = _System(recorded, [recorded.slot_of(x) for x in (*rates, *drive.rates)], start)
    for tolerance in (1e-11, 3e-13, 3e-14):
        states = _solve(system, slice(None), times, tolerance, progress)
        if states is not None:
            parts = zip(np.split(states, ends, axis=1), weights, strict=False)
            states = np.column_stack([part @ weight for part, weight in parts])
        yield "one Riccati equation per bunch", states


def _mode_attempts(
    ensemble: Ensemble, times: Array, accuracy: float, progress: Progress
) -> Iterator[tuple[str, Array | None]]:
    for modes in _MODES:
        if modes < 2 * ensemble.highest_moment:
            continue
        system, moments = _moment_chain(ensemble, modes), ensemble.count * modes
        if not (abs(system.start[:moments]) <= 1 + 1e-9).all():
            yield f"the initial state has a moment above 1 among the first {modes}", None
            return
        # The time steps are refined as well, so that agreement vouches for them too.
        tolerance = max(accuracy * (5 / modes) ** 2, 1e-14)
        states = _solve(system, slice(0, moments, modes), times, tolerance, progress)
        yield f"the moment chain with {modes} modes", states
        if states is None and modes > 64:
            return


@dataclass(frozen=True)
class _System:
    """What `reference_loop` reads; its functions give the layouts."""

    recorded: tape.Tape
    outputs: list[int]
    start: Array
    chains: int = 0
    modes: int = 0
    taylor: Sequence[Array] = ()
    damping: Sequence[Array] = ()


def _moment_chain(ensemble: Ensemble, modes: int) -> _System:
    populations, recorded = range(ensemble.count), tape.Tape()
    moments = [ensemble.initial_moments(p, modes) for p in populations]
    start = np.concatenate([*moments, ensemble.initial_variables])
    series = [_taylor(function, modes) for _, function in ensemble.means]
    means = [
        series[n][0] + recorded.record(tape.DOT, p * modes, n * modes)
        for n, (p, _) in enumerate(ensemble.means)
    ]
    drive = ensemble.drive(
        recorded.record(tape.TIME),
        lambda p, k: recorded.record(tape.STATE, p * modes + k - 1),
        means,
        [recorded.record(tape.STATE, n) for n in range(ensemble.count * modes, len(start))],
    )
    outputs = []
    for fields in zip(drive.velocities, drive.noises, strict=True):
        for field in fields:
            outputs += [len(field) // 2, *map(recorded.slot_of, field)]
    outputs += map(recorded.slot_of, drive.rates)
    # Contracting phases carry moments to high j. A sponge on the upper half absorbs them,
    # where a bare end would reflect them.
    j = np.arange(1.0, modes + 1)
    sponge = modes * np.maximum(2 * j / modes - 1, 0) ** 3
    damping = [sponge, *(ensemble.jump_rate(p, j) for p in populations)]
    return _System(
        recorded, outputs, start, ensemble.count, modes, [f[1:] for f in series], damping
    )


def _taylor(function: Callable[[Any], Any], modes: int) -> Array:
    """Taylor coefficients at 0, from a circle just inside the disc: poles may lie on its edge."""
    count, radius = 8 * modes, math.exp(-5 / modes)
    values = function(radius * np.exp(2j * np.pi * np.arange(count) / count))
    return np.asarray(np.fft.fft(values)[: modes + 1] / count / radius ** np.arange(modes + 1))


def _solve(
    system: _System, kept: slice, times: Array, tolerance: float, progress: Progress
) -> Array | None:
    """The `kept` entries at `times`, or None if the step collapses."""
    size, operations = len(system.start), system.recorded.operations
    y, clock = np.zeros((_ROWS, size), complex), np.array([0, 1e-3 * times[1], 0, tolerance])
    y[0] = system.start
    # Errors in moment j reach the order parameter only through all those below it.
    importance = np.ones(size)
    for chain in importance[: system.chains * system.modes].reshape(system.chains, system.modes):
        chain /= np.arange(1, system.modes + 1) ** 2
    arrays = (
        np.array(operations, np.int64), np.array(system.outputs, np.int64),
        np.array(system.recorded.slots, complex), np.array(system.taylor, complex),
        np.zeros(3 * system.modes + 1, complex), y, np.array(system.damping, float), clock,
        importance,
    )  # fmt: skip
    budget = max(_WORK_PER_CALL // (size + len(operations)), 1)
    arguments = [array.ctypes.data for array in arrays]
    arguments += [len(operations), system.chains, system.modes, size, budget]
    advance = _loop()
    samples = np.tile(y[0, kept], (len(times), 1))
    steps, checkpoint = 0, 0.0
    for sample in range(1, len(times)):
        clock[2] = times[sample]
        while clock[0] < clock[2]:
            steps += advance(*arguments)
            if steps >= _CHECK_EVERY:
                if not clock[0] - checkpoint > steps * times[-1] / _MOST_STEPS:
                    return None
                steps, checkpoint = 0, clock[0]
            progress(clock[0] / times[-1])
        samples[sample] = y[0, kept]
    return samples


def _loop() -> Callable[..., int]:
    def compile_loop() -> Any:
        from circumulant.runtime.reference_loop import compile_advance

        return compile_advance()

    prototype = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 9, *[ctypes.c_int64] * 5)
    return prototype(native.function_address("reference", compile_loop))
