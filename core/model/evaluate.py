"""Numerical values of a syntax tree, in NumPy or in any other arithmetic."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np

from circumulant.core.model.tree import Node

Inputs = dict[Any, Any]
Function = Callable[[Inputs], Any]

FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "sin": np.sin, "cos": np.cos, "tan": np.tan, "sinh": np.sinh, "cosh": np.cosh,
    "tanh": np.tanh, "exp": np.exp, "log": np.log, "sqrt": np.sqrt, "re": np.real, "im": np.imag,
    "conj": np.conj, "abs": np.abs, "arg": np.angle,
}  # fmt: skip


@dataclass(frozen=True)
class Arithmetic:
    number: Callable[[Fraction], Any]
    constants: Mapping[str, Any]
    functions: Mapping[str, Callable[[Any], Any]]


NUMPY = Arithmetic(
    np.float64, {"pi": np.float64(np.pi), "E": np.float64(np.e), "I": np.complex128(1j)}, FUNCTIONS
)


def evaluate(node: Node, parameters: Mapping[str, Any], inputs: Inputs | None = None) -> Any:
    """The value in NumPy, where a mistake gives NaN or infinity for the caller to report."""
    arrays = {name: np.asarray(parameters[name], float) for name in _parameters_of(node)}
    with np.errstate(all="ignore"):
        return Binder(arrays).bind(node)(dict(inputs or {}))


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
                function, argument = self._arithmetic.functions[node.name], self.bind(node.args[0])
                return lambda inputs: function(argument(inputs))
            case "sum":
                return self._folded(operator.add, node.args)
            case "product":
                return self._folded(operator.mul, node.args)
            case "power":
                base, exponent = map(self.bind, node.args)
                return lambda inputs: base(inputs) ** exponent(inputs)
        return operator.itemgetter(input_key(node))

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
