"""Closures: which unknowns are kept, and what stands in for the others."""

from collections.abc import Callable
from dataclasses import dataclass

import sympy
from sympy import Expr, IndexedBase, Rational

from circumulant._errors import InputError, unknown


@dataclass(frozen=True)
class Closure:
    """Unknowns 2, 2 + stride, ... are kept. The rest are zero, unless `beyond` gives them."""

    unknowns: str = "cumulants"
    stride: int = 1
    only_order: int | None = None
    beyond: Callable[[IndexedBase], dict[int, Expr]] = lambda kappa: {}


def _wrapped_gaussian(kappa: IndexedBase) -> dict[int, Expr]:
    """κ3 = (3/2) κ2²/κ1 where |κ1| >= |κ2|, as for every wrapped Gaussian; it fades with κ1."""
    floor = Rational(1, 10**100)
    modulus = sympy.Max(sympy.Abs(kappa[1]), sympy.Abs(kappa[2]), floor)
    return {3: Rational(3, 2) * kappa[2] ** 2 * sympy.conjugate(kappa[1]) / modulus**2}


CLOSURES = {
    "zero": Closure(),
    "even": Closure(stride=2),
    "gaussian": Closure(only_order=2, beyond=_wrapped_gaussian),
    "central": Closure(unknowns="central moments"),
}


def find_closure(name: str, order: int) -> Closure:
    if name not in CLOSURES:
        raise InputError(unknown("closure", name, CLOSURES))
    closure = CLOSURES[name]
    if closure.only_order not in (None, order):
        raise InputError(f"the {name} closure is for order {closure.only_order}, not {order}")
    return closure
