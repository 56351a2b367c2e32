"""Steady and uniformly rotating states along one parameter: z is y and p."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from circumulant.core.types import Array
from circumulant.runtime.continuation.curve import (
    Curve,
    Description,
    Node,
    Special,
    bordered,
    corrected,
    crossings,
    locate,
)
from circumulant.runtime.continuation.field import Field
from circumulant.runtime.continuation.frame import Frame

REAL = 1e-6  # an imaginary part that rounding could give to a double eigenvalue

_FIRST_STEP = 3e-3
_NEARBY = (1e-4, 1e-3, 1e-2)  # of the range
_SINGULAR = 1e-6


@dataclass(frozen=True, eq=False)
class States(Curve):
    frame: Frame
    kind = "steady"

    @property
    def field(self) -> Field:  # type: ignore[override]
        return self.frame.field

    def newton(self, z: Array, row: Array) -> tuple[Array, Array, Any]:
        rates, matrix, slopes, frequency = (
            x[0] for x in self.frame.linearized(z[None, :-1], z[-1:])
        )
        matrix = np.hstack([matrix, slopes])
        return *bordered(matrix, rates, row), (matrix, frequency)

    def weights(self, z: Array) -> Array:
        return np.append(1 / np.maximum(abs(z[:-1]), 1), 1 / self.field.widths)

    def states(self, z: Array) -> Array:
        return self.frame.x(z[:-1])

    def spectrum(self, node: Node) -> Array:
        return np.linalg.eigvals(node.linearization[0][:, :-1]).astype(complex)

    def describe(self, node: Node) -> Description:
        return self.frame.describe(node.z[:-1], node.p, float(node.linearization[1]))

    def amplitude(self, z: Array) -> float:
        return np.inf if self.frame.pivot is None else float(z[self.frame.pivot - 1])

    def adapted(self, node: Node) -> tuple[Curve, Array, Array] | None:
        if not (found := self.frame.adapted(node.z[:-1], node.p, node.tangent[:-1])):
            return None
        return States(found[0]), np.append(found[1], node.p), np.append(found[2], node.tangent[-1])

    def events(self, before: Node, after: Node) -> Iterator[Special]:
        turns = before.tangent[-1] * after.tangent[-1] < 0
        is_regular = all(
            abs(node.spectrum).min(initial=1) > self.neutral for node in (before, after)
        )
        (sign, size), (other_sign, _) = map(_determinant, (before, after))
        branches, has_real = is_regular and sign != other_sign, False
        for node, mode, rank in crossings(before, after):
            frequency = abs(mode.imag) if abs(mode.imag) > REAL else 0.0
            if _rotating_mode(node, frequency) is not None:
                yield Special("branch", node, frequency, rank=rank)
            elif frequency:
                matrix = node.linearization[0][:, :-1]
                coefficient = self.frame.lyapunov_coefficient(
                    node.z[:-1], node.p, matrix, frequency
                )
                yield Special("hopf", node, frequency, coefficient, rank)
            else:
                has_real = True
                yield Special("fold" if turns and not branches else "branch", node, rank=rank)

        def determinant(node: Node) -> float:
            sign, logarithm = _determinant(node, before.tangent)
            return float(sign * np.exp(logarithm - size))

        # On the side of a pitchfork an eigenvalue only touches 0. Neither changes the stability.
        if branches and turns and not has_real:
            yield Special("branch", locate(before, after, determinant), rank=-1)
        elif turns and not has_real and abs(before.tangent[-1] - after.tangent[-1]) > _SINGULAR:
            yield Special("fold", locate(before, after, lambda node: node.tangent[-1]), rank=-1)


def node_at(field: Field, state: Array, value: float, sign: float = 1) -> Node | None:
    """At that value of the parameter, heading up or down."""
    frame, y, _ = Frame.through(field, state, state)
    return corrected(States(frame), np.append(y, value), np.append(0 * y, sign), 20)


def state_of(node: Node) -> Array:
    return np.asarray(node.curve.field.state(node.curve.states(node.z)))


def leaving(point: Special) -> Iterator[Node]:
    """The first node of each other half-branch through a branch point."""
    node, field = point.node, point.node.curve.field
    if (mode := _rotating_mode(node, point.frequency or 0)) is not None:
        change = field.state(mode) - field.state(0 * mode)
        frame, y, dy = Frame.through(field, state_of(node) + _FIRST_STEP * change, change)
        starts = [(States(frame), np.append(y, node.p), np.append(dy, 0))]
    else:
        _, sizes, rows = np.linalg.svd(node.linearization[0] / node.weights)
        count = max(2, 1 + int((sizes < _SINGULAR * min(sizes[0], 1)).sum()))
        # All through the null space, so that the tangent here, which is ill defined, is not needed.
        null, angles = rows[-count:] / node.weights, np.linspace(0, 2 * np.pi, 8, endpoint=False)
        ways = [np.cos(x) * a + np.sin(x) * b for a, b in pairwise(null) for x in angles]
        starts = [(node.curve, node.z + _FIRST_STEP * way, way) for way in ways]
    for curve, guess, way in starts:
        found = corrected(curve, guess, way, 20)
        if found and found.length(found.z - guess) < 10 * _FIRST_STEP:
            yield found


def meeting(node: Node) -> Special | None:
    """The branch point at which a rotating state, which is almost gone, meets incoherence."""
    field = node.curve.field
    state = state_of(node) * (field.family.emitted.layout.charges == 0)
    for share in _NEARBY:
        values = np.clip(node.p + np.array([-share, share]) * field.widths, *field.ends)
        if not (before := node_at(field, state, values[0])):
            return None
        after = corrected(before.curve, np.append(before.z[:-1], values[1]), before.tangent)
        points: list[Special] = (
            [x for x in before.curve.events(before, after) if x.kind == "branch"] if after else []
        )
        if points:
            return min(points, key=lambda point: abs(point.node.p[0] - node.p[0]))
    return None


def _rotating_mode(node: Node, frequency: float) -> Array | None:
    """The critical one, if the state is incoherent and that mode turns with the phases."""
    charges = node.curve.field.charges
    if node.curve.frame.pivot is not None or not charges.any():
        return None
    values, vectors = np.linalg.eig(node.linearization[0][:, :-1])
    vector = vectors[:, abs(values - 1j * frequency).argmin()]
    vector = (vector / vector[abs(vector).argmax()]).real
    return vector * (charges != 0) if abs(vector[charges != 0]).max() > 1e-3 else None


def _determinant(node: Node, row: Array | None = None) -> tuple[float, float]:
    row = node.tangent if row is None else row
    return np.linalg.slogdet(np.vstack([node.linearization[0], row * node.weights**2]))  # type: ignore[return-value]
