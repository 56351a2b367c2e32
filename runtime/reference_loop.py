"""The time loop of the reference solutions. Compiled code, once for all models.

The state is `modes` moments for each of `chains` populations, then anything else. A tape gives
each chain's Fourier coefficients and the rates of the rest. Nothing here is shared with the
stepper of the cumulants, whose faults a check must be able to see.
"""

import cmath
import math
from typing import Any

import numpy as np
from numba import cfunc, njit, types
from scipy.integrate import DOP853

from circumulant.runtime import tape as op

compiled = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)

STAGES = 12
# Rows of Dormand and Prince's method: the later stages, the step, and two estimates of its error.
_WEIGHTS = np.concatenate([*DOP853.A[1:], DOP853.B, DOP853.E5[:STAGES], DOP853.E3[:STAGES]])
_NODES = np.array(DOP853.C)
_NEGLIGIBLE = 1e-100  # products of much smaller numbers would be subnormal, and slow


def compile_advance() -> Any:
    def advance(
        operations: Any, outputs: Any, slots: Any, taylor: Any, work: Any, y: Any, damping: Any,
        clock: Any, importance: Any, length: int, chains: int, modes: int, size: int, budget: int,
    ) -> int:  # fmt: skip
        """Try up to `budget` steps towards a time. `clock` is (now, step, that time, tolerance).

        `y` is rows of `size`: the state, a trial state, an estimate, and the stages' rates.
        """
        for attempts in range(budget):
            if clock[0] >= clock[2]:
                return attempts
            left = clock[2] - clock[0]
            h = clock[1] if clock[1] < left else left
            _combine(y, size, 0, 0, h)
            for stage in range(STAGES):
                _replay(
                    operations, slots, taylor, y, clock[0] + h * _NODES[stage], length, modes, size
                )
                _rates(outputs, slots, work, y, damping, chains, modes, size, (3 + stage) * size)
                _combine(y, size, stage, stage + 1, h)
            fifth = _squared_estimate(y, importance, size, STAGES)
            third = _squared_estimate(y, importance, size, STAGES + 1)
            error = h * fifth / math.sqrt(fifth + 0.01 * third + 1e-300) / clock[3]
            if error <= 1:
                clock[0] = clock[0] + h if h < left else clock[2]
                for i in range(size):
                    new = y[size + i]
                    y[i] = 0j if abs(new.real) + abs(new.imag) < _NEGLIGIBLE else new
            if h == clock[1] or not error <= 1:
                clock[1] = h * (0.85 * (error + 1e-4) ** -0.125 if error < 1e5 else 0.2)
        return budget

    whole, real, complex_ = map(types.CPointer, (types.int64, types.float64, types.complex128))
    signature = types.int64(whole, whole, *[complex_] * 4, *[real] * 3, *[types.int64] * 5)
    return cfunc(signature, error_model="numpy", _nrt=False)(advance)


@compiled
def _combine(y: Any, size: int, row: int, count: int, h: float) -> None:
    """The trial state: the state, and `count` stages with the weights of a row."""
    for i in range(size):
        y[size + i] = y[i]
    _add_stages(y, size, size, row, count, h)


@compiled
def _squared_estimate(y: Any, importance: Any, size: int, row: int) -> float:
    for i in range(size):
        y[2 * size + i] = 0
    _add_stages(y, size, 2 * size, row, STAGES, 1.0)
    total = 0.0
    for i in range(size):
        estimate, old = _scaled(importance[i], y[2 * size + i]), y[i]
        total += (estimate.real**2 + estimate.imag**2) / (1 + old.real**2 + old.imag**2)
    return total


@compiled
def _add_stages(y: Any, size: int, target: int, row: int, count: int, h: float) -> None:
    for stage in range(count):
        weight, first = h * _WEIGHTS[STAGES * row + stage], (3 + stage) * size
        if weight != 0:
            for i in range(size):
                y[target + i] += _scaled(weight, y[first + i])


@compiled
def _replay(
    operations: Any, slots: Any, taylor: Any, y: Any, t: float, length: int, modes: int, size: int
) -> None:
    """Fill the slots from the trial state."""
    for n in range(length):
        code, left, right = operations[3 * n], operations[3 * n + 1], operations[3 * n + 2]
        if code == op.MULTIPLY:
            slots[n] = slots[left] * slots[right]
        elif code == op.ADD:
            slots[n] = slots[left] + slots[right]
        elif code == op.STATE:
            slots[n] = y[size + left]
        elif code == op.TIME:
            slots[n] = t
        elif code == op.DOT:
            total = 0j
            for j in range(modes):
                total += y[size + left + j] * taylor[right + j]
            slots[n] = total
        elif code != op.CONSTANT:
            # Adding zero clears its sign, which would choose the wrong side of a branch cut.
            slots[n] = _function(code, slots[left].real, slots[left].imag + 0.0)


@compiled
def _function(code: int, x: float, y: float) -> Any:
    if code == op.RE:
        return complex(x, 0)
    if code == op.IM:
        return complex(y, 0)
    if code == op.CONJ:
        return complex(x, -y)
    if code == op.INVERT:
        return _scaled(1 / (x * x + y * y), complex(x, -y))
    if code == op.ABS:
        return complex(math.hypot(x, y), 0)
    if code == op.ARG:
        return complex(math.atan2(y, x), 0)
    if code == op.LOG:
        return complex(math.log(math.hypot(x, y)), math.atan2(y, x))
    if code == op.SQRT:
        return cmath.sqrt(complex(x, y))
    if code == op.EXP:
        return _scaled(math.exp(x), complex(math.cos(y), math.sin(y)))
    # The circular functions are the hyperbolic ones of iz.
    is_circular = code <= op.TAN
    if is_circular:
        x, y, code = -y, x, code + op.SINH - op.SIN
    if code == op.COSH:
        return complex(math.cosh(x) * math.cos(y), math.sinh(x) * math.sin(y))
    if code == op.SINH:
        odd = complex(math.sinh(x) * math.cos(y), math.cosh(x) * math.sin(y))
    else:
        odd = cmath.tanh(complex(x, y))
    return -1j * odd if is_circular else odd


@compiled
def _rates(
    outputs: Any, slots: Any, work: Any, y: Any, damping: Any,
    chains: int, modes: int, size: int, rates: int,
) -> None:  # fmt: skip
    """Write the trial state's rates from y[rates] on.

    For each chain `outputs` holds the velocity's reach and the slots of its coefficients, then the
    same for the noise; after the chains, the slots of the other rates. `damping` holds the
    sponge's profile, then each chain's decay by jumps.
    """
    velocity = 0
    for chain in range(chains):
        own, reach = chain * modes, outputs[velocity]
        noise = velocity + 2 * reach + 2
        speed = 0.0
        for k in range(reach):
            speed += abs(slots[outputs[velocity + 1 + k]]) + abs(slots[outputs[noise - 1 - k]])
        diffusion = slots[outputs[noise + 1]].real ** 2 if outputs[noise] == 0 else 0.0
        for j in range(modes):
            decay = speed * damping[j] + damping[modes + own + j] + diffusion * (j + 1) ** 2
            y[rates + own + j] = _scaled(-decay, y[size + own + j])
        _advect(outputs, velocity, slots, work, y, size + own, 1.0, rates + own, modes)
        if outputs[noise] > 0:
            for j in range(modes):
                y[2 * size + j] = 0
            _advect(outputs, noise, slots, work, y, size + own, 1.0, 2 * size, modes)
            _advect(outputs, noise, slots, work, y, 2 * size, 0.0, rates + own, modes)
        velocity = noise + 2 * outputs[noise] + 2
    for i in range(size - chains * modes):
        y[rates + chains * modes + i] = slots[outputs[velocity + i]]


@compiled
def _advect(
    outputs: Any, field: int, slots: Any, work: Any, y: Any,
    source: int, zeroth: float, target: int, modes: int,
) -> None:  # fmt: skip
    """Add <field d/dφ exp(ijφ)> = i j Σ field_k a_(j+k) to the target, with a from the source."""
    reach = outputs[field]
    work[reach] = zeroth
    for k in range(reach):
        work[k] = np.conj(y[source + reach - 1 - k])
        work[reach + 1 + modes + k] = 0
    for j in range(modes):
        work[reach + 1 + j] = y[source + j]
    for k in range(2 * reach + 1):
        factor = 1j * slots[outputs[field + 1 + k]]
        for j in range(modes):
            y[target + j] += _scaled(np.float64(np.int32(j + 1)), factor * work[k + 1 + j])


@compiled
def _scaled(factor: float, z: complex) -> complex:
    """Numba would promote the factor, and multiply two complex numbers."""
    return complex(factor * z.real, factor * z.imag)
