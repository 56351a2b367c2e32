"""Formulas that overflow or give 0/0 where their value is finite, rewritten so that they do not.

The largest exponential is taken out of a sum in a denominator or a logarithm, and a zero is
cancelled between x and exp(x) - 1 or sin(x). Equations are still shown as written.
"""

from dataclasses import replace
from fractions import Fraction
from functools import cache, lru_cache, reduce
from itertools import product

import numpy as np

from circumulant.core.model.evaluate import evaluate
from circumulant.core.model.parser import formula
from circumulant.core.model.probe import Probe
from circumulant.core.model.rational import whole_exponent
from circumulant.core.model.tree import Node
from circumulant.core.model.types import Model

Factors = list[tuple[Node, int]]  # bases with their powers
Terms = list[tuple[Node, Node | None]]  # coefficients, each times the exponential of the second

_ODD = ("sin", "tan", "sinh", "tanh", "atan", "erf")  # with a simple zero at 0
_MOST_PARTS = 40


@lru_cache(maxsize=32)
def stabilized(model: Model) -> Model:
    """The model itself, if there is nothing to rewrite."""
    stable = _Rewriter(model).stable
    if all(stable(node) is node for node in (*model.dynamics(), *model.outputs.values())):
        return model
    return replace(
        model,
        populations=tuple(
            replace(p, velocity=stable(p.velocity), noise=stable(p.noise))
            for p in model.populations
        ),
        variables=tuple(replace(v, rate=stable(v.rate)) for v in model.variables),
        outputs={name: stable(node) for name, node in model.outputs.items()},
    )


class _Rewriter:
    def __init__(self, model: Model) -> None:
        self._probe = cache(lambda: Probe(model, model.variables))
        self.stable = cache(self._stable)

    def _stable(self, node: Node) -> Node:
        if not node.uses or node.kind == "mean":
            return node
        if node.kind in ("product", "power") and (rewritten := self._quotient(node)):
            return rewritten
        if node.calls("log") and len(terms := _exponentials(node.args[0])) > 1:
            largest, rest = self._scaled(node, terms)
            return formula("m + log(rest)", node.span, m=largest, rest=rest)
        args = tuple(map(self.stable, node.args))
        return node if args == node.args else replace(node, args=args)

    def _quotient(self, node: Node) -> Node | None:
        factors = _factors(node)
        if all(power > 0 for base, power in factors if base.uses):
            return None
        done, exponents = self._cancelled(node, factors)
        if not done and not any(p < 0 and len(_exponentials(base)) > 1 for base, p in factors):
            return None
        for base, power in factors:
            if len(terms := _exponentials(base)) > 1:
                largest, rest = self._scaled(node, terms)
                done, exponents = [*done, (rest, power)], [*exponents, (largest, power)]
            elif exponent := _exponent_of(base):
                exponents.append((self.stable(exponent), power))
            elif power:
                done.append((self.stable(base), power))
        if exponents:
            parts = [formula(f"{power}*u", node.span, u=u) for u, power in exponents]
            done.append((Node("call", node.span, (_joined("sum", node, parts),), "exp"), 1))
        return _product(node, done)

    def _cancelled(self, node: Node, factors: Factors) -> tuple[Factors, Factors]:
        """Takes vanishing functions out of `factors`. Gives their stand-ins, and exponents."""
        done: Factors = []
        exponents: Factors = []
        for n, m in product(range(len(factors)), repeat=2):
            (base, power), (other, opposite) = factors[n], factors[m]
            if power * opposite >= 0 or not (vanishing := _vanishing(base)):
                continue
            coefficient, u = vanishing
            if (ratio := self._ratio(u, other)) is None:
                continue
            u = self.stable(u)
            if base.calls(*_ODD):
                shape = formula(f"{base.name}(abs(u) + 1e-50)/(abs(u) + 1e-50)", node.span, u=u)
            else:
                shape = formula("exprel(u - 2*max(u, 0))", node.span, u=u)
                exponents.append((formula("max(u, 0)", node.span, u=u), power))
            done += [(x, power) for x in (coefficient, ratio, shape)]
            factors[n], factors[m] = (formula("1", node.span), 0), (other, opposite + power)
        return done, exponents

    def _ratio(self, u: Node, other: Node) -> Node | None:
        """u/other, if that is a multiple of a real u, or of one of its factors."""
        if not other.uses or "phase" in other.kinds | u.kinds or not self._probe().is_real(u):
            return None
        own, wanted = _factors(u), self._probe().values(other)
        choices = [(base, own[:n] + own[n + 1 :]) for n, (base, p) in enumerate(own) if p == 1]
        for factor, rest in [(u, []), *choices]:
            with np.errstate(all="ignore"):
                found = self._probe().values(factor)
                scale = float(np.median((found / wanted).real))
                if abs(found - scale * wanted).max() < 1e-14 * abs(found).max():
                    simple = Fraction(scale).limit_denominator(10**6)
                    number = simple if abs(simple - scale) < 1e-14 * abs(scale) else Fraction(scale)
                    rest = [(self.stable(base), power) for base, power in rest]
                    return _product(u, [(Node("number", u.span, number=number), 1), *rest])
        return None

    def _scaled(self, like: Node, terms: Terms) -> tuple[Node, Node]:
        """The largest exponent m, and the sum over exp(m)."""
        span = like.span
        exponents = [self.stable(u) if u else formula("0", span) for _, u in terms]
        reals = (formula("re(u)", span, u=u) for u in exponents)
        largest = reduce(lambda a, b: Node("call", span, (a, b), "max"), reals)
        parts = [
            formula("c*exp(u - m)", span, c=self.stable(c), u=u, m=largest)
            for (c, _), u in zip(terms, exponents, strict=True)
        ]
        return largest, _joined("sum", like, parts)


def _factors(node: Node) -> Factors:
    found: Factors = []
    pending = [(node, 1)]
    while pending:
        part, power = pending.pop()
        has_room = part.uses and len(found) + len(pending) < _MOST_PARTS
        if has_room and part.kind in ("product", "definition"):
            pending += [(arg, power) for arg in reversed(part.args)]
        elif has_room and part.kind == "power" and (exponent := whole_exponent(part)):
            pending.append((part.args[0], power * exponent))
        else:
            found.append((part, power))
    return found


def _exponent_of(node: Node) -> Node | None:
    is_power_of_e = node.kind == "power" and (node.args[0].kind, node.args[0].name) == (
        "constant",
        "E",
    )
    is_exponential = (node.calls("exp") or is_power_of_e) and "phase" not in node.kinds
    return node.args[-1] if is_exponential and node.uses else None


def _exponentials(node: Node) -> Terms:
    """The terms of a sum, or of a hyperbolic cosine, if any of them has an exponential."""
    if "phase" in node.kinds or not node.uses:
        return []
    if node.calls("cosh"):
        return [
            (formula("1/2", node.span), formula(x, node.span, u=node.args[0])) for x in ("u", "-u")
        ]
    terms: Terms = []
    pending = [node] if node.kind in ("sum", "definition") else []
    while pending:
        part = pending.pop()
        if part.kind in ("sum", "definition") and len(terms) + len(pending) < _MOST_PARTS:
            pending += reversed(part.args)
            continue
        factors = [(base, power, _exponent_of(base)) for base, power in _factors(part)]
        exponents = [formula(f"{power}*u", part.span, u=u) for _, power, u in factors if u]
        if not exponents:
            terms.append((part, None))
        else:
            others = [(base, power) for base, power, u in factors if not u]
            terms.append((_product(part, others), _joined("sum", part, exponents)))
    return terms if any(u for _, u in terms) else []


def _vanishing(node: Node) -> tuple[Node, Node] | None:
    """c and u, if it is c (exp(u) - 1), or an odd function of u with c = 1."""
    if node.calls(*_ODD):
        return formula("1", node.span), node.args[0]
    match sorted(_exponentials(node), key=lambda term: term[1] is None):
        case [(coefficient, Node() as u), (constant, None)] if not coefficient.uses | constant.uses:
            return (
                (coefficient, u) if evaluate(coefficient, {}) == -evaluate(constant, {}) else None
            )
    return None


def _product(like: Node, factors: Factors) -> Node:
    parts = [x if power == 1 else formula(f"x^({power})", like.span, x=x) for x, power in factors]
    return _joined("product", like, parts or [formula("1", like.span)])


def _joined(kind: str, like: Node, parts: list[Node]) -> Node:
    return (
        parts[0]
        if len(parts) == 1
        else Node("sum" if kind == "sum" else "product", like.span, tuple(parts))
    )
