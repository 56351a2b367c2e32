"""Frames whose unknowns are plain moments <w^j>, of z itself or of a Möbius image of it."""

from collections.abc import Mapping
from itertools import zip_longest

import sympy
from sympy import Expr, IndexedBase, S

from circumulant.codegen.derive.frame import Frame, Rows
from circumulant.codegen.derive.means import about, taylor_series
from circumulant.codegen.derive.operator import evolution_operator, falling
from circumulant.codegen.derive.phase import PhaseEquation
from circumulant.codegen.symbolic.algebra import PoleMean
from circumulant.codegen.symbolic.program import Assignment, J, Program
from circumulant.core.model.rational import Polynomial, Quotient


class MobiusFrame(Frame):
    """z = centre + scale w/(1 + bend w). The moments of w above the order are zero."""

    centre: Expr = S.Zero
    scale: Expr = S.One
    bend: Expr = S.Zero

    @property
    def indices(self) -> range:
        return range(1, self.order + 1)

    def mean(self, function: Quotient, number: int) -> Expr:
        """By its Taylor series in w, which converges if no pole lies inside the unit disc."""
        top, bottom = (
            [self.program.compact(value) for value in about(polynomial, self.centre)]
            for polynomial in function
        )
        if len(bottom) == 1:
            return sympy.Add(*(x * self._about_centre(k) for k, x in enumerate(top))) / bottom[0]
        # With its value at the centre taken out, what is left shrinks with the frame's scale.
        value = self.program.temporary(top[0] / bottom[0])
        rest = [0, *(a - value * b for a, b in zip_longest(top[1:], bottom[1:], fillvalue=0))]
        top, bottom = (self._in_frame(polynomial, len(rest) - 1) for polynomial in (rest, bottom))
        if len(top) == 2:
            pole = self.program.temporary(-bottom[1] / bottom[0])
            return value + top[1] / bottom[0] * PoleMean(self.unknowns[1], pole, self.order, 1)
        top, bottom = (
            [self.program.temporary(x / bottom[0]) for x in polynomial]
            for polynomial in (top, bottom)
        )
        taylor = taylor_series(self, f"f{number}", top, bottom)
        name, latex = self._label("s", "s", number)
        return value + self.program.total(name, taylor[J] * self.unknowns[J], self.indices, latex)

    def _moment(self, k: int) -> Expr:
        return self.mean(([*[0] * k, 1], [1]), 0)

    def _about_centre(self, k: int) -> Expr:
        """<(z - centre)^k>"""
        if k == 0 or self.bend == 0:
            return self.unknowns[k] if k else S.One
        return self.scale**k * PoleMean(self.unknowns[k], -self.bend, self.order, k)

    def _in_frame(self, polynomial: Polynomial, degree: int) -> Polynomial:
        """A polynomial in z - centre, times (1 + bend w)^degree, in powers of w."""
        return [
            self.program.compact(
                sympy.Add(
                    *(
                        x * self.scale**k * sympy.binomial(degree - k, n - k) * self.bend ** (n - k)
                        for k, x in enumerate(polynomial[: n + 1])
                    )
                )
            )
            for n in range(degree + 1)
        ]

    def _read_moments(self, first: int) -> None:
        self.program.assignments += [
            Assignment(self.unknowns[0], S.One),
            Assignment(self.unknowns[J], self.program.state[first + J - 1], self.indices),
        ]


class MomentFrame(MobiusFrame):
    """w = z: the unknowns are the derivatives of F at 0, and the chain is linear in them."""

    kind = "moments"

    def __init__(self, program: Program, population: str, is_alone: bool, order: int) -> None:
        super().__init__(program, population, is_alone, order)
        self.unknowns = self._unknowns("a", "a")

    def read(self, offset: int, kept: range, beyond: Mapping[int, Expr]) -> None:
        self._read_moments(offset)
        self.order_parameter = self._define_moment(1, self.unknowns[1])

    def rows(self, equation: PhaseEquation) -> Rows:
        operator = {key: self._named(value) for key, value in evolution_operator(equation).items()}
        depth = max([0, *(p - k for p, k in operator)])
        extended = self._extended(depth) if depth > 1 else self.unknowns

        def rate(n: Expr) -> Expr:
            total = S.Zero
            for (p, k), value in operator.items():
                moment = self.unknowns[n + k - p] if k - p > -2 else extended[n + k - p + depth]
                total += value * falling(n, p) * moment
            if equation.stable_index not in (1, 2):
                total -= (equation.stable_strength * n) ** equation.stable_index * self.unknowns[n]
            return total

        return Rows(rate)

    def _named(self, value: Expr) -> Expr:
        """What varies gets one name, so that a row multiplies by it once."""
        fixed, varying = sympy.sift(
            sympy.Add.make_args(value), self.program.is_constant, binary=True
        )
        return sympy.Add(*fixed) + self.program.temporary(sympy.Add(*varying))

    def _extended(self, depth: int) -> IndexedBase:
        """Entry n is a_(n - depth); a moment of negative index is a conjugate."""
        extended, a = self._unknowns("A", "A"), self.unknowns
        self.program.roles[extended] = "copy"
        self.program.assignments += [
            *(Assignment(extended[depth - k], sympy.conjugate(a[k])) for k in range(1, depth)),
            Assignment(extended[J], a[J - depth], range(depth, depth + self.order)),
        ]
        return extended
