"""Quadratic integrate-and-fire neurons as phase oscillators, by V = tan(phi/2)."""

from dataclasses import replace
from functools import cache, reduce
from itertools import zip_longest

from circumulant.core.model.parser import formula
from circumulant.core.model.rational import whole_exponent
from circumulant.core.model.tree import Node

Powers = list[Node | None]  # the factors of 1, V and V^2; None is zero

_IN_PHASE = ("x*(1 + cos(phi))", "x*sin(phi)", "x*(1 - cos(phi))")


def in_phase(expression: Node) -> Node:
    """What a term of dV/dt is in dphi/dt."""
    span, pairs = expression.span, zip(_IN_PHASE, _powers(expression), strict=False)
    terms = [formula(text, span, x=x, phi=Node("phase", span)) for text, x in pairs if x]
    return terms[0] if len(terms) == 1 else Node("sum", span, tuple(terms))


def curvature(voltage: Node) -> Node:
    """The factor of V^2."""
    factor = [*_powers(voltage), None, None][2]
    if factor is None:
        raise voltage.span.error("a voltage needs a term in V^2, and V must not be declared")
    if not factor.is_constant:
        raise factor.span.error("the factor of V^2 may depend on parameters alone")
    return factor


def observables(population: str, factor: Node) -> tuple[Node, Node]:
    """The firing rate and the mean voltage, where `factor` is that of V^2."""
    span = factor.span
    minus_i_v = formula("(1 - z)/(1 + z)", span, z=Node("phasor", span, name=population))
    mean = Node("mean", span, (minus_i_v,), population)
    return formula("a*re(X)/pi", span, a=factor, X=mean), formula("-im(X)", span, X=mean)


def order_parameter(rate: Node, voltage: Node, factor: Node) -> Node:
    """Of the Lorentzian distribution of V with that firing rate and that mean."""
    mean = formula("pi*r/a - I*v", rate.span, r=rate, v=voltage, a=factor)
    return formula("(1 - X)/(1 + X)", rate.span, X=mean)


def _powers(root: Node) -> Powers:
    @cache
    def of(node: Node) -> Powers:
        if "voltage" not in node.kinds:
            return [node]
        if node.kind == "voltage":
            return [None, _one(node)]
        if node.kind in ("sum", "definition"):
            return [_sum(node, terms) for terms in zip_longest(*map(of, node.args))]
        if node.calls("when") and "voltage" not in node.args[0].kinds:
            return [x and replace(node, args=(node.args[0], x)) for x in of(node.args[1])]
        factors = node.args if node.kind == "product" else ()
        if node.kind == "power" and (whole_exponent(node) or 0) > 0:
            factors = node.args[:1] * (whole_exponent(node) or 0)
        if not factors or sum(len(of(factor)) - 1 for factor in factors) > 2:
            raise node.span.error(f"the term {node.span.text} is not of the form a*V^2 + b*V + c")
        return reduce(lambda left, right: _times(node, left, right), map(of, factors))

    return of(root)


def _times(like: Node, left: Powers, right: Powers) -> Powers:
    terms: list[Powers] = [[] for _ in range(len(left) + len(right) - 1)]
    for m, x in enumerate(left):
        for n, y in enumerate(right):
            terms[m + n].append(x and y and Node("product", like.span, (x, y)))
    return [_sum(like, tuple(alike)) for alike in terms]


def _sum(like: Node, terms: tuple[Node | None, ...]) -> Node | None:
    present = tuple(term for term in terms if term)
    return Node("sum", like.span, present) if len(present) > 1 else next(iter(present), None)


def _one(like: Node) -> Node:
    return formula("1", like.span)
