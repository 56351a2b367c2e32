"""Numbers at which two sides differ, and their difference as an expression."""

import random
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import mpmath
import sympy
from sympy import Expr

from circumulant.codegen.show import tidy
from circumulant.codegen.symbolic.functions import OF_REALS
from circumulant.core.moments import cumulants_of, shifted_moments
from circumulant.core.recording import Recording
from circumulant.proofs.algebra import UNIT, Algebra, Generator
from circumulant.proofs.polynomials import Polynomial, factors
from circumulant.runtime.reference.pseudo import alternating

_DIGITS, _TRIES, _BUNCHES = 120, 24, 3
_MOST_TERMS, _MOST_FACTORED, _HIGHEST_FACTORED = 40, 12, 12
_NUMERIC: dict[str, Any] = {
    "log": mpmath.log, "conj": mpmath.conj, "atan": mpmath.atan, "erf": mpmath.erf,
    "step": lambda x: mpmath.mpf(x.real >= 0), "floor": lambda x: mpmath.floor(x.real),
    "max": lambda *sides: max(x.real for x in sides), "exp": lambda x: mpmath.exp(x / UNIT),
}  # fmt: skip
_SYMBOLIC: dict[str, Any] = {
    "log": sympy.log,
    "conj": sympy.conjugate,
    **OF_REALS,
    "max": sympy.Max,
}


@dataclass(frozen=True)
class Witness:
    values: dict[str, complex]
    left: complex
    right: complex


def find_witness(
    algebra: Algebra, left: Polynomial, right: Polynomial, inputs: Mapping[str, Recording],
    is_closed: bool,
) -> Witness | None:  # fmt: skip
    used = [algebra.generators[n] for n in sorted(algebra.depends(left) | algebra.depends(right))]
    # Means and pseudocumulants are tied to the other families by the distribution behind them all.
    kinds = {x.meaning[0] for x in used if x.meaning}
    is_tied = "mean" in kinds or ("W" in kinds and bool(kinds & {"kappa", "a", "m"}))
    with mpmath.workdps(_DIGITS):
        for seed in range(_TRIES):
            point = _Point(algebra, inputs, random.Random(seed), is_tied and not is_closed)
            point.signs += [-1] * (2 * seed >= _TRIES)
            try:
                if any(point.of(x).real <= 0 for x in algebra.positives):
                    continue
                terms = point.terms(left - right)
                if abs(sum(terms)) > sum(map(abs, terms)) * mpmath.mpf(10) ** (-_DIGITS // 2):
                    named = [
                        x for x in used if not x.arguments and x.meaning[:1] not in [(), ("y",)]
                    ]
                    at = {x.name: complex(point.value(x)) for x in named}
                    at |= {
                        f"mean({_expression(algebra, *x.arguments)})": complex(point.value(x))
                        for x in used
                        if x.calls("mean")
                    }
                    sides = (complex(point.of(side)) for side in (left, right))
                    return Witness(at, *sides)
            except (ArithmeticError, ValueError):
                continue
    return None


class _Point:
    """Values for all generators. Each population is a mixture of wrapped Cauchy bunches."""

    def __init__(
        self,
        algebra: Algebra,
        inputs: Mapping[str, Recording],
        chance: random.Random,
        is_exact: bool,
    ) -> None:
        self.algebra, self.inputs, self.chance, self.is_exact = algebra, inputs, chance, is_exact
        self._bunches: dict[object, list[Any]] = {}
        self._values: dict[Generator, Any] = {}
        self.z: Any = None
        self.signs = [1]

    def of(self, x: Polynomial) -> Any:
        return mpmath.chop(mpmath.fsum(self.terms(x)), mpmath.mpf(10) ** (10 - _DIGITS))

    def terms(self, x: Polynomial) -> list[Any]:
        generators = self.algebra.generators
        return [
            mpmath.fprod(self.value(generators[g]) ** e for g, e in factors(m)) * c / x.denominator
            for m, c in x.terms.items()
        ]

    def value(self, generator: Generator) -> Any:
        if self.z is not None and (generator.arguments or generator.meaning[:1] == ("y",)):
            return self._value(generator)
        if generator not in self._values:
            self._values[generator] = self._value(generator)
        return self._values[generator]

    def _value(self, generator: Generator) -> Any:
        match generator.meaning:
            case ("mean", population):
                return sum(self._at(generator, z) for z in self._centres(population)) / _BUNCHES
            case ("y", _):
                return 1 + self.z
            case ("input",):
                return mpmath.mpf(
                    self.inputs[generator.name](float(self.of(*generator.arguments).real))
                )
            case ("time",):
                return mpmath.mpf(self.chance.randint(1, 500)) / 10
            case ("parameter" | "variable",):
                parts = [mpmath.mpf(self.chance.randint(2, 19)) / 10 for _ in range(2)]
                parts[0] *= self.chance.choice(self.signs)
                return parts[0] if generator.is_real else mpmath.mpc(*parts)
            case (str(family), population, int(n)):
                value = self._member(family, self._centres(population), n)
                parts = [mpmath.nstr(part, 2) for part in (value.real, value.imag)]
                return value if self.is_exact else mpmath.mpc(*parts)
        if not generator.arguments:
            return {"I": mpmath.mpc(0, 1), "pi": +mpmath.pi}[generator.name]
        arguments = list(map(self.of, generator.arguments))
        if generator.name == "exp" and abs(arguments[0]) > 1e6:
            raise OverflowError
        value = _NUMERIC[generator.name](*arguments)
        if not mpmath.isfinite(value) or (generator.is_real and value.imag):
            raise ArithmeticError
        return value

    def _at(self, mean: Generator, z: Any) -> Any:
        outer, self.z = self.z, z
        value, self.z = self.of(*mean.arguments), outer
        return value

    def _centres(self, population: object) -> list[Any]:
        if population not in self._bunches:
            uniform, turn = self.chance.uniform, self.chance.uniform(-3, 3)
            self._bunches[population] = [
                uniform(0.6, 0.95) * mpmath.expj(turn + uniform(-2, 2)) for _ in range(_BUNCHES)
            ]
        return self._bunches[population]

    def _member(self, family: str, centres: list[Any], n: int) -> Any:
        if family in ("b", "ell"):
            return centres[0] if family == "b" else mpmath.log(1 - abs(centres[0]) ** 2) + 0.5j
        places = [(1 - z) / (1 + z) for z in centres] if family == "W" else centres
        a = [sum(x**k for x in places) / _BUNCHES for k in range(n + 1)]
        if family in ("a", "beta") or n == 1:
            return a[n]
        if family == "m":
            return shifted_moments(a, -a[1])[n]
        return (alternating(cumulants_of(a)[1:]) if family == "W" else cumulants_of(a))[n]


def simplified(algebra: Algebra, x: Polynomial) -> tuple[Expr, int]:
    """As an expression; and how many terms of a long one were left out."""
    top, factor = algebra.cleared(x)
    top, factor = (x, algebra.of(1)) if len(top.terms) > 2 * len(x.terms) else (top, factor)
    shown = dict(list(top.terms.items())[:_MOST_TERMS])
    value = _expression(algebra, Polynomial(algebra, shown, top.denominator))
    value *= _expression(algebra, factor)
    if value.is_number and len(top.terms) <= _MOST_FACTORED:
        value = sympy.expand_complex(value)
    is_low = all(abs(p.exp) <= _HIGHEST_FACTORED for p in value.atoms(sympy.Pow) if p.exp.is_number)
    is_small = len(top.terms) <= _MOST_FACTORED and is_low
    return tidy.neatest(value) if is_small else value, len(top.terms) - len(shown)


def _expression(algebra: Algebra, x: Polynomial) -> Expr:
    def power(number: int, exponent: int) -> Expr:
        generator = algebra.generators[number]
        arguments = [_expression(algebra, y) for y in generator.arguments]
        if generator.calls("exp"):
            (inner,), weight = arguments, sympy.Rational(exponent, UNIT)
            is_root = isinstance(inner, sympy.log)
            return inner.args[0] ** weight if is_root else sympy.exp(weight * inner)
        if generator.meaning[:1] == ("y",):
            return (1 + sympy.Symbol(generator.name)) ** exponent
        if generator.meaning == ("input",) or not arguments:
            constant = (sympy.I, sympy.pi)[number] if number < 2 else None
            return (
                constant or sympy.Symbol(generator.name, real=generator.is_real or None)
            ) ** exponent
        return _SYMBOLIC.get(generator.name, sympy.Function(generator.name))(*arguments) ** exponent

    terms = (c * sympy.Mul(*(power(*factor) for factor in factors(m))) for m, c in x.terms.items())
    return sympy.Add(*terms) / x.denominator
