"""The time loop of the reference solutions: Dormand and Prince's eighth-order method.

Compiled once for all models. Nothing here is shared with the stepper of the cumulants, whose
faults a check must be able to see.
"""

import math

import numpy as np
from scipy.integrate import DOP853

from circumulant.runtime.reference.memory import RATES, SPARE, STAGES, TRIAL, Field, Workspace
from circumulant.runtime.reference.replay import replay

# Rows of weights: the later stages, the step, and two estimates of its error.
_TABLEAU = np.concatenate([*DOP853.A[1:], DOP853.B, DOP853.E5[:STAGES], DOP853.E3[:STAGES]])
_NODES = np.array(DOP853.C)
_NEGLIGIBLE = 1e-100  # products of much smaller numbers would be subnormal, and slow


def advance(space: Workspace) -> int:
    """Step towards the clock's goal. Once it is reached, the slots hold what is observed there."""
    clock, y, count = space.clock[0], space.y, 2 * space.size
    if clock.is_asked:
        _combine(space, TRIAL, 1.0, 0, 0, 0.0)
        replay(space, max(min(clock.now, clock.closes), clock.opens), 0, space.dynamic)
        _rates(space, RATES * count)
        return 0
    for attempts in range(space.budget):
        left = clock.goal - clock.now
        if left <= 0:
            replay(space, clock.now, 0, space.length)
            return attempts
        h = clock.step if clock.step < left else left
        _combine(space, TRIAL, 1.0, 0, 0, h)
        for stage in range(STAGES):
            t = max(min(clock.now + h * _NODES[stage], clock.closes), clock.opens)
            replay(space, t, TRIAL * count, space.dynamic)
            _rates(space, (RATES + stage) * count)
            _combine(space, TRIAL, 1.0, stage, stage + 1, h)
        fifth, third = _squared_estimate(space, STAGES), _squared_estimate(space, STAGES + 1)
        error = h * fifth / math.sqrt(fifth + 0.01 * third + 1e-300) / space.tolerance
        if error <= 1:
            clock.now = clock.now + h if h < left else clock.goal
            for i in range(count):
                new = y[TRIAL * count + i]
                y[i] = 0.0 if abs(new) < _NEGLIGIBLE else new
        if h == clock.step or not error <= 1:
            factor = 0.85 * (error + 1e-4) ** -0.125 if error < 1e5 else 0.2
            clock.step = min(h * factor, clock.longest)
    return space.budget


def _combine(space: Workspace, target: int, own: float, row: int, stages: int, h: float) -> None:
    """`own` times the state, and that many stages with the weights of a row of the tableau."""
    y, count = space.y, 2 * space.size
    first, row = target * count, STAGES * row
    for i in range(count):
        y[first + i] = own * y[i]
    # Three stages in one pass. A stage of weight 0 may not be computed yet, and is not read.
    for stage in range(0, stages, 3):
        a, b, c = _TABLEAU[row + stage], _TABLEAU[row + stage + 1], _TABLEAU[row + stage + 2]
        one = (RATES + stage) * count
        two = one + count if b else one
        three = one + 2 * count if c else one
        for i in range(count):
            y[first + i] += h * (a * y[one + i] + b * y[two + i] + c * y[three + i])


def _squared_estimate(space: Workspace, row: int) -> float:
    y, size, importance = space.y, space.size, space.importance
    _combine(space, SPARE, 0.0, row, STAGES, 1.0)
    first, total = SPARE * 2 * size, 0.0
    for i in range(size):
        square = (y[first + i] ** 2 + y[first + size + i] ** 2) * importance[i] ** 2
        y[first + i] = square / (1 + y[i] ** 2 + y[size + i] ** 2)
    for i in range(size):
        total += y[first + i]
    return total


def _rates(space: Workspace, rates: int) -> None:
    """Write the trial state's rates from y[rates] on."""
    y, size, modes, slots, listed = space.y, space.size, space.modes, space.slots, space.listed
    trial, spare, sponge, jumps = TRIAL * 2 * size, SPARE * 2 * size, space.sponge, space.jumps
    for chain in range(space.chains):
        own, velocity, noise = chain * modes, space.fields[2 * chain], space.fields[2 * chain + 1]
        speed = 0.0
        for k in range(velocity.reach):
            speed += 2 * abs(slots[listed[velocity.first + k]]) * (velocity.reach - k)
        diffusion = 0.0 if noise.reach else slots[listed[noise.first]].real ** 2
        for j in range(modes):
            decay = speed * sponge[j] + jumps[own + j] + diffusion * _number(j) ** 2
            y[rates + own + j] = -decay * y[trial + own + j]
            y[rates + size + own + j] = -decay * y[trial + size + own + j]
        _advect(space, velocity, trial + own, 1.0, rates + own)
        if noise.reach:
            for j in range(modes):
                y[spare + j] = y[spare + size + j] = 0.0
            _advect(space, noise, trial + own, 1.0, spare)
            _advect(space, noise, spare, 0.0, rates + own)
    others = space.chains * modes
    for i in range(size - others):
        rate = slots[listed[i]]
        y[rates + others + i], y[rates + size + others + i] = rate.real, rate.imag


def _advect(space: Workspace, field: Field, source: int, zeroth: float, target: int) -> None:
    """Add <field d/dφ exp(ijφ)> = i j Σ field_k a_(j+k) to the target, with a from the source."""
    y, size, modes, a = space.y, space.size, space.modes, space.padded
    real, imaginary = modes, 4 * modes + 1  # where a_0 lies
    a[real], a[imaginary] = zeroth, 0.0
    for j in range(modes):
        a[real + 1 + j], a[imaginary + 1 + j] = y[source + j], y[source + size + j]
    for k in range(1, field.reach + 1):
        a[real - k], a[imaginary - k] = a[real + k], -a[imaginary + k]
    for n in range(2 * field.reach + 1):
        factor, shift = space.slots[space.listed[field.first + n]], 1 + n - field.reach
        for j in range(modes):
            x, w = a[real + shift + j], a[imaginary + shift + j]
            y[target + j] -= _number(j) * (factor.real * w + factor.imag * x)
            y[target + size + j] += _number(j) * (factor.real * x - factor.imag * w)


def _number(position: int) -> float:
    """j, by way of 32 bits: AVX2 converts no wider integers."""
    return float(np.int32(position + 1))
