"""The functions of model files, on exact polynomials."""

from collections.abc import Callable

from circumulant.proofs.algebra import Algebra, Generator
from circumulant.proofs.polynomials import Polynomial


def functions_of(algebra: Algebra) -> dict[str, Callable[..., Polynomial]]:
    """All but log and sqrt, which may know more of their argument."""
    exp, i = algebra.exp, algebra.i

    def opaque(name: str, *arguments: Polynomial, is_flat: bool = False) -> Polynomial:
        rate = (lambda: algebra.of(0)) if is_flat else None
        return algebra.call(Generator(name, list(map(algebra.re, arguments)), True, rate))

    def step(x: Polynomial) -> Polynomial:
        if x.number == 0 or algebra.known_sign(x):
            return algebra.of(int(algebra.known_sign(x) >= 0))
        return opaque("step", x / x.content, is_flat=True)

    def floor(x: Polynomial) -> Polynomial:
        return opaque("floor", x, is_flat=True) if x.number is None else algebra.of(x.number // 1)

    def larger(*sides: Polynomial) -> Polynomial:
        """One function of all that nested calls compare, in any order."""
        numbers = [x.number for x in sides if x.number is not None]
        if len(numbers) == len(sides):
            return algebra.of(max(numbers))
        nested = {
            frozenset(algebra.raised(number, 1).terms.items()): generator.arguments
            for number, generator in enumerate(algebra.generators)
            if generator.calls("max")
        }
        flat = [
            y
            for x in sides
            for y in (x.denominator == 1 and nested.get(frozenset(x.terms.items()))) or [x]
        ]
        return opaque("max", *sorted(flat, key=lambda x: sorted(x.terms.items())))

    def sinh(x: Polynomial) -> Polynomial:
        return (exp(x) - exp(-x)) / 2

    def cosh(x: Polynomial) -> Polynomial:
        return (exp(x) + exp(-x)) / 2

    return {
        "exp": exp, "sinh": sinh, "cosh": cosh, "tanh": lambda x: sinh(x) / cosh(x),
        "sin": lambda x: -i * sinh(i * x), "cos": lambda x: cosh(i * x),
        "tan": lambda x: -i * sinh(i * x) / cosh(i * x),
        "exprel": lambda x: (exp(x) - 1) / x if x.terms else algebra.of(1),
        "re": algebra.re, "im": algebra.im, "conj": algebra.conjugate, "abs": algebra.absolute,
        "arg": lambda x: algebra.im(algebra.log(x)),
        "step": step, "sign": lambda x: step(x) - step(-x), "floor": floor,
        "pulse": lambda t, start, stop: step(t - start) * (1 - step(t - stop)),
        "mod": lambda x, period: x - period * floor(x / period),
        "max": larger, "min": lambda x, y: -larger(-x, -y), "when": lambda gate, x: gate * x,
        "atan": lambda x: opaque("atan", x), "erf": lambda x: opaque("erf", x),
    }  # fmt: skip


class Series:
    """A power series that is cut off, for the Taylor coefficients of a rational function."""

    def __init__(self, entries: list[Polynomial]) -> None:
        self.entries = entries

    def __add__(self, other: "Series | Polynomial | int") -> "Series":
        if not isinstance(other, Series):
            return Series([self.entries[0] + other, *self.entries[1:]])
        return Series([x + y for x, y in zip(self.entries, other.entries, strict=True)])

    def __mul__(self, other: "Series | Polynomial | int") -> "Series":
        own = self.entries
        if not isinstance(other, Series):
            return Series([x * other for x in own])
        return Series([_convolved(own[: n + 1], other.entries) for n in range(len(own))])

    __radd__, __rmul__ = __add__, __mul__

    def __pow__(self, exponent: int) -> "Series":
        if exponent >= 0:
            return self ** (exponent - 1) * self if exponent else self * 0 + 1
        inverse = [self.entries[0] ** -1]
        for _ in self.entries[1:]:
            inverse.append(-inverse[0] * _convolved(inverse, self.entries[1:]))
        return Series(inverse) ** -exponent

    def __truediv__(self, other: "Series") -> "Series":
        return self * other**-1


def _convolved(short: list[Polynomial], long: list[Polynomial]) -> Polynomial:
    products = (x * y for x, y in zip(reversed(short), long, strict=False))
    return Polynomial.total(short[0].ring, products)
