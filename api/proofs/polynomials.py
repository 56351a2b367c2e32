"""Exact Laurent polynomials over the Gaussian rationals, with a budget of work.

SymPy's rings fix their generators in advance, and cannot be stopped; a proof finds its generators
as it goes, and must give up on a claim that is too large. A monomial is one integer, with a signed
field for each generator's exponent, so that monomials multiply by addition. Generator 0 is i.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Any, Protocol

from circumulant.core import limits
from circumulant.core.errors import InputError

_FIELD = 64
_HALF = 1 << (_FIELD - 1)
_WIDE = 40 * _FIELD  # bits that double the cost of a monomial
_OVERHEAD = 12  # of any operation, in products of terms
_LONGEST_NUMBER = 20_000  # bits


class TooLarge(InputError):
    def __init__(self) -> None:
        super().__init__(
            f"too large: a claim is limited to {limits.PROOF_WORK:,} products of terms; "
            "lower the order, or split the claim"
        )


class Ring(Protocol):
    work_left: int

    def inverse(self, x: Polynomial) -> Polynomial: ...
    def conjugate(self, x: Polynomial) -> Polynomial: ...
    def absolute(self, x: Polynomial) -> Polynomial: ...
    def power(self, x: Polynomial, y: Polynomial) -> Polynomial: ...


def monomial(generator: int, exponent: int = 1) -> int:
    return exponent << (_FIELD * generator)


def factors(packed: int) -> Iterator[tuple[int, int]]:
    """Each generator of a monomial, with its exponent."""
    while packed:
        generator = ((packed & -packed).bit_length() - 1) // _FIELD
        exponent = exponent_of(packed, generator)
        yield generator, exponent
        packed -= monomial(generator, exponent)


def exponent_of(packed: int, generator: int) -> int:
    if generator:  # rounding undoes what negative fields below have borrowed
        packed = ((packed >> (_FIELD * generator - 1)) + 1) >> 1
    return (packed + _HALF) % (2 * _HALF) - _HALF


def spend(ring: Ring, work: int) -> None:
    ring.work_left -= work + _OVERHEAD
    if ring.work_left < 0:
        raise TooLarge


class Polynomial:
    """The sum of terms[m] * m, over `denominator`. No exponent is above `degree` in size."""

    __slots__ = ("degree", "denominator", "ring", "terms")

    def __init__(
        self, ring: Ring, terms: dict[int, int], denominator: int = 1, degree: int = 0
    ) -> None:
        common = math.gcd(denominator, *terms.values()) if denominator > 1 else 1
        self.ring, self.denominator, self.degree = ring, denominator // common, degree
        self.terms = {m: c // common for m, c in terms.items() if c}
        longest = max(map(abs, self.terms.values()), default=0) | self.denominator
        if degree >= _HALF // 2 or longest.bit_length() > _LONGEST_NUMBER:
            raise TooLarge
        spend(ring, len(terms) * (longest.bit_length() // 200))

    @classmethod
    def of(cls, ring: Ring, value: Polynomial | Fraction | int) -> Polynomial:
        if isinstance(value, Polynomial):
            return value
        return cls(ring, {0: value.numerator}, value.denominator)

    @classmethod
    def total(cls, ring: Ring, parts: Iterable[Polynomial]) -> Polynomial:
        parts = list(parts)
        spend(ring, sum(len(part.terms) for part in parts) // 2)
        denominator = math.lcm(*(part.denominator for part in parts))
        terms: dict[int, int] = defaultdict(int)
        for part in parts:
            scale = denominator // part.denominator
            for m, c in part.terms.items():
                terms[m] += c * scale
        return cls(ring, terms, denominator, max((part.degree for part in parts), default=0))

    @property
    def number(self) -> Fraction | None:
        """Its value, if it is a rational number."""
        return Fraction(self.terms.get(0, 0), self.denominator) if {*self.terms} <= {0} else None

    @property
    def content(self) -> Fraction:
        return Fraction(math.gcd(*self.terms.values()), self.denominator)

    def generators(self) -> set[int]:
        spend(self.ring, 4 * len(self.terms))
        return {generator for m in self.terms for generator, _ in factors(m)}

    def split(self, generator: int, unit: int = 1) -> dict[int, Polynomial]:
        """The factor of each whole power of generator^unit."""
        spend(self.ring, 2 * len(self.terms))
        parts: dict[int, dict[int, int]] = defaultdict(dict)
        for m, c in self.terms.items():
            power = exponent_of(m, generator) // unit
            parts[power][m - monomial(generator, power * unit)] = c
        degree = max(self.degree, unit)
        return {k: Polynomial(self.ring, x, self.denominator, degree) for k, x in parts.items()}

    def mapped(self, image: Callable[[int, int], Polynomial]) -> Polynomial:
        """With each power of a generator replaced by its image."""

        def term(m: int, c: int) -> Polynomial:
            start = Polynomial(self.ring, {0: c}, self.denominator)
            return math.prod((image(*factor) for factor in factors(m)), start=start)

        return self.total(self.ring, (term(*pair) for pair in self.terms.items()))

    def __add__(self, other: Any) -> Polynomial:
        if not isinstance(other, Polynomial | Fraction | int):
            return NotImplemented
        return self.total(self.ring, (self, self.of(self.ring, other)))

    def __mul__(self, other: Any) -> Polynomial:
        if not isinstance(other, Polynomial | Fraction | int):
            return NotImplemented
        other = self.of(self.ring, other)
        width = max(abs(m) for m in (0, *self.terms, *other.terms)).bit_length() // _WIDE
        spend(self.ring, len(self.terms) * len(other.terms) * (1 + width))
        short, long = sorted((self.terms, other.terms), key=len)
        terms: dict[int, int] = defaultdict(int)
        for m, c in short.items():
            for n, d in long.items():
                if m & n & 1:
                    terms[m + n - 2] -= c * d
                else:
                    terms[m + n] += c * d
        return Polynomial(
            self.ring, terms, self.denominator * other.denominator, self.degree + other.degree
        )

    def __pow__(self, exponent: Polynomial | int) -> Polynomial:
        if isinstance(exponent, Polynomial):
            return self.ring.power(self, exponent)
        if exponent < 0:
            return self.ring.inverse(self) ** -exponent
        if exponent < 2:
            return self if exponent else self.of(self.ring, 1)
        if exponent >= _HALF:
            raise TooLarge
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Polynomial:
        return self * -1

    def __sub__(self, other: Any) -> Polynomial:
        return self + self.of(self.ring, other) * -1

    def __rsub__(self, other: Any) -> Polynomial:
        return self.of(self.ring, other) - self

    def __truediv__(self, other: Any) -> Polynomial:
        return self * self.of(self.ring, other) ** -1

    def __rtruediv__(self, other: Any) -> Polynomial:
        return self.of(self.ring, other) / self

    def __abs__(self) -> Polynomial:
        return self.ring.absolute(self)

    def conjugate(self) -> Polynomial:
        return self.ring.conjugate(self)
