"""Pseudocumulants of neurons: <exp(iζV)> = exp(-Σ W_m ζ^m/m), where iV = (z - 1)/(z + 1).

They are those of Goldobin, di Volo and Torcini (PRL 127, 038301). W_1 = π r/a - i v.
"""

from collections.abc import Mapping

import sympy
from sympy import Dummy, Expr

from circumulant.codegen.derive.generating import CumulantFrame
from circumulant.codegen.derive.operator import Operator, evolution_operator
from circumulant.codegen.derive.phase import PhaseEquation
from circumulant.codegen.symbolic.program import Assignment
from circumulant.core.model.rational import Quotient


class PseudoFrame(CumulantFrame):
    kind = "pseudocumulants"
    label = "W", "W"
    sign = -1
    is_for_neurons = True

    def read(self, offset: int, kept: range, beyond: Mapping[int, Expr]) -> None:
        self.program.assignments.append(Assignment(self.unknowns[1], self.program.state[offset]))
        self._read_higher(offset, kept, beyond)
        self.order_parameter = self._define_moment(1, self._moment(1))

    def operator(self, equation: PhaseEquation) -> Operator:
        return evolution_operator(equation, _phasor)

    def mean(self, function: Quotient, number: object) -> Expr:
        """The Taylor series about the mean of iV, which ends for a polynomial in V."""
        x = Dummy()
        top, bottom = (sum(c * _phasor(x) ** k for k, c in enumerate(part)) for part in function)
        parts = sympy.fraction(sympy.cancel(sympy.together(top / bottom), x))
        top, bottom = (sympy.Poly(part, x).all_coeffs()[::-1] for part in parts)
        if len(top) <= 2 and len(bottom) == 1:
            return sum(c * (-self.unknowns[1]) ** k for k, c in enumerate(top)) / bottom[0]
        return self._series_mean((top, bottom), -self.unknowns[1], number)

    def _moment(self, k: int) -> Expr:
        return self.mean(([*[0] * k, 1], [1]), f"z{k}")


def _phasor(x: Expr) -> Expr:
    return (1 + x) / (1 - x)
