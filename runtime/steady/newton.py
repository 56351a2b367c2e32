"""Steady and uniformly rotating states of an emitted module, and their eigenvalues."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from circumulant.core.types import Array, Parameters
from circumulant.runtime.compile.emitted import Emitted
from circumulant.runtime.compile.layout import Layout

NARROWEST_SEED = 1 - 1e-3  # the largest |b| to start from

_ITERATIONS = 100
_LONGEST_STEP = 0.25
_CONVERGED = 1e-11
_RESIDUAL = 1e-9
INCOHERENT = 1e-8
_HALVINGS = 12
_POINT = 1e-10


@dataclass(frozen=True)
class Root:
    """state * exp(i j frequency t) is a solution. `eigenvalues` lacks the rotation mode."""

    state: Array
    frequency: float
    rotates: bool
    newton: "Newton"

    @cached_property
    def eigenvalues(self) -> Array:
        return self.newton.eigenvalues(self)

    @property
    def leading(self) -> complex:
        return complex(self.eigenvalues[self.eigenvalues.real.argmax()])


class Newton:
    def __init__(self, emitted: Emitted, parameters: Parameters) -> None:
        self.emitted, self.module, self.parameters = emitted, emitted.module, parameters
        self.indices = emitted.layout.charges
        self.is_isotropic = emitted.is_isotropic
        self.free = np.setdiff1d(np.arange(2 * emitted.size), emitted.frozen)

    def solve(self, start: Array) -> Root | None:
        """The root that damped Newton steps reach from `start`, whether it is stable or not."""
        state = start * self.emitted.layout.gauges.astype(complex)
        state.view(float)[self.free] = start.astype(complex).view(float)[self.free]
        root = self._attempt(state.copy())
        if (
            root is None and void(self.emitted.layout, state).any()
        ):  # noise has no value in a frame so narrow
            centres = self.emitted.layout.chains(state)[:, 0]
            centres /= np.maximum(abs(centres) / NARROWEST_SEED, 1)
            root = self._attempt(state)
        return root

    def _attempt(self, state: Array) -> Root | None:
        with np.errstate(all="ignore"):
            try:
                return self._solve(state, self.has_symmetry())
            except np.linalg.LinAlgError:
                return None

    def has_symmetry(self) -> bool:
        """For these parameter values: a rotator is, once its pinning term is zero."""
        if self.is_isotropic or not self.indices.any():
            return self.is_isotropic
        state = np.random.default_rng(0).normal(size=2 * len(self.indices)).view(complex)
        state *= 0.3 ** np.clip(self.indices, self.emitted.layout.gauges, 100)
        turn = np.exp(1j * self.indices)
        rate = self.module.rhs(0.0, state, self.parameters)
        turned = self.module.rhs(0.0, turn * state, self.parameters)
        return bool(np.allclose(turned, turn * rate, rtol=1e-10, atol=0))

    def _solve(self, state: Array, rotates: bool) -> Root | None:
        frequency = self._mean_frequency(state) if rotates else 0.0
        for _ in range(_ITERATIONS):
            if rotates and abs(state[self.indices > 0]).max() < INCOHERENT:
                rotates, frequency = False, 0.0
                state[self.indices > 0] = 0
            matrix = self._bordered(state, frequency, rotates)
            residual = self._residual(state, frequency, rotates)
            step = _solved(matrix, -residual)
            length = abs(step).max()
            if not np.isfinite(length):
                return None
            fraction = min(1.0, _LONGEST_STEP / length) if length else 1.0
            for _ in range(_HALVINGS):
                trial = self._moved(state, frequency, fraction * step)
                left = _solved(matrix, self._residual(*trial, rotates))
                if length < _CONVERGED or np.linalg.norm(left) < np.linalg.norm(step):
                    break
                fraction /= 2
            state, frequency = trial
            if length < _CONVERGED:
                scale = np.maximum(abs(matrix).max(axis=1), 1)
                is_root = (abs(residual) <= _RESIDUAL * scale).all()
                return Root(state, frequency, rotates, self) if is_root else None
        return None

    def _mean_frequency(self, state: Array) -> float:
        weights = (self.indices == 1) * state.conj()
        norm = (weights @ state).real
        return (
            float((weights @ self.module.rhs(0.0, state, self.parameters)).imag / norm)
            if norm
            else 0.0
        )

    def _residual(self, state: Array, frequency: float, rotates: bool) -> Array:
        rate = self.module.rhs(0.0, state, self.parameters) - 1j * frequency * self.indices * state
        return np.append(rate.view(float)[self.free], [0.0] * rotates)

    def _linearized(self, state: Array, frequency: float) -> tuple[Array, Array]:
        """The Jacobian in the turning frame, and the direction of a rotation."""
        jacobian = self.module.jacobian(0.0, state, self.parameters)
        real = 2 * np.arange(len(state))
        jacobian[real, real + 1] += frequency * self.indices
        jacobian[real + 1, real] -= frequency * self.indices
        idle = np.flatnonzero(np.repeat(void(self.emitted.layout, state), 2))
        jacobian[idle], jacobian[:, idle] = 0, 0
        jacobian[idle, idle] = -1
        rotation = (1j * self.indices * state).view(float)
        return jacobian[np.ix_(self.free, self.free)], rotation[self.free]

    def _bordered(self, state: Array, frequency: float, rotates: bool) -> Array:
        """With the frequency as one more unknown, and no step along the rotation."""
        jacobian, rotation = self._linearized(state, frequency)
        if not rotates:
            return jacobian
        return np.block([[jacobian, -rotation[:, None]], [rotation, np.zeros(1)]])

    def _moved(self, state: Array, frequency: float, step: Array) -> tuple[Array, float]:
        moved = state.copy()
        moved.view(float)[self.free] += step[: len(self.free)]
        return moved, frequency + float(step[len(self.free) :].sum())

    def eigenvalues(self, root: Root) -> Array:
        with np.errstate(all="ignore"):
            jacobian, rotation = self._linearized(root.state, root.frequency)
        kept = ~void(self.emitted.layout, root.state)[self.free // 2]
        if root.rotates:
            # Deflation by one coordinate, which unlike a projection keeps tiny entries apart.
            pivot = abs(rotation * kept).argmax()
            jacobian = jacobian - np.outer(rotation / rotation[pivot], jacobian[pivot])
            kept[pivot] = False
        return np.linalg.eigvals(jacobian[np.ix_(kept, kept)]).astype(complex)


def void(layout: Layout, state: Array) -> Array:
    """The moments in a frame that has shrunk to a point, which describe nothing."""
    idle = np.zeros(len(state), bool)
    if layout.lead:
        layout.chains(idle)[abs(layout.chains(state)[:, 0]) > 1 - _POINT, 1:] = True
    return idle


def _solved(matrix: Array, right: Array) -> Array:
    try:
        return np.linalg.solve(matrix, right)
    except np.linalg.LinAlgError:  # a neutral direction, as between uncoupled populations
        return np.linalg.lstsq(matrix, right)[0]
