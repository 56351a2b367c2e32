"""States for Newton's method: seeded, resized, and in a conformal frame that suits them."""

import numpy as np

from circumulant.core.types import Array
from circumulant.runtime.compile.layout import Layout
from circumulant.runtime.steady.newton import NARROWEST_SEED, Root

_NO_DIRECTION = 1e-3
_SHIFTS, _FIRST_SHIFT, _SHORTEST_SHIFT = 12, 0.5, 0.1
_TOP = 4  # moments that make up the tail
_SMALL_TAIL = 1e-14


def seeded(layout: Layout, order_parameters: Array, variables: Array) -> Array:
    """The state on the Ott-Antonsen manifold, for a chain of plain moments or a resting frame."""
    state = np.append(np.zeros(layout.first_variable, complex), variables)
    z = order_parameters / np.maximum(abs(order_parameters) / NARROWEST_SEED, 1)
    if layout.lead:
        layout.chains(state)[:, 0] = z
    else:
        layout.chains(state)[:] = z[:, None] ** np.arange(1, layout.order + 1)
    return state


def resized(state: Array, old: Layout, new: Layout) -> Array:
    result = np.zeros(len(new.indices), complex)
    shared = min(old.order, new.order)
    result[new.indices <= shared] = state[old.indices <= shared]
    return result


def brought_to_rest(state: Array, moving: Layout) -> Array:
    """A state of the moving conformal frame, in the resting one."""
    result = state.copy()
    for chain in moving.chains(result):
        turn = np.exp(1j * chain[1].imag * np.arange(1, moving.order + 1))
        _write(chain, chain[0], chain[2:] * turn)
    return result


def regauged(root: Root) -> Root:
    """The same root in a frame where its top moments are smaller, if there is one nearby."""
    layout, fraction = root.newton.emitted.layout, _FIRST_SHIFT
    if not layout.lead or layout.order < _TOP:
        return root
    for _ in range(_SHIFTS):
        if _tail(root) < _SMALL_TAIL or fraction < _SHORTEST_SHIFT:
            break
        start = root.state.copy()
        for chain in layout.chains(start):
            _shift(chain, fraction)
        found = root.newton.solve(start)
        if found and _tail(found) < _tail(root) and abs(found.state - start).max() < 0.1:
            gain, root = _tail(found) / _tail(root), found
            fraction /= 2 if gain > 0.7 else 1
        else:
            fraction /= 2
    return root


def tail(layout: Layout, state: Array) -> float:
    return float(abs(layout.chains(state)[:, max(layout.chain_size + 1 - _TOP, 3) :]).sum())


def _tail(root: Root) -> float:
    return tail(root.newton.emitted.layout, root.state)


def _shift(chain: Array, fraction: float) -> None:
    """Moves the frame towards where the top moments lean, by w -> (w - e)/(1 - e* w)."""
    b, beta = chain[0], np.array([1, chain[1] * chain[0], *chain[3:]])
    # Moments that are lost in rounding lean nowhere.
    top = beta[: np.flatnonzero(abs(beta) > _SMALL_TAIL / 100)[-1] + 1][-_TOP - 1 :]
    size = (abs(top[1:]) ** 2 + abs(top[:-1]) ** 2).sum()
    if not size:
        return
    e = fraction * np.vdot(top[:-1], top[1:]) / size / 2
    turn = (1 + b * np.conj(e)) / (1 + np.conj(b) * e)  # keeps Im ℓ at 0
    series = turn * np.append(-e, (1 - abs(e) ** 2) * np.conj(e) ** np.arange(len(beta) - 1))
    power, shifted = np.ones(1), []
    for _ in beta[1:]:
        power = np.convolve(power, series)[: len(beta)]
        shifted.append(power @ beta)
    _write(chain, (b + e) / (1 + np.conj(b) * e), np.array(shifted))


def _write(chain: Array, b: complex, beta: Array) -> None:
    chain[:] = [b, beta[0] / b if abs(b) > _NO_DIRECTION else 0, 0, *beta[1:]]
