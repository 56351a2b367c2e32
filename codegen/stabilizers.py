"""Stabilizers: each turns the rate of one unknown into a tamer one. A new one goes here alone."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import sympy
from sympy import Expr, Indexed, IndexedBase, Symbol

from circumulant._errors import InputError, unknown
from circumulant.codegen.closures import CLOSURES


@dataclass(frozen=True)
class Row:
    """The equation for unknown j of a population; j is a number or a symbol.

    `damping` is the rate at which noise and heterogeneity alone would damp the order parameter.
    """

    j: Expr
    rate: Expr
    unknowns: IndexedBase
    order: int
    damping: Expr


@dataclass(frozen=True)
class Stabilizer:
    """`parameters` holds run-time parameters with their defaults, the strength first."""

    transform: Callable[[Row, Mapping[str, Symbol]], Expr]
    parameters: Mapping[str, float]
    acts_on: tuple[str, ...] = ("cumulants",)


def _dissipation(row: Row, p: Mapping[str, Symbol]) -> Expr:
    j = row.j
    return row.rate - p["G"] * row.damping * (j - 1) * (j - 2) * p["base"] ** j * row.unknowns[j]


def _suppression(row: Row, p: Mapping[str, Symbol]) -> Expr:
    # Products of cumulants are named series, so only the linear couplings are in sight.
    weakened = {
        element: sympy.exp(-p["lambda"] * (row.j - 1)) * element
        for element in row.rate.atoms(Indexed)
        if element.base == row.unknowns and (element.indices[0] - row.j).is_positive
    }
    return row.rate.xreplace(weakened)


def _filter(row: Row, p: Mapping[str, Symbol]) -> Expr:
    if row.j == 1 or row.order <= 2:
        return row.rate
    return row.rate - p["nu"] * (row.j - 2) ** 4 / (row.order - 2) ** 4 * row.unknowns[row.j]


STABILIZERS = {
    "none": Stabilizer(lambda row, p: row.rate, {}, ("cumulants", "central moments")),
    "dissipation": Stabilizer(_dissipation, {"G": 0.4, "base": 2.0}),
    "suppression": Stabilizer(_suppression, {"lambda": 0.3}),
    "filter": Stabilizer(_filter, {"nu": 10.0}, ("central moments",)),
}


def find_stabilizer(name: str, closure: str) -> Stabilizer:
    if name not in STABILIZERS:
        raise InputError(unknown("stabilizer", name, STABILIZERS))
    stabilizer, unknowns = STABILIZERS[name], CLOSURES[closure].unknowns
    if unknowns not in stabilizer.acts_on:
        closures = [key for key, other in CLOSURES.items() if other.unknowns in stabilizer.acts_on]
        stabilizers = [key for key, other in STABILIZERS.items() if unknowns in other.acts_on]
        raise InputError(
            f"the {name} stabilizer acts on {stabilizer.acts_on[0]}, and the {closure} closure "
            f"integrates {unknowns}. Closures for {name}: {', '.join(closures)}. "
            f"Stabilizers for {closure}: {', '.join(stabilizers)}."
        )
    return stabilizer


def parameter_names(stabilizer: Stabilizer, declared: set[str]) -> dict[str, str]:
    """The name that each of the stabilizer's parameters has beside a model's own."""
    names = {}
    for role in stabilizer.parameters:
        name = role
        while name in declared:
            name = f"stabilizer_{name}"
        names[role] = name
    return names
