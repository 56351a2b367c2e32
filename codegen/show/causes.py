"""A phase equation in a few symbols, one for each cause of motion, so that rows group by cause."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy
from sympy import Expr, I, S, Symbol

from circumulant.codegen.derive.phase import PhaseEquation
from circumulant.codegen.symbolic.program import Program
from circumulant.core.model.types import Population

_ONE_PLUS_COSINE = {-1: S.Half, 0: S.One, 1: S.Half}


@dataclass(frozen=True)
class Cause:
    """A `field` of harmonic k > 0 pulls the phases, and one of -k is its conjugate."""

    symbol: Symbol
    population: str
    field: int = 0


class Causes:
    """An `Abbreviator`. `found` lists its symbols in the order in which an author would."""

    def __init__(self) -> None:
        self.found: list[Cause] = []

    def __call__(
        self, population: Population, equation: PhaseEquation, program: Program
    ) -> tuple[PhaseEquation, dict[str, Expr]]:
        meanings: dict[str, Expr] = {}

        def named(value: Expr, field: int = 0) -> Expr:
            if sympy.expand(value, deep=False) == 0:
                return S.Zero
            symbol = Symbol(f"cause {len(self.found)}")  # no user's name has a space
            self.found.append(Cause(symbol, population.name, field))
            meanings[symbol.name] = value
            return symbol

        v = {k: equation.velocity.get(k, S.Zero) for k in {-1, 0, 1, *equation.velocity}}
        cauchy = equation.stable_strength if equation.stable_index == 1 else S.Zero
        v[0] += I * cauchy
        if _is_of_neurons(population, equation):
            # The factors of 1 + cos φ, sin φ and 1 - cos φ, times i.
            parts = (v[0] + v[1] + v[-1], 2 * I * (v[1] - v[-1]), v[0] - v[1] - v[-1])
            c, b, a = (-I * named(sympy.expand(I * part / 2, power_exp=False)) for part in parts)
            velocity = {-1: (c - a + I * b) / 2, 0: a + c, 1: (c - a - I * b) / 2}
        else:
            velocity = {0: -I * named(I * v[0])}
            for k in sorted({abs(k) for k in v} - {0}):
                velocity[-k] = -I * named(I * v.get(-k, 0), k)
                velocity[k] = I * named(-I * v.get(k, 0), -k)
        widths = {0: named(equation.widths.get(0, S.Zero) + cauchy)}
        if profile := _profile(equation.noise):
            amplitude = named(equation.noise[min(profile, key=abs)])
            noise = {k: amplitude * x for k, x in profile.items()}
        else:
            noise = {k: named(x) for k, x in equation.noise.items()}
        strength = S.Zero if cauchy != 0 else named(equation.stable_strength)
        velocity = {k: x for k, x in velocity.items() if x != 0}
        return PhaseEquation(velocity, noise, equation.stable_index, strength, widths), meanings


def _profile(harmonics: Mapping[int, Expr]) -> dict[int, Expr] | None:
    """Their ratios to the lowest, if those are plain numbers."""
    if not harmonics:
        return None
    ratios = {k: sympy.cancel(x / harmonics[min(harmonics, key=abs)]) for k, x in harmonics.items()}
    return ratios if all(x.is_number for x in ratios.values()) else None


def _is_of_neurons(population: Population, equation: PhaseEquation) -> bool:
    profiles = map(_profile, (equation.widths, equation.noise))
    has_one_harmonic = all(abs(k) <= 1 for k in equation.velocity)
    return bool(population.neurons) or (has_one_harmonic and _ONE_PLUS_COSINE in profiles)
