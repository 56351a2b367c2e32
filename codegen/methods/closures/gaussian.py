"""Two cumulants, and the third of a wrapped Gaussian."""

import sympy
from sympy import Expr, IndexedBase, Rational

from circumulant.codegen.methods.closure import Closure


def _third(kappa: IndexedBase) -> dict[int, Expr]:
    """κ3 = (3/2) κ2²/κ1 where |κ1| >= |κ2|, as for every wrapped Gaussian; it fades with κ1."""
    floor = Rational(1, 10**100)
    modulus = sympy.Max(sympy.Abs(kappa[1]), sympy.Abs(kappa[2]), floor)
    return {3: Rational(3, 2) * kappa[2] ** 2 * sympy.conjugate(kappa[1]) / modulus**2}


CLOSURE = Closure(only_order=2, beyond=_third)
