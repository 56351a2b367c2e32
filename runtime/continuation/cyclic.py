"""Linear maps x[i + 1] = maps[i] (x[i], q, 1) round a circle, whose length is a power of two.

Their product would lose all but its largest multiplier, so neighbours are eliminated in pairs, by
orthogonal steps.
"""

import numpy as np

from circumulant.core.types import Array

_LARGEST_DENSE = 128  # unknowns, up to which one call of LAPACK is quicker


def solve(maps: Array, rows: Array, border: Array) -> tuple[Array, Array]:
    """x and (q, 1), with Σ rows[i] x[i] + border (q, 1) = 0.

    Each has two columns: the solution, and the change for which the last condition is 1.
    """
    n, substitutions = maps.shape[1], []
    left, right, rest = _equations(maps)
    while len(left) > 1 and len(left) * n > _LARGEST_DENSE:
        (left, right, rest), upper, top = _halved(left, right, rest)
        substitutions.append(middle := -np.linalg.solve(upper, top))
        moved = rows[1::2] @ middle
        rows = rows[::2] + moved[..., :n] + np.roll(moved[..., n : 2 * n], 1, axis=0)
        border = border + moved[..., 2 * n :].sum(axis=0)
    place, blocks = np.arange(len(left)), np.zeros((len(left), n, len(left), n))
    blocks[place, :, place] = left
    blocks[place, :, (place + 1) % len(left)] += right
    size = len(left) * n
    whole = np.vstack(
        [
            np.hstack([blocks.reshape(size, size), rest.reshape(size, -1)]),
            np.hstack([*rows, border]),
        ]
    )
    sides = np.zeros((len(whole), 2))
    sides[:, 0], sides[-1, 1] = -whole[:, -1], 1
    found = np.linalg.solve(whole[:, :-1], sides)
    x, q = found[:size].reshape(-1, n, 2), np.vstack([found[size:], [1, 0]])
    for middle in reversed(substitutions):
        between = middle[..., :n] @ x + middle[..., n : 2 * n] @ np.roll(x, -1, 0)
        x = np.stack([x, between + middle[..., 2 * n :] @ q], axis=1).reshape(-1, n, 2)
    return x, q


def pencil(maps: Array) -> tuple[Array, Array]:
    """A and B, such that once round the circle takes x to y with Ax = By."""
    left, right, rest = _equations(maps)
    while len(left) > 1:
        left, right, rest = _halved(left, right, rest)[0]
    return left[0], -right[0]


def _equations(maps: Array) -> tuple[Array, Array, Array]:
    """The factors of x[i], of x[i + 1] and of (q, 1)."""
    n = maps.shape[1]
    return maps[..., :n], np.broadcast_to(-np.eye(n), (len(maps), n, n)), maps[..., n:]


def _halved(
    left: Array, right: Array, rest: Array
) -> tuple[tuple[Array, Array, Array], Array, Array]:
    """The equations without every other x; and the two sides of those that give these back."""
    n = left.shape[1]
    turn, upper = np.linalg.qr(np.concatenate([right[::2], left[1::2]], axis=1), "complete")
    first, second = turn.swapaxes(1, 2)[..., :n], turn.swapaxes(1, 2)[..., n:]
    parts = first @ left[::2], second @ right[1::2], first @ rest[::2] + second @ rest[1::2]
    kept = parts[0][:, n:], parts[1][:, n:], parts[2][:, n:]
    return kept, upper[:, :n], np.concatenate([part[:, :n] for part in parts], axis=2)
