"""What delayed ports have sent. Compiled code.

Each step adds the polynomial through the last six values. How far the one before it missed the new
value measures its error, and that joins the step's own. So a kink is resolved wherever it comes
from, and a delay that is shorter than the step may read beyond the newest piece.
"""

import math
from typing import Any

from circumulant.runtime.assembly.memory import POINTS, Member, Past, Port

# The error, over that miss: within the newest piece, and on average beyond it.
_WITHIN, _BEYOND = 0.03, 0.3


def read(past: Past, port: Port, member: Member, t: float) -> None:
    """Fills the member's `late_sums`."""
    ends, mask, newest, capacity = past.ends, past.mask, past.newest, past.mask + 1
    cursors, lags = port.cursors, port.lags
    weights, channels = port.late_weights, port.late_channels
    pieces, is_complex = past.pieces, port.parts > 1
    for node in range(member.first, member.stop):
        real = imaginary = 0.0
        for link in range(port.late_starts[node], port.late_starts[node + 1]):
            then, n = t - lags[link], cursors[link]
            n += (ends[n & mask] < then) & (n < newest)  # mostly enough, and needs no branch
            while ends[n & mask] < then and n < newest:
                n += 1
            while ends[(n - 1) & mask] >= then:
                n -= 1
            cursors[link] = n
            x = then - ends[n & mask]
            piece = pieces[(channels[link] * capacity + (n & mask)) * POINTS :]
            real += weights[link] * _value(piece, x)
            if is_complex:
                imaginary += weights[link] * _value(piece[capacity * POINTS :], x)
        port.late_sums[2 * node], port.late_sums[2 * node + 1] = real, imaginary


def _value(c: Any, x: float) -> Any:
    square = x * x
    return (c[0] + x * c[1]) + square * ((c[2] + x * c[3]) + square * (c[4] + x * c[5]))


def open_piece(past: Past, t: float) -> None:
    """Lagrange's polynomials for the newest points and t, in powers of the time from t."""
    new, count = past.newest + 1, _count(past)
    past.ends[new & past.mask] = t
    for m in range(1, count):
        row, own = past.basis[m * POINTS :], past.ends[(new - m) & past.mask] - t
        for k in range(POINTS):
            row[k] = k == 0
        for other in range(count):
            if other != m:
                root = past.ends[(new - other) & past.mask] - t
                scale = 1 / (own - root)
                for k in range(POINTS - 1, 0, -1):
                    row[k] = (row[k - 1] - root * row[k]) * scale
                row[0] = -root * row[0] * scale


def propose(past: Past, port: Port, nodes: int, sent: Any) -> float:
    """Writes the port's next piece. Returns its squared error, over the tolerance."""
    mask, new, count = past.mask, past.newest + 1, _count(past)
    step = past.ends[new & mask] - past.ends[past.newest & mask]
    size, miss = 1e-8, 0.0
    for n in range(nodes * port.parts):
        value = sent[n if port.parts > 1 else 2 * n]
        ring = past.pieces[(port.channel + n) * (mask + 1) * POINTS :]
        piece = ring[(new & mask) * POINTS :]
        miss = max(miss, abs(value - _value(ring[(past.newest & mask) * POINTS :], step)))
        size = max(size, abs(value))
        for k in range(POINTS):
            piece[k] = 0.0
        for m in range(1, count):
            difference = ring[((new - m) & mask) * POINTS] - value
            for k in range(1, POINTS):
                piece[k] += difference * past.basis[m * POINTS + k]
        piece[0] = value
    share = _BEYOND if step > past.shortest else _WITHIN
    return (share * miss / (past.tolerance * size)) ** 2


def keep(past: Past) -> None:
    """A step that only rounding tells from none would spoil the polynomials."""
    old, new = past.ends[past.newest & past.mask], past.ends[(past.newest + 1) & past.mask]
    past.newest += new - old > 1e-13 * abs(new)
    if new - old > past.shortest:
        past.read_at = math.nan


def _count(past: Past) -> int:
    return min(past.newest + 2 - past.first, POINTS)
