"""A row as a flat list of terms, and back again in the shape that people write."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import product
from typing import NamedTuple

import sympy
from sympy import Expr, Indexed

from circumulant.codegen.symbolic.program import J, Program


class Term(NamedTuple):
    """weight(j) * constant(parameters) * field(time, order parameters) * element(arrays)"""

    weight: Expr
    constant: Expr
    field: Expr
    element: Expr

    @property
    def coefficient(self) -> Expr:
        return self.weight * self.constant


def summands(expression: Expr) -> list[Expr]:
    """Multiply out, but leave alone what is inside functions, powers, and factors like (j - 1)."""
    if expression.free_symbols <= {J} and not expression.has(sympy.I):
        return [expression]
    if expression.is_Add:
        return [term for arg in expression.args for term in summands(arg)]
    if expression.is_Mul:
        return [sympy.Mul(*factors) for factors in product(*map(summands, expression.args))]
    return [expression]


def split(row: Expr, program: Program) -> list[Term]:
    """The row's terms, with like terms added and those that cancel gone."""
    weights: dict[tuple[Expr, ...], Expr] = defaultdict(lambda: sympy.S.Zero)
    for summand in summands(row):
        weight, constant, field, element = [sympy.S.One] * 4
        for factor in sympy.Mul.make_args(summand):
            if not program.is_constant(factor):
                if factor.has(Indexed):
                    element *= factor
                else:
                    field *= factor
            elif factor.is_Rational or factor.has(J):
                weight *= factor
            else:
                constant *= factor
        weights[constant, field, element] += weight
    terms = [Term(_factored(weight), *rest) for rest, weight in weights.items()]
    return [term for term in terms if term.weight != 0]


def _factored(weight: Expr) -> Expr:
    return sympy.factor(weight) if weight.is_Add and weight.free_symbols == {J} else weight


def join(terms: Iterable[Term]) -> Expr:
    """Sum over fields of field * (sum of coefficient * element): few products, and readable."""
    return sympy.Add(
        *(
            field
            * sympy.Add(
                *(
                    coefficient(alike) * element
                    for element, alike in _grouped(in_field, lambda term: term.element).items()
                )
            )
            for field, in_field in _grouped(terms, lambda term: term.field).items()
        )
    )


def coefficient(terms: Iterable[Term]) -> Expr:
    """The sum of the terms' coefficients, gathered by how they depend on j."""
    by_weight = _grouped(terms, lambda term: term.weight.as_coeff_Mul()[1])
    return sympy.Add(
        *(
            weight
            * sympy.factor_terms(
                sympy.Add(*(term.weight.as_coeff_Mul()[0] * term.constant for term in alike))
            )
            for weight, alike in by_weight.items()
        )
    )


def _grouped(terms: Iterable[Term], key: Callable[[Term], Expr]) -> dict[Expr, list[Term]]:
    groups = defaultdict(list)
    for term in terms:
        groups[key(term)].append(term)
    return groups
