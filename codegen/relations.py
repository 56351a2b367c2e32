"""Cumulants, moments and central moments in terms of one another."""

import json
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy
from sympy import Expr, Symbol

from circumulant.codegen.show.listing import Line, Listing
from circumulant.core import limits
from circumulant.core.errors import InputError, unknown

FAMILIES = {"kappa": "circular cumulants", "a": "moments", "m": "central moments"}


@dataclass(frozen=True, repr=False)
class Relations:
    """`values` gives each member of a family in terms of another. Central moments begin with Z."""

    of: str
    in_terms_of: str
    values: dict[Symbol, Expr]

    def text(self) -> str:
        return self._listing.text()

    def latex(self, standalone: bool = True) -> str:
        return self._listing.latex(standalone)

    def json(self) -> str:
        listing = self._listing
        sides = {listing.left_side(line): listing.right_side(line) for line in listing.blocks[0]}
        content = {"of": self.of, "in": self.in_terms_of, "order": len(sides), "relations": sides}
        return json.dumps(content, indent=2) + "\n"

    @cached_property
    def _listing(self) -> Listing:
        lines = []
        for symbol, value in self.values.items():
            number, rest = value.primitive()
            basis = _members(self.in_terms_of, len(self.values))[::-1]
            terms = [
                sympy.Mul(c, *map(pow, basis, powers))
                for powers, c in sympy.Poly(rest, basis).terms()
            ]
            lines.append(Line(symbol, [(number, terms)]))
        return Listing([f"{FAMILIES[self.of]} in terms of {FAMILIES[self.in_terms_of]}"], [lines])

    def _repr_latex_(self) -> str:
        return self._listing.notebook()

    __str__ = __repr__ = text


def relations(of: str = "kappa", in_terms_of: str = "a", order: int = 4) -> Relations:
    """One of the families "kappa", "a" and "m" in terms of another, up to `order`."""
    for family in (of, in_terms_of):
        if family not in FAMILIES:
            raise InputError(unknown("family", family, FAMILIES))
    limits.at_most("the order of relations", limits.checked_order(order), limits.RELATION_ORDER)
    _, *given = sympy.ring(_members(in_terms_of, order), sympy.QQ)
    # The Taylor coefficients of <exp(ζz)>, or else of <exp(ζ(z - Z))>.
    z, one = given[0], given[0] ** 0
    if in_terms_of == "kappa":
        about_zero = of == "a"
        series = _exponential([z * int(about_zero), *given[1:]], one)
    else:
        about_zero = in_terms_of == "a"
        series = [
            x / math.factorial(n) for n, x in enumerate([one, z * int(about_zero), *given[1:]])
        ]
    if of == "kappa":
        found = _logarithm(series)
    else:
        shift = _exponential([z * ((of == "a") - about_zero), *[0 * z] * (order - 1)], one)
        found = [
            sum(series[k] * shift[n - k] for k in range(n + 1)) * math.factorial(n)
            for n in range(1, order + 1)
        ]
    return Relations(
        of,
        in_terms_of,
        {x: value.as_expr() for x, value in zip(_members(of, order), [z, *found[1:]], strict=True)},
    )


def _members(family: str, order: int) -> list[Symbol]:
    return [Symbol("Z" if (family, n) == ("m", 1) else f"{family}{n}") for n in range(1, order + 1)]


def _exponential(kappa: list[Any], one: Any) -> list[Any]:
    """F, from ζF' = F Σ κ_j ζ^j."""
    series = [one]
    for n in range(1, len(kappa) + 1):
        series.append(sum(kappa[k - 1] * series[n - k] for k in range(1, n + 1)) / n)
    return series


def _logarithm(series: list[Any]) -> list[Any]:
    kappa: list[Any] = []
    for n in range(1, len(series)):
        kappa.append(n * series[n] - sum(kappa[k - 1] * series[n - k] for k in range(1, n)))
    return kappa
