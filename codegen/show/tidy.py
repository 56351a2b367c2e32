"""Expressions in the form that a person would choose."""

from collections import defaultdict
from collections.abc import Sequence

import sympy
from sympy import Expr, I, S, Symbol

from circumulant.codegen.show.listing import Group
from circumulant.codegen.show.syntax import ordered_terms
from circumulant.codegen.symbolic import algebra
from circumulant.codegen.symbolic.terms import summands

_LARGEST_FACTORED = 300  # nodes


def multiplied_out(value: Expr) -> Expr:
    """But for what stands inside functions and denominators."""
    return sympy.Add(*summands(value.replace(_is_power_of_sum, lambda p: p.expand(deep=False))))


def _is_power_of_sum(node: Expr) -> bool:
    return bool(node.is_Pow and node.base.is_Add and node.exp.is_Integer and node.exp > 1)


def neatest(value: Expr) -> Expr:
    """Factored, if that is shorter. Functions stay as they are."""
    if not value.args or algebra.size(value) > _LARGEST_FACTORED:
        return value
    calls = sorted(value.atoms(sympy.Function, sympy.Max), key=sympy.default_sort_key)
    masks = {call: sympy.Dummy() for call in [*calls, I]}
    masked, back = value.xreplace(masks), {mask: call for call, mask in masks.items()}
    forms = [form.xreplace(back) for form in (sympy.factor_terms(masked), sympy.factor(masked))]
    return min([value, *map(_positive, forms)], key=sympy.count_ops)


def factored(value: Expr) -> Expr:
    return _positive(sympy.factor(value))


def without_common_factor(total: Expr) -> tuple[Expr, Expr]:
    """R and 1 - R^2, for R - R^3."""
    factors = sympy.Mul.make_args(_positive(sympy.factor_terms(total)))
    sums, others = sympy.sift(factors, lambda factor: factor.is_Add, binary=True)
    is_plain = len(sums) == 1 and not all(factor.is_number for factor in others)
    return (sympy.Mul(*others), sums[0]) if total.is_Add and is_plain else (S.One, total)


def with_whole_numbers(term: Expr) -> Expr:
    """A product whose brackets hold no fractions."""
    factors = (
        factor.primitive() if factor.is_Add else [factor] for factor in sympy.Mul.make_args(term)
    )
    return sympy.Mul(*(part for factor in factors for part in factor))


def _positive(value: Expr, *others: Expr) -> Expr:
    """(1 - x) in place of (x - 1), with the sign taken out; times `others`."""
    factors = list(others)
    for base, power in (factor.as_base_exp() for factor in sympy.Mul.make_args(value)):
        is_turned = base.is_Add and power.is_Integer and base.as_coeff_Add()[0] < 0
        factors += [S.NegativeOne**power, (-base) ** power] if is_turned else [base**power]
    return sympy.Mul(*factors)


def coefficient(value: Expr) -> Expr:
    """As i times one real thing, plus another."""
    turned, plain = sympy.sift(
        summands(value), lambda term: I in sympy.Mul.make_args(term), binary=True
    )
    parts = I * neatest(sympy.Add(*(term / I for term in turned))) + neatest(sympy.Add(*plain))
    return min([parts, value, neatest(value)], key=sympy.count_ops)


def bracket(polynomial: Expr, unknowns: Sequence[Symbol]) -> Group:
    """A number times terms, ordered by their higher unknowns and factored in the first."""
    by_higher: dict[Expr, Expr] = defaultdict(lambda: S.Zero)
    for term in sympy.Add.make_args(polynomial):
        low, higher = term.as_independent(*unknowns[1:], as_Add=False)
        by_higher[higher] += low
    places = {symbol: n for n, symbol in enumerate(unknowns)}

    def place(higher: Expr) -> list[int]:
        powers = higher.as_powers_dict().items()
        indices = [
            places.get(x, len(places))
            for x, n in powers
            for _ in range(int(n) if n.is_Integer else 1)
        ]
        return [sum(indices), -len(indices), *sorted(indices)] if higher != 1 else []

    number = abs(polynomial.primitive()[0] if polynomial.is_Add else polynomial.as_coeff_Mul()[0])
    terms = []
    for higher in sorted(by_higher, key=place):
        low = by_higher[higher] / number
        whole = _positive(sympy.factor(low), higher) if low.is_Add and not low.has(I) else None
        is_neater = whole and (higher != 1 or sympy.count_ops(whole) < sympy.count_ops(low))
        term = whole if whole and is_neater else low * higher
        terms += ordered_terms(term) if term.is_Add else [term]
    if terms[0].as_coeff_Mul()[0] < 0:
        return -number, [sympy.Mul(-1, *sympy.Mul.make_args(term)) for term in terms]
    return number, terms
