"""Damps the top central moments, and spares the low ones more as the order grows."""

from collections.abc import Mapping

from sympy import Expr, Symbol

from circumulant.codegen.methods.stabilizer import Row, Stabilizer


def _filter(row: Row, p: Mapping[str, Symbol]) -> Expr:
    if row.j == 1 or row.order <= 2:
        return row.rate
    return row.rate - p["nu"] * (row.j - 2) ** 4 / (row.order - 2) ** 4 * row.unknowns[row.j]


STABILIZER = Stabilizer(_filter, {"nu": 10.0}, ("central moments",))
