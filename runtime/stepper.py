"""The time loop, compiled once for all models. Each lane has its own time and its own step."""

import math
from typing import Any

from numba import cfunc, types

from circumulant.runtime import layout as at
from circumulant.runtime.etd import attempt, compiled, fill_weights
from circumulant.runtime.lanes import doubles, if_less, norm, viewer

_DOUBLES = types.CPointer(types.float64)

_RUNGS = 8  # step sizes per factor of two
# Squared errors. Between the two the step stays, and with it the weights.
_GROW_BELOW, _SHRINK_ABOVE = 0.02, 0.7
_AIM = 0.25
_SMALLEST_STEP = 2.0**-48
_CHECK_EVERY = 2**18
_NEGLIGIBLE = 1e-280  # squared; products of smaller numbers would be subnormal, and slow


def compile_kernel(kernel: Any, width: int) -> Any:
    real, complex_ = viewer(width, False), viewer(width, True)

    def on_lanes(t: Any, state: Any, reals: Any, complexes: Any, work: Any, rate: Any) -> None:
        kernel(
            real(t)[0], complex_(state), real(reals), complex_(complexes), complex_(work),
            complex_(rate),
        )  # fmt: skip

    return cfunc(types.void(*[_DOUBLES] * 6), error_model="numpy")(on_lanes)


def compile_advance(width: int) -> Any:
    real, complex_ = viewer(width, False), viewer(width, True)

    def advance(
        kernel: Any, reals: Any, complexes: Any, work: Any, states: Any, diagonal: Any,
        weights: Any, control: Any, entries: Any, settings: Any, output: Any,
        size: int, last_sample: int, budget: int,
    ) -> int:  # fmt: skip
        """Step all running lanes until one of them stops, or `budget` steps have been tried."""
        y, lanes = complex_(states), real(control)
        for attempts in range(budget):
            for lane in range(width):
                if control[at.STATUS * width + lane] == at.RUNNING:
                    _prepare(control, weights, diagonal, settings, size, width, lane)
            attempt(
                kernel, real(reals), complex_(complexes), complex_(work), y, real(weights),
                lanes, entries, settings, size,
            )  # fmt: skip
            for lane in range(width):
                control[at.TAKEN * width + lane] = _judge(control, settings, width, lane)
            taken = lanes[at.TAKEN]
            for i in range(size):
                new = y[size + i]
                y[i] = if_less(taken, 1, y[i], if_less(norm(new), _NEGLIGIBLE, 0, new))
            stopped = False
            for lane in range(width):
                if control[at.STATUS * width + lane] == at.RUNNING:
                    status = _conclude(
                        control,
                        doubles(y),
                        entries,
                        settings,
                        output,
                        size,
                        last_sample,
                        width,
                        lane,
                    )
                    control[at.STATUS * width + lane] = status
                    stopped |= status != at.RUNNING
            if stopped:
                return attempts + 1
        return budget

    signature = types.int64(types.voidptr, *[_DOUBLES] * 10, *[types.int64] * 3)
    return cfunc(signature, error_model="numpy", _nrt=False)(advance)


@compiled
def _prepare(
    control: Any, weights: Any, diagonal: Any, settings: Any, size: int, width: int, lane: int
) -> None:
    """Put the weights of the lane's next step in place, from its memory if they are there."""
    wanted, left = control[at.WANTED * width + lane], control[at.LEFT * width + lane]
    step = wanted if wanted < left else left
    if step == control[at.LOADED * width + lane]:
        return
    h, count = step * settings[at.INTERVAL], size * at.WEIGHTS
    mantissa, exponent = math.frexp(step)
    slot = (exponent * _RUNGS + int(2 * _RUNGS * mantissa)) & (at.SLOTS - 1)
    # The memory lies behind the weights in use: a step, then its weights, slot after slot.
    key = count * width + (lane * at.SLOTS + slot) * (count + 1)
    if weights[key] != step:
        weights[key] = step
        for i in range(size):
            fill_weights(weights, key + 1 + i * at.WEIGHTS, diagonal[i * width + lane], h)
    for n in range(count):
        weights[n * width + lane] = weights[key + 1 + n]
    control[at.LOADED * width + lane] = step
    control[at.STEP * width + lane] = h


@compiled
def _judge(control: Any, settings: Any, width: int, lane: int) -> float:
    """Accept the step (1) or not (0), and choose the next from the ladder of step sizes."""
    if control[at.STATUS * width + lane] != at.RUNNING:
        return 0.0
    error, step = control[at.ERROR * width + lane], control[at.LOADED * width + lane]
    wanted = control[at.WANTED * width + lane]
    # A step that was cut short to meet a sample is no reason to grow.
    if not error <= _SHRINK_ABOVE or (error < _GROW_BELOW and step == wanted):
        factor = (_AIM / (error + 1e-6)) ** 0.1 if error < 1e9 else 0.1
        mantissa, exponent = math.frexp(step * factor)
        rung = math.ldexp(int(2 * _RUNGS * mantissa) / (2 * _RUNGS), exponent)
        control[at.WANTED * width + lane] = rung if rung < 1 else 1.0
    if not error <= 1:
        control[at.REJECTED * width + lane] += 1
        return 0.0
    control[at.ACCEPTED * width + lane] += 1
    control[at.ANGLE * width + lane] += (
        control[at.SPIN * width + lane] * step * settings[at.INTERVAL]
    )
    left = control[at.LEFT * width + lane] - step
    control[at.LEFT * width + lane] = left
    next_time = settings[at.TIMES + int(control[at.SAMPLE * width + lane]) + 1]
    control[at.TIME * width + lane] = next_time - left * settings[at.INTERVAL]
    return 1.0


@compiled
def _conclude(
    control: Any, y: Any, entries: Any, settings: Any, output: Any,
    size: int, last_sample: int, width: int, lane: int,
) -> int:  # fmt: skip
    """Write a sample if one is due, and return the lane's status."""
    if control[at.TAKEN * width + lane] == 0:
        return at.STALLED if control[at.WANTED * width + lane] < _SMALLEST_STEP else at.RUNNING
    if control[at.EXCESS * width + lane] > 1:
        return at.DIVERGED
    time = control[at.TIME * width + lane]
    if control[at.LEFT * width + lane] == 0:
        sample = int(control[at.SAMPLE * width + lane]) + 1
        control[at.SAMPLE * width + lane] = sample
        first = int(control[at.OUTPUT * width + lane]) + 2 * size * sample
        angle = control[at.ANGLE * width + lane]
        cosine, sine, c, s = math.cos(angle), math.sin(angle), 1.0, 0.0
        for i in range(size):
            # c + i s is exp(i j angle), one power further with each entry of a chain.
            charge = entries[at.ENTRY_COLUMNS * i + at.CHARGE]
            if charge < 2:
                c, s = 1.0, 0.0
            if charge > 0:
                c, s = c * cosine - s * sine, c * sine + s * cosine
            real, imaginary = y[2 * i * width + lane], y[(2 * i + 1) * width + lane]
            output[first + 2 * i] = c * real - s * imaginary
            output[first + 2 * i + 1] = s * real + c * imaginary
        if sample == last_sample:
            return at.FINISHED
        left = (settings[at.TIMES + sample + 1] - time) / settings[at.INTERVAL]
        control[at.LEFT * width + lane] = 1.0 if left > 1 - 1e-8 else left
    if int(control[at.ACCEPTED * width + lane]) & (_CHECK_EVERY - 1) == 0:
        if time - control[at.CHECKPOINT * width + lane] < _CHECK_EVERY * settings[at.SLOWEST]:
            return at.STALLED
        control[at.CHECKPOINT * width + lane] = time
    return at.RUNNING
