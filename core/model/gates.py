"""Factors that switch a product off: step(t - 1)*sqrt(t - 1) is 0 before t = 1, and not NaN."""

from dataclasses import replace

from circumulant.core.model.rational import whole_exponent
from circumulant.core.model.tree import Node, walk

_NOT_ALWAYS_FINITE = ("sqrt", "log", "exp", "sinh", "cosh", "exprel", "mod")


def guarded(product: Node) -> Node:
    """The product, with its gates and the factors that they may have to hide in one call."""
    gates = [factor for factor in product.args if _is_gate(factor)]
    others = [factor for factor in product.args if factor not in gates]
    if not gates or not (risky := [factor for factor in others if _is_risky(factor)]):
        return product
    parts = (_product(product, factors) for factors in (gates, risky))
    call = Node("call", product.span, tuple(parts), "when")
    return _product(product, [*(factor for factor in others if factor not in risky), call])


def _product(like: Node, factors: list[Node]) -> Node:
    return factors[0] if len(factors) == 1 else replace(like, args=tuple(factors))


def _is_gate(root: Node) -> bool:
    """Whether it is made of steps, pulses and constants alone, and has one of the first two."""
    pending, seen, has_switch = [root], set(), False
    while pending:
        node = pending.pop()
        if node in seen or (node.is_constant and not node.calls("step", "pulse")):
            continue
        seen.add(node)
        if node.calls("step", "pulse"):
            has_switch = True
        elif node.kind in ("sum", "product", "definition"):
            pending += node.args
        else:
            return False
    return has_switch


def _is_risky(root: Node) -> bool:
    return "phasor" not in root.kinds and any(
        node.calls(*_NOT_ALWAYS_FINITE)
        or (node.kind == "power" and (whole_exponent(node) or 0) < 1)
        for node in walk(root)
        if not node.is_constant
    )
