"""The yardstick of the conformal closure, written by hand for numbers and symbols alike.

z = b + G w/(1 + c w). A term f of the phase equation is the field i z f = p0 + p1 z + p2 z².
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from circumulant.core.moments import Numbers
from circumulant.runtime.reference.second_route import Forces, Operations

Field = Sequence[Any]


@dataclass(frozen=True)
class Framed:
    """One population's state. beta[0] is 1, and the list ends at the order."""

    b: Any
    scale: Any
    bend: Any
    beta: Numbers

    @classmethod
    def of(cls, state: Sequence[Any], operations: Operations) -> "Framed":
        b, ell, *beta = state
        turn = operations.exp((ell - operations.conjugate(ell)) / 2)
        return cls(b, operations.exp(ell), operations.conjugate(b) * turn, [1, *beta])

    def z(self, w: Any) -> Any:
        return self.b + self.scale * w / (1 + self.bend * w)

    def moments(self, count: int) -> list[Any]:
        """1, a_1, ..., a_count, from the Taylor series of the powers of z(w)."""
        size = len(self.beta)
        series = [self.b, *(self.scale * (-self.bend) ** n for n in range(size - 1))]
        power, moments = [1, *[0] * (size - 1)], [1]
        for _ in range(count):
            power = [sum(power[m] * series[n - m] for m in range(n + 1)) for n in range(size)]
            moments.append(sum(x * moment for x, moment in zip(power, self.beta, strict=True)))
        return moments

    def in_frame(self, p: Field) -> Field:
        value, slope = self._at_centre(p)
        c, g = self.bend, self.scale
        return value / g, 2 * c * value / g + slope, c**2 * value / g + c * slope + p[2] * g

    def motion(self, drift: Field, u: Any) -> tuple[Any, Any]:
        """The rates of b and ℓ."""
        value, slope = self._at_centre(drift)
        return value - self.scale * u, slope + 2 * self.bend * u

    def _at_centre(self, p: Field) -> tuple[Any, Any]:
        return p[0] + p[1] * self.b + p[2] * self.b**2, p[1] + 2 * p[2] * self.b


@dataclass(frozen=True)
class Fields:
    """The drift; and in the frame, the spread and each noise with the factor of its square."""

    drift: Field
    spread: Field
    noises: list[tuple[Any, Field]]

    @classmethod
    def of(cls, frame: Framed, forces: Forces, operations: Operations) -> "Fields":
        def field(harmonics: Mapping[int, Any]) -> Field:
            return [operations.i * harmonics.get(k, 0) for k in (-1, 0, 1)]

        # A real velocity has conjugate harmonics. The rest is what the Lorentzians added.
        v = {k: forces.velocity.get(k, 0) for k in (-1, 0, 1)}
        real = {k: (v[k] + operations.conjugate(v[-k])) / 2 for k in v}
        spread = {k: v[k] - real[k] for k in v}
        diffusion = (forces.jump_rate(2) - 2 * forces.jump_rate(1)) / 2
        spread[0] += operations.i * (forces.jump_rate(1) - diffusion)
        noises = [(1, field(forces.noise)), (diffusion, field({0: 1}))]
        in_frame = [(factor, frame.in_frame(noise)) for factor, noise in noises]
        return cls(field(real), frame.in_frame(field(spread)), in_frame)


def rows(
    frame: Framed, fields: Fields, u: Any, hold: Any, conjugate: Callable[[Any], Any]
) -> list[list[Any]]:
    """Of b, ℓ and β_1 to β_N, each as its terms. They hold for any u."""
    beta = [*frame.beta, 0, 0]
    parts = [_acting(fields.spread, beta), _acting([u, 0, -conjugate(u)], beta)]
    for factor, noise in fields.noises:
        parts.append([factor * x for x in _acting(noise, _acting(noise, beta))])
    b_rate, log_rate = frame.motion(fields.drift, u)
    return [[b_rate], [log_rate, hold]] + [
        [part[j] for part in parts] for j in range(1, len(frame.beta))
    ]


def steering(frame: Framed, fields: Fields) -> Any:
    """u, for numbers."""
    beta, order = frame.beta, len(frame.beta) - 1
    lean = sum(
        (j**17 - (j - 1) ** 17) * beta[j] * beta[j - 1].conjugate() for j in range(1, order + 1)
    )
    size = sum(((j + 1) ** 17 - (j - 1) ** 17) * abs(beta[j]) ** 2 for j in range(1, order + 1))
    diffusion = sum(
        abs(factor) * (abs(noise[1]) ** 2 + 2 * abs(noise[0]) ** 2)
        for factor, noise in fields.noises
    )
    aim = 7 * size * abs(frame.b) ** 8 * frame.bend.conjugate() / 20
    pull = 30 * abs(fields.spread[1]) * lean + 24 * diffusion * (lean - aim)
    return -fields.spread[0] - pull / (1 + size)


def holding(frame: Framed, fields: Fields) -> Any:
    """The term of ℓ that closes any gap between |G| and 1 - |b|²."""
    slope, size = frame.motion(fields.drift, 0)[1], abs(frame.scale)
    growth = (slope + slope.conjugate()) / 2
    gap = 1 - abs(frame.b) ** 2 - size
    return (growth + abs(growth)) * gap * size * 10**8 / (10**8 * size**2 + 1)


def _acting(q: Field, beta: Numbers) -> list[Any]:
    """One entry shorter than `beta`."""
    inner = range(1, len(beta) - 1)
    return [0, *(j * (q[0] * beta[j - 1] + q[1] * beta[j] + q[2] * beta[j + 1]) for j in inner)]
