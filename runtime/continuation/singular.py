"""Curves of folds and of Hopf points in two parameters.

At a fold z is y, v and p, with Jv = 0. At a Hopf point it is y, v, u, κ and p, with Jv = u and
Ju = -κv: unlike ±iω, those stay smooth through a Takens-Bogdanov point, where κ = ω² passes 0.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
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
    locate,
)
from circumulant.runtime.continuation.field import Field
from circumulant.runtime.continuation.frame import Frame

_FIRST_STEP = 1e-3
_POLE = 1e-3  # a test function that is no smaller than this where it changes sign passed infinity
_DEGENERATE = 1e-7


@dataclass(frozen=True, eq=False)
class Singular(Curve):
    frame: Frame
    kind: str
    converged = 1e-9

    @property
    def field(self) -> Field:  # type: ignore[override]
        return self.frame.field

    def parts(self, z: Array) -> tuple[Array, Array, float]:
        """y; v, and any u; κ."""
        n, count = len(self.frame.kept), 1 + (self.kind == "hopf")
        return z[:n], z[n : n + count * n].reshape(count, n), float(z[-3]) * (count - 1)

    def newton(self, z: Array, row: Array) -> tuple[Array, Array, Any]:
        (y, vectors, kappa), p, frame = self.parts(z), z[-2:], self.frame
        rates, matrix, slopes, frequency = (x[0] for x in frame.linearized(y[None], p))
        n, count, nudges = len(y), len(vectors), self.field.nudges(p)
        nudged = np.array([frame.linearized(y[None], q)[1][0] for q in p + np.diag(nudges)])
        bends = frame.derivatives(y, p, vectors)[0]
        mixing = np.array([[0, -1], [kappa, 0]])[:count, :count]
        whole, chain = np.zeros((len(z) - 1, len(z))), slice(n, n + count * n)
        whole[:n, :n], whole[:n, -2:] = matrix, slopes
        whole[chain, :n] = bends.reshape(-1, n)
        whole[chain, chain] = np.kron(np.eye(count), matrix) + np.kron(mixing, np.eye(n))
        whole[chain, -2:] = (vectors @ (nudged - matrix).swapaxes(1, 2)).reshape(2, -1).T / nudges
        whole[2 * n : n + count * n, -3] += vectors[0, : (count - 1) * n]
        whole[-count:, n : 2 * n] = np.linalg.qr(vectors.T)[0].T  # v keeps its place in the plane
        residual = np.append(rates, vectors @ matrix.T + mixing @ vectors)
        return *bordered(whole, residual, row), (matrix, frequency, bends[0])

    def weights(self, z: Array) -> Array:
        y = self.parts(z)[0]
        return np.concatenate(
            [1 / np.maximum(abs(y), 1), 0 * z[len(y) : -2], 1 / self.field.widths]
        )

    def states(self, z: Array) -> Array:
        return self.frame.x(self.parts(z)[0])

    def spectrum(self, node: Node) -> Array:
        values = np.linalg.eigvals(node.linearization[0])
        root = np.sqrt(-self.parts(node.z)[2] + 0j)
        for critical in (root, -root)[: len(self.parts(node.z)[1])]:
            values = np.delete(values, abs(values - critical).argmin())
        return values.astype(complex)

    def describe(self, node: Node) -> Description:
        return self.frame.describe(self.parts(node.z)[0], node.p, float(node.linearization[1]))

    def amplitude(self, z: Array) -> float:
        return np.inf if self.frame.pivot is None else float(z[self.frame.pivot - 1])

    def adapted(self, node: Node) -> tuple[Curve, Array, Array] | None:
        y, _, kappa = self.parts(node.z)
        dy = node.tangent[: len(y)]
        frame, y, dy = self.frame.adapted(y, node.p, dy) or (self.frame, y, dy)
        curve, z = _placed(frame, self.kind, y, node.p, kappa)
        return curve, z, np.concatenate([dy, 0 * z[len(y) : -2], node.tangent[-2:]])

    def events(self, before: Node, after: Node) -> Iterator[Special]:
        if self.kind == "hopf" and self.parts(after.z)[2] <= 0:
            yield Special("takens-bogdanov", locate(before, after, lambda x: self.parts(x.z)[2]))
            return
        towards = np.linalg.svd(before.linearization[0])[0][:, -1]

        def adjoint(node: Node) -> Array:
            left = np.linalg.svd(node.linearization[0])[0][:, -1]
            return np.asarray(left * np.sign(left @ towards))

        tests: dict[str, Any] = {
            "cusp": lambda x: adjoint(x) @ x.linearization[2] @ self.parts(x.z)[1][0],
            "takens-bogdanov": lambda x: adjoint(x) @ self.parts(x.z)[1][0],
        }
        for kind, test in ({"bautin": self._coefficient} if self.kind == "hopf" else tests).items():
            ends = test(before), test(after)
            if ends[0] * ends[1] < 0 and max(np.abs(ends)) > _DEGENERATE:
                node = locate(before, after, test)
                if abs(test(node)) < _POLE * max(np.abs(ends)):
                    yield Special(kind, node, np.sqrt(self.parts(node.z)[2]) or None)

    def _coefficient(self, node: Node) -> float:
        y, _, kappa = self.parts(node.z)
        return self.frame.lyapunov_coefficient(y, node.p, node.linearization[0], abs(kappa) ** 0.5)


def leaving(point: Special, kind: str) -> list[Node]:
    """The first nodes of the curve of that kind through a point, one for each way."""
    old = point.node.curve.frame
    frame = replace(old, field=replace(old.field, count=2))
    y, p = point.node.z[: len(old.kept)], np.array([*point.node.parameters.values()])
    curve, z = _placed(frame, kind, y, p, (point.frequency or 0) ** 2)
    # No direction is known yet, and any will do that is not at a right angle to the curve.
    anyhow = np.append(np.sin(1 + np.arange(len(z) - 2)) / len(z), [0.3, 1] * frame.field.widths)
    if not (node := corrected(curve, z, anyhow, 20)):
        return []
    ways = [node.tangent, -node.tangent]
    if point.kind != "takens-bogdanov":
        return [replace(node, tangent=way) for way in ways]
    ways = [way for way in ways if kind == "fold" or way[-3] > 0]  # κ < 0 is a neutral saddle
    return list(filter(None, (corrected(curve, node.z + _FIRST_STEP * way, way) for way in ways)))


def _placed(frame: Frame, kind: str, y: Array, p: Array, kappa: float) -> tuple[Singular, Array]:
    matrix = frame.linearized(y[None], p)[1][0]
    if kind == "fold":
        return Singular(frame, kind), np.concatenate([y, np.linalg.svd(matrix)[2][-1], p])
    unit = np.eye(len(y))
    null = np.linalg.svd(np.block([[matrix, -unit], [kappa * unit, matrix]]))[2][-2:]
    # In the plane, the v with the longest u: at a Takens-Bogdanov point, another one has none.
    pair = np.linalg.svd(null[:, len(y) :])[0][:, 0] @ null
    return Singular(frame, kind), np.concatenate(
        [y, pair / np.linalg.norm(pair[: len(y)]), [kappa], p]
    )
