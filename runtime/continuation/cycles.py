"""Cycles, by collocation: z is the orbit, the logarithm of its period, any frequency, and p.

A cycle that is periodic only in a frame that turns has that frame's frequency as an unknown.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from circumulant.core.types import Array
from circumulant.runtime.continuation import cyclic
from circumulant.runtime.continuation import mesh as meshes
from circumulant.runtime.continuation.curve import (
    Curve,
    Description,
    Node,
    Special,
    corrected,
    crossings,
    locate,
)
from circumulant.runtime.continuation.field import Field
from circumulant.runtime.continuation.mesh import DEGREE, SLOPES, Mesh

_FIRST_AMPLITUDES = (3e-3, 3e-4)
_PERIOD_WEIGHT = 0.25
_CRITICAL = 1e-3  # how far from the unit circle a located multiplier may lie
_SETTLED, _LONG_PERIOD = 5e-7, 300  # of the range, as the period grows e times; of the first period
_AT_REST, _SLOW = 1e-3, 1e-2  # the least speed, over the greatest
_BYTES = 2**28


@dataclass(frozen=True, eq=False)
class Cycles(Curve):
    field: Field
    mesh: Mesh
    rotates: bool
    tolerance: float
    kind = "cycle"
    converged = 1e-7
    neutral = 1e-6
    longest = 0.1

    @property
    def slack(self) -> float:
        return 1e-6 + 30 * self.tolerance

    def states(self, z: Array) -> Array:
        return z[: -2 - self.rotates].reshape(-1, DEGREE, len(self.field.free))

    def period(self, z: Array) -> float:
        return float(np.exp(z[-2 - self.rotates]))

    def newton(self, z: Array, row: Array) -> tuple[Array, Array, Any]:
        x, turning, extras = self.states(z), self.field.turning, 2 + self.rotates
        count, _, n = x.shape
        rates, matrices, slopes = self.field.linearized(x.reshape(-1, n), z[-1:])
        rates, rotation = rates.reshape(x.shape), [x @ turning.T] * self.rotates
        if self.rotates:
            rates, matrices = rates - z[-2] * rotation[0], matrices - z[-2] * turning
        spans = self.period(z) * self.mesh.lengths[:, None, None]

        # Within each interval, the changes follow from that of its left end and from the extras.
        local = np.tile(np.kron(SLOPES[:, 1:], np.eye(n)), (count, 1, 1))
        blocks, matrices = local.reshape(count, DEGREE, n, DEGREE, n), matrices.reshape(*x.shape, n)
        for k in range(DEGREE):
            blocks[:, k, :, k] -= spans * matrices[:, k]
        by_extras = [
            spans * part for part in (rates, *(-r for r in rotation), slopes.reshape(x.shape))
        ]
        columns = np.stack([*by_extras, spans * rates - SLOPES @ meshes.closed(x)], axis=-1)
        by_left = np.broadcast_to(-np.kron(SLOPES[:, :1], np.eye(n)), (count, DEGREE * n, n))
        inner = np.linalg.solve(
            local, np.concatenate([by_left, columns.reshape(count, DEGREE * n, -1)], 2)
        )

        # No step along the orbit, along the rotation, or along `row`.
        metric = self.states(self.weights(z)) ** 2
        across = np.stack(
            [metric * rates, *(metric * r for r in rotation), self.states(row)], axis=1
        )
        conditions = across.reshape(count, extras, -1) @ inner
        border = conditions[..., n:].sum(axis=0)
        border[-1, :-1] += row[-extras:]
        ends, q = cyclic.solve(inner[:, -n:], conditions[..., :n], border)
        step, tangent = np.vstack(
            [(inner[..., :n] @ ends + inner[..., n:] @ q).reshape(-1, 2), q[:-1]]
        ).T
        trivial = np.array([part[-1, -1] for part in (rates, *rotation)]).T
        return step, tangent, (inner[:, -n:].copy(), trivial, _speeds(rates, *rotation))

    def weights(self, z: Array) -> Array:
        orbit = np.sqrt(self.mesh.shares) / _scales(self.states(z))
        return np.concatenate(
            [orbit.ravel(), [_PERIOD_WEIGHT], [0] * self.rotates, 1 / self.field.widths]
        )

    def amplitude(self, z: Array) -> float:
        x = self.states(z)
        return float(np.sqrt(self.mesh.mean(((x - self.mesh.mean(x)) / _scales(x)) ** 2).sum()))

    def spectrum(self, node: Node) -> Array:
        """The logarithms of the multipliers, without those of a shift in time or in phase."""
        from scipy.linalg import eigvals

        maps, trivial, _ = node.linearization
        top, bottom = cyclic.pencil(maps)
        rest, images = (
            np.linalg.qr(x, "complete")[0][:, trivial.shape[1] :]
            for x in (trivial, bottom @ trivial)
        )
        multipliers = np.nan_to_num(
            eigvals(images.T @ top @ rest, images.T @ bottom @ rest), nan=1e100
        )
        return np.asarray(np.log(abs(multipliers)).clip(-230, 230) + 1j * np.angle(multipliers))

    def describe(self, node: Node) -> Description:
        x = self.states(node.z)
        found = self.field.quantities(np.concatenate([x, meshes.finer(x)], axis=1), node.p)
        own, fine = np.split(np.array([*found.values()]), [DEGREE], axis=-1)
        moduli = slice(len(self.field.family.emitted.populations))
        fine[moduli] **= 2  # which is smooth even where Z passes 0
        high, low = np.split(meshes.greatest(np.concatenate([fine, -fine])), 2)
        high[moduli], low[moduli] = np.sqrt(high[moduli]), -np.sqrt(abs(low[moduli]))
        means, minima, maxima = (
            dict(zip(found, part.tolist(), strict=True))
            for part in (self.mesh.mean(np.moveaxis(own, 0, -1)), -low, high)
        )
        frequency = float(node.z[-2]) * self.rotates
        return Description(means, frequency, np.zeros(0), self.period(node.z), minima, maxima)

    def adapted(self, node: Node) -> tuple[Curve, Array, Array] | None:
        x = self.states(node.z)
        mesh = self.mesh.refitted(x / _scales(x), self.tolerance)
        if mesh is None or 8 * len(mesh.lengths) * x[0].size ** 2 > _BYTES:
            return None
        z, tangent = (
            np.append(self.mesh.at(self.states(whole), mesh.times), whole[x.size :])
            for whole in (node.z, node.tangent)
        )
        return replace(self, mesh=mesh), z, tangent

    def events(self, before: Node, after: Node) -> Iterator[Special]:
        drifts = [node.tangent[-1] * node.weights[-1] for node in (before, after)]
        turns = drifts[0] * drifts[1] < 0 and np.ptp(drifts) > 100 * self.converged
        if turns:
            node = locate(before, after, lambda x: x.tangent[-1])
            if abs(node.spectrum).min(initial=1) < 100 * _CRITICAL:
                yield Special("cycle-fold", node)
        for node, mode, _ in crossings(before, after):
            angle = abs(mode.imag)
            if abs(mode.real) > _CRITICAL or (turns and angle < _CRITICAL):
                continue
            if _CRITICAL < angle < np.pi - _CRITICAL:
                yield Special("torus", node, angle / self.period(node.z))
            else:
                yield Special("branch" if angle < 1 else "period-doubling", node)

    def ending(self, node: Node, first: Node) -> Special | None:
        """Near a saddle the parameter settles at once; near a saddle-node, only as 1/period²."""
        growth, speeds = node.tangent[-2 - self.rotates], node.linearization[2]
        has_settled = abs(node.tangent[-1] * node.weights[-1]) < _SETTLED * growth
        is_long = self.period(node.z) > _LONG_PERIOD * first.curve.period(first.z)
        slowness = speeds.min() / speeds.max()
        if (has_settled and slowness < _AT_REST) or (is_long and slowness < _SLOW):
            return Special("homoclinic", node)
        return None


def leaving(point: Special, tolerance: float) -> Node | None:
    """A small cycle beside a Hopf point."""
    assert point.frequency
    node, field = point.node, point.node.curve.field
    x = node.curve.states(node.z)
    spin = node.linearization[1]
    rotates = node.curve.frame.pivot is not None
    values, vectors = np.linalg.eig(field.linearized(x[None], node.p)[1][0] - spin * field.turning)
    mode = vectors[:, abs(values - 1j * point.frequency).argmin()]
    curve = Cycles(field, Mesh(np.linspace(0, 1, meshes.FEWEST + 1)), rotates, tolerance)
    wave = (np.exp(2j * np.pi * curve.mesh.times)[..., None] * mode).real
    rest = [np.log(2 * np.pi / point.frequency), *[spin] * rotates, *node.p]
    z, way = np.append(0 * wave + x, rest), np.append(wave, np.zeros(len(rest)))
    way /= np.linalg.norm(curve.weights(z) * way)
    found = (corrected(curve, z + amplitude * way, way, 12) for amplitude in _FIRST_AMPLITUDES)
    return next(filter(None, found), None)


def _speeds(rates: Array, rotation: Array | None = None) -> Array:
    """Without the turning: a saddle turns at its own frequency, and not at the cycle's mean one."""
    if rotation is not None:
        overlap, square = ((x * rotation).sum(axis=-1, keepdims=True) for x in (rates, rotation))
        rates = rates - rotation * overlap / (square + 1e-300)
    return np.asarray(np.linalg.norm(rates, axis=-1))


def _scales(x: Array) -> Array:
    return np.asarray(np.maximum(abs(x).max(axis=(0, 1)), 1))
