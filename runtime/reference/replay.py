"""Replays a tape. Compiled code."""

import math
from typing import Any

from circumulant.runtime.reference import tape as op
from circumulant.runtime.reference.memory import Table, Workspace


def replay(space: Workspace, t: float, first: int, length: int) -> None:
    """Fill the first `length` slots, from the state that starts at y[first]."""
    slots, y, size = space.slots, space.y, space.size
    for n in range(length):
        operation = space.operations[n]
        code, left, right = operation.code, operation.left, operation.right
        if code == op.MULTIPLY:
            slots[n] = _product(slots[left], slots[right])
        elif code == op.ADD:
            slots[n] = slots[left] + slots[right]
        elif code == op.STATE:
            slots[n] = complex(y[first + left], y[first + size + left])
        elif code == op.TIME:
            slots[n] = t
        elif code == op.DOT:
            total, start = 0j, first + left
            for j in range(space.modes):
                total += complex(y[start + j], y[start + size + j]) * space.taylor[right + j]
            slots[n] = total
        elif code == op.INPUT:
            slots[n] = _look_up(space.tables[left], t)
        elif code == op.MAX:
            slots[n] = slots[right if slots[left].real < slots[right].real else left].real
        elif code == op.MOD:
            slots[n] = slots[left].real % slots[right].real
        elif code == op.WHEN:
            slots[n] = slots[left] * slots[right] if slots[left] != 0 else 0
        elif code >= op.STEP:
            slots[n] = _of_real(code, slots[left].real)
        elif code != op.CONSTANT:
            # Adding zero clears its sign, which would choose the wrong side of a branch cut.
            slots[n] = _function(code, slots[left].real, slots[left].imag + 0.0)


def _look_up(table: Table, t: float) -> float:
    pieces, row, beyond = table.pieces, 0, table.count
    while beyond - row > 1:
        middle = (row + beyond) // 2
        if pieces[5 * middle] <= t:
            row = middle
        else:
            beyond = middle
    x, total = t - pieces[5 * row], 0.0
    for k in range(4, 0, -1):
        total = total * x + pieces[5 * row + k]
    return total


def _of_real(code: int, x: float) -> float:
    if code == op.STEP:
        return 1.0 if x >= 0 else 0.0 if x < 0 else x
    if code == op.FLOOR:
        return math.floor(x)
    if code == op.EXPREL:
        return math.expm1(x) / x if x else 1.0
    return math.atan(x) if code == op.ATAN else math.erf(x)


def _function(code: int, x: float, y: float) -> Any:
    if code == op.RE:
        return complex(x, 0)
    if code == op.IM:
        return complex(y, 0)
    if code == op.CONJ:
        return complex(x, -y)
    if code == op.INVERT:
        return _scaled(1 / (x * x + y * y), complex(x, -y)) if y else complex(1 / x, 0)
    if code == op.ABS:
        return complex(math.hypot(x, y), 0)
    if code == op.ARG:
        return complex(math.atan2(y, x), 0)
    if code == op.LOG:
        return complex(math.log(math.hypot(x, y)), math.atan2(y, x))
    if code == op.SQRT:
        return _scaled(math.sqrt(math.hypot(x, y)), _direction(x, y))
    if code == op.EXP:
        return _scaled(math.exp(x), complex(math.cos(y), math.sin(y)))
    # The circular functions are the hyperbolic ones of iz.
    is_circular = code <= op.TAN
    if is_circular:
        x, y, code = -y, x, code + op.SINH - op.SIN
    if code == op.COSH:
        return complex(math.cosh(x) * math.cos(y), math.sinh(x) * math.sin(y) if y else 0)
    if code == op.SINH:
        odd = complex(math.sinh(x) * math.cos(y), math.cosh(x) * math.sin(y) if y else 0)
    else:
        below = math.cosh(2 * x) + math.cos(2 * y)
        odd = complex(
            math.sinh(2 * x) / below if abs(x) < 20 else math.tanh(x), math.sin(2 * y) / below
        )
    return -1j * odd if is_circular else odd


def _direction(x: float, y: float) -> complex:
    """Of the square root."""
    half = math.atan2(y, x) / 2
    return complex(math.cos(half), math.sin(half))


def _scaled(factor: float, z: complex) -> complex:
    return complex(factor * z.real, factor * z.imag if z.imag else 0)


def _product(a: complex, b: complex) -> complex:
    """An overflow among real numbers stays real, so that 1/(1 + exp(1000)) is 0."""
    return a * b if a.imag or b.imag else complex(a.real * b.real, 0)
