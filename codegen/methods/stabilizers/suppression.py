"""Weakens the pull of higher cumulants: the λ factor of Tyulkina, Goldobin and Pikovsky."""

from collections.abc import Mapping

import sympy
from sympy import Expr, Indexed, Symbol

from circumulant.codegen.methods.stabilizer import Row, Stabilizer


def _suppression(row: Row, p: Mapping[str, Symbol]) -> Expr:
    # Products of cumulants are named series, so only the linear couplings are in sight.
    weakened = {
        element: sympy.exp(-p["lambda"] * (row.j - 1)) * element
        for element in row.rate.atoms(Indexed)
        if element.base == row.unknowns and (element.indices[0] - row.j).is_positive
    }
    return row.rate.xreplace(weakened)


STABILIZER = Stabilizer(_suppression, {"lambda": 0.3})
