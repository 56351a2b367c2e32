"""A population's phase equation in Fourier form, with Lorentzian parameters averaged out."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy
from sympy import Expr, I, S, Symbol

from circumulant.codegen.derive.fourier import Translator
from circumulant.codegen.symbolic.program import Program
from circumulant.core.model.tree import Node
from circumulant.core.model.types import Population


@dataclass(frozen=True)
class PhaseEquation:
    """dφ/dt = v + g ξ + stable noise, where v and g map k to the coefficient of exp(ikφ).

    The Lorentzians have added i times `widths` to v.
    """

    velocity: Mapping[int, Expr]
    noise: Mapping[int, Expr]
    stable_index: Expr
    stable_strength: Expr
    widths: Mapping[int, Expr]


def phase_equation(
    population: Population, translator: Translator, program: Program
) -> PhaseEquation:
    velocity = translator.harmonics(population.velocity, frozenset(population.lorentzian))
    noise = translator.harmonics(population.noise)
    shifts = _residue_shifts(velocity, population, translator, program)
    averaged = {k: value + I * shifts.get(k, S.Zero) for k, value in velocity.items()}
    stable = population.stable_noise
    index = translator.scalar(stable.index) if stable else S(2)
    strength = translator.scalar(stable.strength) if stable else S.Zero
    return PhaseEquation(averaged, noise, index, strength, shifts)


def _residue_shifts(
    velocity: Mapping[int, Expr], population: Population, translator: Translator, program: Program
) -> dict[int, Expr]:
    """The residue rule: p -> p + iγ where p enters with a factor >= 0, and p - iγ where <= 0."""
    distributed = [program.parameters[name] for name in population.lorentzian]
    if distributed:
        _require_first_harmonic(population, translator)
    shifts: dict[int, Expr] = {}
    for symbol, width in zip(distributed, population.lorentzian.values(), strict=True):
        for source in population.damping_sources:
            if ("parameter", symbol.name) in source.uses:
                raise _refusal(source, symbol, "it may enter the velocity only")
        term = _term_with(population.velocity, symbol)
        factor = {k: value.diff(symbol) for k, value in velocity.items() if value.has(symbol)}
        if not factor:
            raise _refusal(term, symbol, "it does not enter the velocity")
        if any(value.has(*distributed) for value in factor.values()):
            raise _refusal(term, symbol, f"it does not enter {term.span.text} linearly")
        neurons = population.neurons
        sign = _sign(factor, program, translator.scalar(neurons.curvature) if neurons else S.One)
        if sign is None:
            raise _refusal(term, symbol, f"the sign of its factor in {term.span.text} is unknown")
        for k, value in factor.items():
            shifts[k] = shifts.get(k, S.Zero) + translator.scalar(width) * sign * value
    return shifts


def _sign(factor: Mapping[int, Expr], program: Program, positive: Expr) -> Expr | None:
    """The sign of a first-harmonic factor, if it is the same for all phases and all times."""
    mean = factor.get(0, S.Zero)
    if mean == 0:
        return None
    ripple = 4 * factor.get(1, S.Zero) * factor.get(-1, S.Zero) / mean**2
    if ripple != 0 and not (1 - sympy.cancel(ripple)).is_nonnegative:
        return None
    for spelling in (*program.unfoldings(mean), mean / positive):
        if spelling.is_nonnegative or spelling.is_nonpositive:
            return S.One if spelling.is_nonnegative else S.NegativeOne
    if not program.is_constant(mean):
        return None
    return sympy.sign(sympy.re(program.temporary(mean)))


def _require_first_harmonic(population: Population, translator: Translator) -> None:
    """A higher harmonic brings in moments of negative index, which have the other pole."""
    distributed = frozenset(population.lorentzian)

    def is_higher(node: Node) -> bool:
        return bool(translator.highest_harmonic(node, distributed) > 1)

    for node in filter(is_higher, (population.velocity, population.noise)):
        while node.kind in ("sum", "definition"):
            node = next(filter(is_higher, node.args))
        raise _refusal(node, min(distributed), f"the term {node.span.text} has a higher harmonic")


def _term_with(velocity: Node, symbol: Symbol) -> Node:
    """The term of the velocity that holds the parameter, or all of it if several do."""
    holders = [arg for arg in velocity.args if ("parameter", symbol.name) in arg.uses]
    if velocity.kind in ("sum", "definition") and len(holders) == 1:
        return _term_with(holders[0], symbol)
    return velocity


def _refusal(node: Node, name: object, reason: str) -> Exception:
    return node.span.error(f"the residue rule fails for the Lorentzian {name}: {reason}")
