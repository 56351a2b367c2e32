"""What a stabilizer is: it turns the rate of one unknown into a tamer one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from sympy import Expr, IndexedBase, Symbol


@dataclass(frozen=True)
class Row:
    """The equation for unknown j of a population; j and the order are numbers or symbols.

    `damping` is the rate at which noise and heterogeneity alone would damp the order parameter.
    """

    j: Expr
    rate: Expr
    unknowns: IndexedBase
    order: int | Expr
    damping: Expr


@dataclass(frozen=True)
class Stabilizer:
    """`parameters` holds run-time parameters with their defaults, the strength first.

    `acts_on` names the kinds of unknowns that it suits; None stands for all.
    """

    transform: Callable[[Row, Mapping[str, Symbol]], Expr]
    parameters: Mapping[str, float]
    acts_on: tuple[str, ...] | None = ("cumulants",)

    def suits(self, unknowns: str) -> bool:
        return self.acts_on is None or unknowns in self.acts_on


def parameter_names(stabilizer: Stabilizer, declared: set[str]) -> dict[str, str]:
    """The name that each of the stabilizer's parameters has beside a model's own."""
    names = {}
    for role in stabilizer.parameters:
        name = role
        while name in declared:
            name = f"stabilizer_{name}"
        names[role] = name
    return names
