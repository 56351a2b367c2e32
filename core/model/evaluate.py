"""Numerical values of a syntax tree, in NumPy or in any other arithmetic."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from circumulant.core.model.functions import FUNCTIONS, when
from circumulant.core.model.tree import Node

Inputs = dict[Any, Any]
Function = Callable[[Inputs], Any]


@dataclass(frozen=True)
class Arithmetic:
    """`functions` also has "when", and "input" of a recording and a time."""

    number: Callable[[Fraction], Any]
    constants: Mapping[str, Any]
    functions: Mapping[str, Callable[..., Any]]


NUMPY = Arithmetic(
    np.float64,
    {"pi": np.float64(np.pi), "E": np.float64(np.e), "I": np.complex128(1j)},
    FUNCTIONS | {"when": when, "input": lambda recording, t: recording(t)},
)


def evaluate(
    node: Node, parameters: Mapping[str, Any], inputs: Inputs | None = None,
    arithmetic: Arithmetic = NUMPY,
) -> Any:  # fmt: skip
    """The value in NumPy, where a mistake gives NaN or infinity for the caller to report."""
    arrays = {name: np.asarray(parameters[name], float) for name in _parameters_of(node)}
    with np.errstate(all="ignore"):
        return Binder(arrays, arithmetic).bind(node)(dict(inputs or {}))


def _parameters_of(node: Node) -> list[str]:
    return [name for kind, name in node.uses if kind == "parameter"]


class Binder:
    """Turns trees into functions, with all that depends on parameters alone worked out once.

    A function reads its inputs from a dict with the keys "time", "phase", "phasor",
    ("variable", name), ("moment", population, index), and the node itself for a mean.
    It notes the values of definitions in that dict, so each call needs its own.
    """

    def __init__(self, parameters: Mapping[str, Any], arithmetic: Arithmetic = NUMPY) -> None:
        self._parameters = parameters
        self._arithmetic = arithmetic
        self._bound: dict[Node, Function] = {}

    def bind(self, node: Node) -> Function:
        if node not in self._bound:
            function = self._function(node)
            if node.is_constant:
                value = function({})
                self._bound[node] = lambda inputs: value
            else:
                self._bound[node] = function
        return self._bound[node]

    def _function(self, node: Node) -> Function:
        match node.kind:
            case "number":
                return lambda inputs: self._arithmetic.number(node.number)
            case "constant":
                return lambda inputs: self._arithmetic.constants[node.name]
            case "parameter":
                return lambda inputs: self._parameters[node.name]
            case "definition":
                return _remembered(node.args[0], self.bind(node.args[0]))
            case "call":
                function, arguments = self._arithmetic.functions[node.name], self._all(node.args)
                return lambda inputs: function(*(argument(inputs) for argument in arguments))
            case "input":
                look_up = self._arithmetic.functions["input"]
                return lambda inputs: look_up(node.recording, inputs["time"])
            case "link":  # unless it is given, as if the node heard only itself, and at once
                own = self.bind(node.args[0])
                return lambda inputs: inputs[node] if node in inputs else own(inputs)
            case "average":
                return self._average(*self._all(node.args))
            case "sum":
                return self._folded(operator.add, node.args)
            case "product":
                return self._folded(operator.mul, node.args)
            case "power":
                base, exponent = map(self.bind, node.args)
                return lambda inputs: base(inputs) ** exponent(inputs)
        return operator.itemgetter(input_key(node))

    def _all(self, nodes: tuple[Node, ...]) -> list[Function]:
        return [self.bind(node) for node in nodes]

    def _average(self, function: Function, *moments: Function) -> Function:
        """By a quadrature on equally spaced phases, whose weights have these moments."""
        count, constants = 2 * len(moments) + 1, self._arithmetic.constants
        exp, re = self._arithmetic.functions["exp"], self._arithmetic.functions["re"]
        phases = [2 * constants["pi"] * n / count for n in range(count)]
        share = self._arithmetic.number(Fraction(1, count))

        def average(inputs: Inputs) -> Any:
            # What is remembered of another phase does not hold here.
            fresh = {k: v for k, v in inputs.items() if "phase" not in getattr(k, "kinds", ())}
            a, total = [moment(inputs) for moment in moments], 0
            for phase in phases:
                waves = (x * exp(-k * phase * constants["I"]) for k, x in enumerate(a, 1))
                weight = (1 + 2 * re(sum(waves))) * share
                total = total + weight * function({**fresh, "phase": phase})
            return total

        return average

    def _folded(self, combine: Callable[[Any, Any], Any], args: tuple[Node, ...]) -> Function:
        varying = [self.bind(arg) for arg in args if not arg.is_constant]
        fixed = [self.bind(arg)({}) for arg in args if arg.is_constant]
        if fixed:
            constant = reduce(combine, fixed)
            varying.insert(0, lambda inputs: constant)
        first, *rest = varying

        def folded(inputs: Inputs) -> Any:
            total = first(inputs)
            for function in rest:
                total = combine(total, function(inputs))
            return total

        return folded


def input_key(node: Node) -> Any:
    match node.kind:
        case "variable":
            return (node.kind, node.name)
        case "moment":
            return (node.kind, node.name, int(node.number))
        case "mean":
            return node
    return node.kind


def _remembered(key: Node, function: Function) -> Function:
    def remembered(inputs: Inputs) -> Any:
        if key not in inputs:
            inputs[key] = function(inputs)
        return inputs[key]

    return remembered
