"""The rows of any model by way of its moments, in plain arithmetic on numbers or symbols."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from circumulant.core.moments import moments_of, shifted_moments
from circumulant.runtime.reference import recursion


@dataclass(frozen=True)
class Operations:
    """What plain arithmetic lacks."""

    i: Any
    conjugate: Callable[[Any], Any]
    exp: Callable[[Any], Any]


@dataclass(frozen=True)
class Forces:
    """On one population, at one instant. `jump_rate(j)` is the decay of a_j by stable noise."""

    velocity: Mapping[int, Any]
    noise: Mapping[int, Any]
    jump_rate: Callable[[int], Any]


@dataclass(frozen=True)
class Method:
    order: int
    closure: str
    stabilizer: str
    strengths: Mapping[str, Any]


class Closed:
    """One population's state, continued by its closure to `reach` entries."""

    def __init__(self, state: Sequence[Any], closure: str, reach: int, third: Any = 0) -> None:
        self.is_central = closure == "central"
        self.is_even = closure == "even"
        self.is_plain = closure == "moments"
        zero = 0 * state[0]
        self.centre = zero if self.is_plain else state[0]  # about which a mean is expanded
        values = [zero, *state, *[zero] * (max(reach, 3) - len(state))]
        if self.is_even:
            values[3::2] = [zero] * len(values[3::2])
        if closure == "gaussian":
            values[3] = third
        self.unknowns = [1, 0, *values[2:]] if self.is_central else values

    @cached_property
    def moments(self) -> list[Any]:
        if self.is_plain:
            return [1, *self.unknowns[1:]]
        if self.is_central:
            return shifted_moments(self.unknowns, self.centre)
        return moments_of(self.unknowns)

    @cached_property
    def central_moments(self) -> list[Any]:
        if self.is_plain:
            return self.moments
        return self.unknowns if self.is_central else shifted_moments(self.moments, -self.centre)


def gaussian_third(first: Any, second: Any) -> Any:
    """κ3 of the gaussian closure, for numbers."""
    if abs(first) < abs(second):
        return 3 * second**2 * first.conjugate() / (2 * abs(second) ** 2)
    return 3 * second**2 / (2 * first) if first else first


def rows_by_moments(
    closed: Closed, forces: Forces, method: Method, operations: Operations
) -> list[list[Any]]:
    """Rows 1 to N, each as its terms."""
    a = closed.moments
    a_rates: list[Any] = [0]
    for j in range(1, method.order + 1):
        factors = recursion.moment_factors(j, forces.velocity, forces.noise, operations.i)
        terms = (
            value * (a[j + d] if j + d >= 0 else operations.conjugate(a[-j - d]))
            for d, value in factors.items()
        )
        a_rates.append(sum(terms) - forces.jump_rate(j) * a[j])
    if closed.is_plain:
        rates = a_rates
    elif closed.is_central:
        rates = recursion.central_rates(closed.unknowns, closed.centre, a_rates)
    else:
        rates = recursion.cumulant_rates(closed.unknowns, a, a_rates)
    return _stabilized([[rate] for rate in rates[1:]], closed, forces, method, operations)


def rows_by_formula(
    closed: Closed, forces: Forces, method: Method, operations: Operations
) -> list[list[Any]]:
    """The same by the recursive formula, which is for one harmonic and additive Gaussian noise."""
    h, turn, minus_h_conj = (operations.i * forces.velocity.get(k, 0) for k in (-1, 0, 1))
    drive = (turn, h, -minus_h_conj, forces.noise.get(0, 0) ** 2)
    rows = [
        recursion.central_row(j, closed.centre, closed.unknowns, *drive)
        if closed.is_central
        else recursion.cumulant_row(j, closed.unknowns, *drive)
        for j in range(1, method.order + 1)
    ]
    return _stabilized(rows, closed, forces, method, operations)


def added_terms(
    j: int, closed: Closed, forces: Forces, method: Method, operations: Operations
) -> list[Any]:
    """What the stabilizer adds to row j."""
    own, factors = (
        recursion.moment_factors(n, forces.velocity, forces.noise, operations.i) for n in (1, j)
    )
    damping = forces.jump_rate(1) - (own.get(0, 0) + operations.conjugate(own.get(0, 0))) / 2
    couplings = recursion.linear_couplings(j, factors)
    return recursion.stabilizer_terms(
        method.stabilizer, j, method.order, closed.unknowns, method.strengths, damping, couplings,
        operations.exp,
    )  # fmt: skip


def _stabilized(
    rows: list[list[Any]], closed: Closed, forces: Forces, method: Method, operations: Operations
) -> list[list[Any]]:
    return [
        []
        if closed.is_even and j > 1 and j % 2
        else row + added_terms(j, closed, forces, method, operations)
        for j, row in enumerate(rows, 1)
    ]
