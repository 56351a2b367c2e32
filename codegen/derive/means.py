"""mean(f): the Taylor series of f about Z, averaged term by term up to the order kept."""

from collections.abc import Callable

import sympy
from sympy import Expr, IndexedBase, S

from circumulant.codegen.derive.generating import Frame
from circumulant.codegen.symbolic.program import J
from circumulant.core.model.rational import Polynomial, as_quotient
from circumulant.core.model.tree import Node


def expand_mean(
    node: Node, number: int, frame: Frame, order: int, constant: Callable[[Node], Expr]
) -> Expr:
    program = frame.program
    top, bottom = (
        [program.compact(value) for value in _about(polynomial, frame.order_parameter)]
        for polynomial in as_quotient(node.args[0], constant, program.compact)
    )

    def quotient(own: IndexedBase, n: Expr) -> Expr:
        numerator = top[n] if n != J and n < len(top) else S.Zero
        earlier = (bottom[r] * own[n - r] for r in range(1, len(bottom)) if n == J or r <= n)
        return (numerator - sympy.Add(*earlier)) / bottom[0]

    taylor = frame.stored(f"f{number}", quotient, special=max(len(top), len(bottom) - 1))
    partial_sums = frame.stored(
        f"s{number}",
        lambda own, n: taylor[0] if n == 0 else own[n - 1] + taylor[n] * frame.central_moment(n),
        special=1,
    )
    name = program.fresh(f"mean{number}")
    return program.define(name, partial_sums[order], rf"\langle f^{{({number})}}\rangle")


def _about(polynomial: Polynomial, centre: Expr) -> list[Expr]:
    """The coefficients in powers of z - centre."""
    return [
        sympy.Add(
            *(
                sympy.binomial(k, r) * value * centre ** (k - r)
                for k, value in enumerate(polynomial[r:], r)
            )
        )
        for r in range(len(polynomial))
    ]
