"""What the shape of a syntax tree says about its value, for given parameters."""

import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from circumulant.core.model.evaluate import evaluate, input_key
from circumulant.core.model.tree import Node, walk


def vanishes(root: Node, parameters: Mapping[str, Any]) -> Any:
    """Whether it is zero at all times, in all states; an array for array parameters."""
    if root.kind in ("parameter", "number"):  # the usual noise and width
        return np.equal(parameters[root.name] if root.name else float(root.number), 0)

    @cache
    def is_zero(node: Node) -> Any:
        if node.is_constant:
            return evaluate(node, parameters) == 0
        is_product = node.kind == "product" or node.calls("when")
        if not is_product and node.kind not in ("sum", "definition"):
            return np.False_
        parts = np.broadcast_arrays(*map(is_zero, node.args))
        return np.any(parts, axis=0) if is_product else np.all(parts, axis=0)

    return is_zero(root)


def highest_harmonic(root: Node, parameters: Mapping[str, float]) -> int:
    """An upper bound on the harmonics of a trigonometric polynomial in the phase."""

    def slope(node: Node) -> float:
        inputs = {input_key(leaf): np.float64(0.5) for leaf in walk(node)}
        ends = [evaluate(node, parameters, inputs | {"phase": np.float64(x)}) for x in (0, 1)]
        return float(abs(ends[1] - ends[0]))

    @cache
    def bound(node: Node) -> float:
        if "phase" not in node.kinds or node.kind == "phase" or vanishes(node, parameters):
            return 0
        if node.kind == "call" and node.name in ("sin", "cos", "exp"):
            return slope(node.args[0])
        if node.kind == "power":
            base, exponent = node.args
            if "phase" in exponent.kinds:
                return slope(exponent)
            return bound(base) * float(abs(evaluate(exponent, parameters)))
        return (sum if node.kind == "product" else max)(map(bound, node.args))

    return math.ceil(float(np.nan_to_num(bound(root), posinf=1e9)) - 1e-6)
