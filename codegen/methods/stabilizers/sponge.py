"""Absorbs what contracting phases carry to the top moments, where a bare end would reflect it."""

from collections.abc import Mapping

from sympy import Expr, Symbol

from circumulant.codegen.methods.stabilizer import Row, Stabilizer


def _sponge(row: Row, p: Mapping[str, Symbol]) -> Expr:
    return row.rate - p["absorption"] * row.j * (row.j / row.order) ** 16 * row.unknowns[row.j]


STABILIZER = Stabilizer(_sponge, {"absorption": 2.0}, ("moments",))
