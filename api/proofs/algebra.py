"""Functions of polynomials, as further generators; and the test for zero.

Division, roots, abs and arg all come from exp and log. Every rule here is an identity, so a
difference that reduces to nothing is zero. One that does not may still be: that is undecided.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from fractions import Fraction

from circumulant.core import limits
from circumulant.core.errors import InputError
from circumulant.proofs.polynomials import Polynomial, exponent_of, factors, monomial

UNIT = 720720 * 10**4  # an exponential's exponent counts in parts of this, so that it may be 1/2
_SMALL_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31)
_LONGEST_SQUARED = 100  # terms; the modulus of a longer real sum is that sum times its sign


@dataclass(eq=False)
class Generator:
    """A symbol, or the function `name` of `arguments`. `meaning` is for whoever gives it values."""

    name: str
    arguments: Sequence[Polynomial] = ()
    is_real: bool = False
    rate: Callable[[], Polynomial] | None = None
    meaning: tuple[Hashable, ...] = ()

    def calls(self, name: str) -> bool:
        return bool(self.arguments) and self.name == name


class Algebra:
    def __init__(self) -> None:
        self.work_left = limits.PROOF_WORK
        self.generators: list[Generator] = []
        self._symbols: dict[str, Polynomial] = {}
        self._exponentials: dict[tuple[int, Fraction], int] = {}
        self._bases: dict[int, Polynomial] = {}  # of the generators that are exp(log(base))
        self._mirrors: dict[int, Polynomial] = {}
        self._rates: dict[int, Polynomial] = {}
        self.i, self.pi = self._new(Generator("I")), self._new(Generator("pi", is_real=True))
        self.positives = [self.pi]

    def of(self, value: Polynomial | Fraction | int) -> Polynomial:
        return Polynomial.of(self, value)

    def symbol(self, generator: Generator) -> Polynomial:
        key = f"{generator.name} {generator.meaning}"
        if key not in self._symbols:
            self._symbols[key] = self._new(generator)
        return self._symbols[key]

    def call(self, wanted: Generator) -> Polynomial:
        """A function of which nothing is known, but that equal arguments give equal values."""
        for number, known in enumerate(self.generators):
            is_alike = (known.name, known.meaning) == (wanted.name, wanted.meaning)
            if is_alike and len(known.arguments) == len(wanted.arguments):
                pairs = zip(known.arguments, wanted.arguments, strict=True)
                if all(self.is_zero(x - y) for x, y in pairs):
                    known.is_real |= wanted.is_real
                    return self.raised(number, 1)
        return self._new(wanted)

    def raised(self, generator: int, exponent: int) -> Polynomial:
        return Polynomial(self, {monomial(generator, exponent): 1}, degree=abs(exponent))

    def is_zero(self, x: Polynomial) -> bool:
        return not self.cleared(x)[0].terms

    def cleared(self, x: Polynomial) -> tuple[Polynomial, Polynomial]:
        """x as a polynomial without divisions by sums or whole powers of roots, times a factor."""
        factor = self.of(1)
        for generator, base in sorted(self._bases.items(), reverse=True):
            parts = x.split(generator, UNIT)
            if {*parts} - {0}:
                lowest, x = min(0, *parts), self.of(0)
                for power in range(max(parts), lowest - 1, -1):
                    x = x * base + parts.get(power, 0)
                factor *= self.raised(generator, lowest * UNIT)
        return x, factor

    def depends(self, x: Polynomial) -> set[int]:
        """Its generators, and those of their arguments."""
        own = x.generators()
        return own.union(*(self.depends(y) for g in own for y in self.generators[g].arguments))

    def inverse(self, x: Polynomial) -> Polynomial:
        if self.is_zero(x):
            raise InputError("this divides by zero")
        common, rest = self._factored(x)
        lead = rest.terms[max(rest.terms)]
        scale = Fraction(rest.denominator, lead)
        outside = common.mapped(lambda g, e: self.raised(g, -e) if g else -self.i) * scale
        return outside if len(rest.terms) == 1 else outside * self.exp(-self._log(rest * scale))

    def conjugate(self, x: Polynomial) -> Polynomial:
        return x.mapped(self._mirrored)

    def re(self, x: Polynomial) -> Polynomial:
        return (x + x.conjugate()) / 2

    def im(self, x: Polynomial) -> Polynomial:
        return (x.conjugate() - x) * self.i / 2

    def absolute(self, x: Polynomial) -> Polynomial:
        if self.is_zero(x):
            return self.of(0)
        if len(x.terms) > _LONGEST_SQUARED and not (x - x.conjugate()).terms:
            step = self.call(Generator("step", [x], is_real=True, rate=lambda: self.of(0)))
            return x * (step * 2 - 1)
        return self.exp(self._log_of_size(x))

    def power(self, x: Polynomial, y: Polynomial, is_positive: bool = False) -> Polynomial:
        if (number := y.number) is not None and number.denominator == 1:
            return x**number.numerator
        if number and number > 0 and self.is_zero(x):
            return self.of(0)
        return self.exp(y * self.log(x, is_positive))

    def exp(self, x: Polynomial) -> Polynomial:
        result, (half_turn,) = self.of(1), (self.i * self.pi).terms
        for m, numerator in x.terms.items():
            weight, inner = Fraction(numerator, x.denominator), Fraction(1)
            if m == half_turn:
                quarters, weight = divmod(weight, Fraction(1, 2))
                result *= self.i ** (quarters % 4)
            if (weight * UNIT).denominator != 1 or abs(weight) > 1000:
                weight, inner = weight / abs(weight), abs(weight)
            if weight:
                result *= self.raised(self._exponential(m, inner, x.degree), int(weight * UNIT))
        return result

    def log(self, x: Polynomial, is_positive: bool = False) -> Polynomial:
        if self.is_zero(x):
            raise InputError("this takes the logarithm of zero")
        size, x = self.without_positive_factors(x)
        if is_positive and not self.known_sign(x):
            self.positives.append(x)
        if sign := self.known_sign(x):
            return size + self._log_of_whole(x) + self.i * self.pi * (sign < 0)
        return size + self._log_of_number(x.content) + self._log(x / x.content)

    def without_positive_factors(self, x: Polynomial) -> tuple[Polynomial, Polynomial]:
        """Their logarithm, and the rest. A modulus counts as one, though it may be 0."""
        size = self.of(0)
        for number, exponent in factors(*self._factored(x)[0].terms):
            generator = self.generators[number]
            if number == 1:
                size += self._log(self.pi, True) * exponent
            elif generator.calls("exp") and self.is_zero(self.im(generator.arguments[0])):
                size += generator.arguments[0] * Fraction(exponent, UNIT)
            else:
                continue
            x *= self.raised(number, -exponent)
        return size, x

    def known_sign(self, x: Polynomial) -> int:
        """0 if it is not known."""
        for positive in (self.of(1), *self.positives):
            if x.terms.keys() == positive.terms.keys():
                m = next(iter(x.terms))
                ratio = Fraction(
                    x.terms[m] * positive.denominator, positive.terms[m] * x.denominator
                )
                if not (x - positive * ratio).terms:
                    return 1 if ratio > 0 else -1
        return 0

    def rate(self, x: Polynomial) -> Polynomial:
        """By the chain rule."""
        parts = []
        for generator in sorted(x.generators()):
            if (rate := self._rate_of(generator)).terms:
                weighted = {m: c * exponent_of(m, generator) for m, c in x.terms.items()}
                parts.append(Polynomial(self, weighted, x.denominator, x.degree) * rate)
        return Polynomial.total(self, parts)

    def _rate_of(self, number: int) -> Polynomial:
        """That of its logarithm."""
        if number in self._rates:
            return self._rates[number]
        generator, own = self.generators[number], self.raised(number, 1)
        inner = [] if generator.rate else list(map(self.rate, generator.arguments))
        if generator.rate:
            rate = generator.rate() / own
        elif not any(x.terms for x in inner):
            rate = self.of(0)
        elif generator.calls("exp"):
            rate = inner[0] / UNIT
        elif generator.calls("log"):
            rate = inner[0] / generator.arguments[0] / own
        elif generator.calls("conj"):
            rate = inner[0].conjugate() / own
        else:
            raise InputError(f"a rate cannot be taken through {generator.name}()")
        return self._rates.setdefault(number, rate)

    def _new(self, generator: Generator) -> Polynomial:
        self.generators.append(generator)
        return self.raised(len(self.generators) - 1, 1)

    def _factored(self, x: Polynomial) -> tuple[Polynomial, Polynomial]:
        """The greatest monomial that divides it, and the rest."""
        lowest = {g: min(exponent_of(m, g) for m in x.terms) for g in x.generators()}
        common = sum(monomial(*pair) for pair in lowest.items())
        rest = {m - common: c for m, c in x.terms.items()}
        return (
            Polynomial(self, {common: 1}, degree=x.degree),
            Polynomial(self, rest, x.denominator, 2 * x.degree),
        )

    def _exponential(self, m: int, scale: Fraction, degree: int) -> int:
        if (m, scale) not in self._exponentials:
            number = self._exponentials[m, scale] = len(self.generators)
            self._new(Generator("exp", [Polynomial(self, {m: 1}, degree=degree) * scale]))
            match list(factors(m)):
                case [(inner, 1)] if scale == 1 and self.generators[inner].calls("log"):
                    self._bases[number] = self.generators[inner].arguments[0]
        return self._exponentials[m, scale]

    def _log(self, x: Polynomial, is_real: bool = False) -> Polynomial:
        return self.of(0) if x.number == 1 else self.call(Generator("log", [x], is_real))

    def _log_of_number(self, value: Fraction) -> Polynomial:
        total = self.of(0)
        for whole, sign in ((value.numerator, 1), (value.denominator, -1)):
            for prime in _SMALL_PRIMES:
                count = round(math.log(math.gcd(whole, prime ** whole.bit_length()), prime))
                whole //= prime**count
                total += self._log(self.of(prime), True) * sign * count if count else 0
            total += self._log(self.of(whole), True) * sign
        return total

    def _log_of_size(self, x: Polynomial) -> Polynomial:
        """log |x|, factor by factor."""
        if self.known_sign(x):
            return self._log_of_whole(x)
        common, rest = self._factored(x)
        total = self._log_of_whole(rest)
        for number, exponent in factors(*common.terms):
            if self.generators[number].calls("exp"):
                total += self.re(self.generators[number].arguments[0]) * Fraction(exponent, UNIT)
            else:
                total += self._log_of_whole(self.raised(number, 1)) * exponent
        return total

    def _log_of_whole(self, x: Polynomial) -> Polynomial:
        sign = self.known_sign(x)
        y = x * sign if sign else x * x.conjugate()
        return (self._log_of_number(y.content) + self._log(y / y.content, True)) / (2 - abs(sign))

    def _mirrored(self, number: int, exponent: int) -> Polynomial:
        generator, own = self.generators[number], self.raised(number, 1)
        if generator.is_real:
            return self.raised(number, exponent)
        if number in self._bases and exponent % UNIT == 0:
            if number not in self._mirrors:
                self._mirrors[number] = self._bases[number].conjugate() ** -1
            return self._mirrors[number] ** (-exponent // UNIT)
        if generator.calls("exp"):
            return self.exp(generator.arguments[0].conjugate() * Fraction(exponent, UNIT))
        if number not in self._mirrors:
            if generator.calls("log"):
                mirror = 2 * self._log_of_size(generator.arguments[0]) - own
            elif number:
                mirror = self._new(Generator("conj", [own]))
                self._mirrors[len(self.generators) - 1] = own
            else:
                mirror = -own
            self._mirrors[number] = mirror
        return self._mirrors[number] ** exponent
