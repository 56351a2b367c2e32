"""Structural rules on SymPy expressions.

SymPy cannot know that sqrt(D) is real for a parameter D. Here a real function of real arguments
is real, as it is in the emitted code, where the other case gives NaN and an error.
"""

from collections.abc import Callable

import sympy
from sympy import Expr, Indexed, Symbol

from circumulant.codegen.symbolic.functions import When

_REAL_VALUED = (sympy.re, sympy.im, sympy.Abs, sympy.arg)
_TINY = sympy.Rational(1, 10**100)


class Convolution(sympy.Function):
    """Convolution(A[a], B[b], n) is the sum of A[a + m] * B[b + n - m] over m = 0..n."""

    def expanded(self) -> Expr:
        left, right, last = self.args
        return sympy.Add(*(shifted(left, m) * shifted(right, last - m) for m in range(last + 1)))


class PoleMean(sympy.Function):
    """PoleMean(A[a], r, last, k) is <w^a/(1 - r w)^k>, from A[n] = <w^n> up to `last`."""

    def expanded(self) -> Expr:
        first, ratio, last, power = self.args
        return sympy.Add(
            *(
                sympy.binomial(power + m - 1, m) * ratio**m * shifted(first, m)
                for m in range(last - first.indices[0] + 1)
            )
        )


def norm(value: Expr) -> Expr:
    """|value|², in a form that has a derivative everywhere."""
    return sympy.re(value, evaluate=False) ** 2 + sympy.im(value, evaluate=False) ** 2


def shifted(element: Indexed, by: Expr | int) -> Indexed:
    return element.base[element.indices[0] + by]


def is_real(expression: Expr) -> bool:
    if isinstance(expression, _REAL_VALUED):
        return True
    if isinstance(expression, Indexed):
        return False
    if expression.is_Atom:
        return bool(expression.is_real)
    return all(is_real(arg) for arg in expression.args)


def conjugate(expression: Expr) -> Expr:
    if is_real(expression):
        return expression
    if expression.is_Atom or isinstance(expression, Indexed | sympy.conjugate):
        return sympy.conjugate(expression)
    return expression.func(*map(conjugate, expression.args))


def size(expression: Expr) -> int:
    return sum(1 for _ in sympy.preorder_traversal(expression))


def differential(expression: Expr, of_leaf: Callable[[Expr], Expr]) -> Expr:
    """The change to first order, given that of each symbol and element.

    It is linear over the reals only: conjugates leave no complex derivative.
    """
    if expression.is_number:
        return sympy.S.Zero
    if isinstance(expression, Symbol | Indexed):
        return of_leaf(expression)
    args = expression.args
    changes = [differential(arg, of_leaf) for arg in args]
    if all(change == 0 for change in changes):
        return sympy.S.Zero
    match expression:
        case sympy.Add():
            return sympy.Add(*changes)
        case sympy.Mul():
            return sympy.Add(
                *(sympy.Mul(*args[:i], change, *args[i + 1 :]) for i, change in enumerate(changes))
            )
        case sympy.Pow():
            base, exponent = args
            if (
                not exponent.is_Integer
            ):  # a root has a value at 0, so its slope must be finite there
                base = base + _TINY
            along_base = exponent * base ** (exponent - 1) * changes[0]
            return along_base + (
                expression * sympy.log(base) * changes[1] if changes[1] != 0 else 0
            )
        case sympy.conjugate() | sympy.re() | sympy.im():
            return expression.func(changes[0], evaluate=False)
        case sympy.Abs():
            return sympy.re(conjugate(args[0]) * changes[0], evaluate=False) / (expression + _TINY)
        case sympy.arg():
            turning = sympy.im(conjugate(args[0]) * changes[0], evaluate=False)
            return turning / (norm(args[0]) + _TINY)
        case When():
            return When(args[0], changes[1])
        case Convolution():
            left, right, last = args
            if left == right:
                return 2 * Convolution(changes[0], right, last)
            return Convolution(changes[0], right, last) + Convolution(left, changes[1], last)
        case PoleMean():
            first, ratio, last, power = args
            along_ratio = power * PoleMean(shifted(first, 1), ratio, last, power + 1)
            return PoleMean(changes[0], ratio, last, power) + along_ratio * changes[1]
    return sympy.Add(*(expression.fdiff(i) * change for i, change in enumerate(changes, 1)))


def charge(expression: Expr, of_leaf: Callable[[Expr], int | None]) -> int | None:
    """The n for which shifting every phase by θ multiplies this by exp(inθ), if there is one."""
    if expression.is_number:
        return 0
    if isinstance(expression, Symbol | Indexed):
        return of_leaf(expression)
    found = [charge(arg, of_leaf) for arg in expression.args]
    charges = [value for value in found if value is not None]
    if len(charges) < len(found):
        return None
    match expression:
        case sympy.Add():
            return charges[0] if len(set(charges)) == 1 else None
        case sympy.Mul() | When():
            return sum(charges)
        case sympy.Pow() if expression.exp.is_Integer:
            return charges[0] * int(expression.exp)
        case sympy.conjugate():
            return -charges[0]
        case sympy.Abs():
            return 0
    return None if any(charges) else 0
