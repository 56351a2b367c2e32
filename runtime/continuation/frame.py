"""The field with its rotation removed, so that a rotating state is an ordinary steady one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from circumulant.core.types import Array
from circumulant.runtime.continuation.curve import Description
from circumulant.runtime.continuation.field import Field
from circumulant.runtime.steady import gauge
from circumulant.runtime.steady.newton import INCOHERENT, Newton, void

_FADED = 0.3  # of the largest entry
_TAIL_GROWTH, _SMALL_TAIL = 5, 1e-13
_SPAN = 2e-3  # of differences of the Jacobian


@dataclass(frozen=True, eq=False)
class Frame:
    """It turns so that one entry stays real. y is x without the `pivot`, its imaginary part."""

    field: Field
    pivot: int | None

    @classmethod
    def through(cls, field: Field, state: Array, change: Array) -> tuple["Frame", Array, Array]:
        """The frame that suits a state; with y, and what a change of the state is in y."""
        field = field.with_base(state)
        sizes = _sizes(field, field.real(state))
        if sizes.max() < INCOHERENT:
            x, dx = (field.real(whole) * (field.charges == 0) for whole in (state, change))
            return cls(field, None), x, dx
        real = int(sizes.argmax())
        angle = np.angle(state[field.free[real] // 2]) / field.charges[real]
        turn = np.exp(-1j * angle * field.family.emitted.layout.charges)
        frame, x, dx = cls(field, real + 1), field.real(turn * state), field.real(turn * change)
        rotation = field.turning @ x
        return frame, x[frame.kept], (dx - rotation * dx[real + 1] / rotation[real + 1])[frame.kept]

    @cached_property
    def kept(self) -> Array:
        return np.flatnonzero(np.arange(len(self.field.free)) != self.pivot)

    def x(self, y: Array) -> Array:
        x = np.zeros((*y.shape[:-1], len(self.field.free)))
        x[..., self.kept] = y
        return x

    def linearized(self, y: Array, p: Array) -> tuple[Array, Array, Array, Array]:
        """As the field's, and then the frame's frequency."""
        x, pivot, kept = self.x(y), self.pivot, self.kept
        rates, matrices, slopes = self.field.linearized(x, p)
        if pivot is None:
            return rates, matrices, slopes, np.zeros(len(y))
        rotation = x @ self.field.turning.T
        frequency = rates[:, pivot] / rotation[:, pivot]
        matrices -= frequency[:, None, None] * self.field.turning
        # Deflation by one coordinate, which unlike a projection keeps tiny entries apart.
        along = (rotation / rotation[:, pivot, None])[:, kept, None]
        return (
            (rates - frequency[:, None] * rotation)[:, kept],
            (matrices[:, kept] - along * matrices[:, None, pivot])[..., kept],
            slopes[:, kept] - along * slopes[:, None, pivot],
            frequency,
        )

    def describe(self, y: Array, p: Array, frequency: float) -> Description:
        field, x = self.field, self.x(y)
        z = field.cumulants(field.state(x), 1)[:, 0]
        marks = z * np.roll(z, 1).conj() if field.family.is_isotropic else z
        values = {name: float(value) for name, value in field.quantities(x, p).items()}
        return Description(values, frequency, np.append(marks.real, marks.imag))

    def adapted(self, y: Array, p: Array, dy: Array) -> tuple["Frame", Array, Array] | None:
        """With another pivot if this one fades, or another gauge if the top moments have grown."""
        field, x = self.field, self.x(y)
        emitted, state = field.family.emitted, field.state(x)
        change, layout = field.state(x + self.x(dy)) - state, emitted.layout
        if layout.lead:
            worst = max(_TAIL_GROWTH * gauge.tail(layout, field.base), _SMALL_TAIL)
            if (
                gauge.tail(layout, state) > worst
                or (void(layout, state) != void(layout, field.base)).any()
            ):
                root = Newton(emitted, field.values(p)).solve(state)
                is_near = root and abs(root.state - state).max() < 1e-3
                return self.through(
                    field, gauge.regauged(root).state if root and is_near else state, change
                )
        sizes = _sizes(field, x)
        has_faded = self.pivot is not None and sizes[self.pivot - 1] < _FADED * sizes.max()
        return self.through(field, state, change) if has_faded else None

    def derivatives(self, y: Array, p: Array, directions: Array) -> tuple[Array, Array]:
        """The first and second of the Jacobian along each direction, by differences of order 4."""
        spans = _SPAN / abs(directions / np.maximum(abs(y), 1)).max(axis=1, initial=1e-100)
        places = y + np.multiply.outer(np.arange(-2, 3), spans[:, None] * directions)
        found = self.linearized(places.reshape(-1, len(y)), p)[1].reshape(*places.shape, len(y))
        first, second = np.tensordot([[1, -8, 0, 8, -1], [-1, 16, -30, 16, -1]], found, 1) / 12
        return first / spans[:, None, None], second / spans[:, None, None] ** 2

    def lyapunov_coefficient(self, y: Array, p: Array, matrix: Array, frequency: float) -> float:
        """The first, at a Hopf point (Kuznetsov, Elements of Applied Bifurcation Theory, 5.4)."""
        unit = np.eye(len(y))
        left, _, right = np.linalg.svd(matrix - 1j * frequency * unit)
        q, adjoint = right[-1].conj(), left[:, -1].conj()
        first, second = self.derivatives(y, p, np.array([q.real, q.imag]))
        along_q = first[0] + 1j * first[1]
        steady = np.linalg.lstsq(matrix, along_q @ q.conj())[0]
        double = np.linalg.lstsq(2j * frequency * unit - matrix, along_q @ q)[0]
        cubic = second.sum(axis=0) @ q - 2 * along_q @ steady + along_q.conj() @ double
        return float((adjoint @ cubic / (adjoint @ q)).real / (2 * frequency))


def _sizes(field: Field, x: Array) -> Array:
    """Of each entry that turns, at the place of its real part. Low harmonics count more."""
    sizes, real = np.zeros(len(x)), np.flatnonzero(field.charges)[::2]
    sizes[real] = np.hypot(x[real], x[real + 1]) / field.charges[real] ** 2
    return sizes
