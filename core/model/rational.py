"""The argument of mean() as a quotient of polynomials in z, and where its poles lie."""

from collections.abc import Callable, Mapping
from functools import cache, reduce
from typing import Any

import numpy as np

from circumulant.core import limits
from circumulant.core.model.evaluate import evaluate
from circumulant.core.model.tree import Node, walk

Polynomial = list[Any]  # coefficients of z^0, z^1, ...
Quotient = tuple[Polynomial, Polynomial]

_ON_THE_CIRCLE = 1e-6


def as_quotient(
    root: Node, constant: Callable[[Node], Any], tidy: Callable[[Any], Any] = lambda value: value
) -> Quotient:
    """Numerator and denominator; `constant` gives the value of each part that is free of z."""

    def times(left: Polynomial, right: Polynomial) -> Polynomial:
        if len(left) + len(right) - 2 > limits.MEAN_DEGREE:
            raise root.span.error(f"the degree in z is above the limit of {limits.MEAN_DEGREE}")
        result: Polynomial = [0] * (len(left) + len(right) - 1)
        for i, a in enumerate(left):
            for k, b in enumerate(right):
                result[i + k] += a * b
        return [tidy(value) for value in result]

    def plus(left: Polynomial, right: Polynomial) -> Polynomial:
        short, long = sorted((left, right), key=len)
        return [tidy(a + b) for a, b in zip(short, long, strict=False)] + long[len(short) :]

    def add(left: Quotient, right: Quotient) -> Quotient:
        if left[1] == right[1]:
            return plus(left[0], right[0]), left[1]
        return plus(times(left[0], right[1]), times(right[0], left[1])), times(left[1], right[1])

    def multiply(left: Quotient, right: Quotient) -> Quotient:
        return times(left[0], right[0]), times(left[1], right[1])

    @cache
    def convert(node: Node) -> Quotient:
        if node.is_constant:
            return [constant(node)], [1]
        match node.kind:
            case "phasor":
                return [0, 1], [1]
            case "definition":
                return convert(node.args[0])
            case "sum" | "product":
                return reduce(add if node.kind == "sum" else multiply, map(convert, node.args))
            case "power" if (exponent := whole_exponent(node)) is not None:
                top, bottom = convert(node.args[0])
                base = (top, bottom) if exponent > 0 else (bottom, top)
                return reduce(multiply, [base] * abs(exponent), ([1], [1]))
        raise node.span.error(
            f"mean() takes a rational function of z and parameters, and {node.span.text} is none; "
            "write re(mean(f)) for mean(re(f)), and keep other factors outside"
        )

    return convert(root)


def whole_exponent(power: Node) -> int | None:
    exponent = power.args[1]
    if exponent.uses:
        return None
    value = complex(evaluate(exponent, {}))
    return round(value.real) if value == round(value.real) else None


def require_no_pole_inside(mean: Node, parameters: Mapping[str, Any]) -> None:
    for node in walk(mean):
        if node.kind == "power" and not node.is_constant and (whole_exponent(node) or 0) < 0:
            divisor = node.args[0]
            # A multiple root on the circle is found too inaccurately to be placed.
            while divisor.kind == "power" and (whole_exponent(divisor) or 0) > 0:
                divisor = divisor.args[0]
            _require_no_zero_inside(divisor, parameters)


def _require_no_zero_inside(divisor: Node, parameters: Mapping[str, Any]) -> None:
    names = sorted(name for kind, name in divisor.uses if kind == "parameter")
    columns = np.broadcast_arrays(0.0, *(parameters[name] for name in names))
    for _, *values in np.unique(np.reshape(columns, (len(columns), -1)).T, axis=0):
        point = dict(zip(names, values, strict=True))
        top, _ = as_quotient(divisor, lambda node, point=point: evaluate(node, point))  # type: ignore[misc]
        roots = np.roots(top[::-1]) if any(top) else np.zeros(1)
        if (inside := roots[abs(roots) < 1 - _ON_THE_CIRCLE]).size:
            raise divisor.span.error(f"mean() has a pole inside the unit disc, at {inside[0]:.4g}")
