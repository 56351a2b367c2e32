"""Damping that grows exponentially with j: the G term of Tyulkina, Goldobin and Pikovsky."""

from collections.abc import Mapping

from sympy import Expr, Symbol

from circumulant.codegen.methods.stabilizer import Row, Stabilizer


def _dissipation(row: Row, p: Mapping[str, Symbol]) -> Expr:
    j = row.j
    return row.rate - p["G"] * row.damping * (j - 1) * (j - 2) * p["base"] ** j * row.unknowns[j]


STABILIZER = Stabilizer(_dissipation, {"G": 0.4, "base": 2.0})
