"""Bounds on each part of an expression, over many stretches of time at once."""

import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from circumulant.core.model.evaluate import Inputs, evaluate, input_key
from circumulant.core.model.functions import FUNCTIONS
from circumulant.core.model.rational import whole_exponent
from circumulant.core.model.tree import Node, walk
from circumulant.core.recording import Recording
from circumulant.core.types import Array
from circumulant.runtime.stimuli.ranges import UNKNOWN, ZERO, Box, Range

_RISING = ("sinh", "tanh", "atan", "erf", "exprel", "step", "sign", "floor")
_GENERIC = {"phase": np.float64(0.7), "moment": 0.4 + 0.3j, "mean": 0.4 + 0.3j}


class Frozen:
    """The values of what does not depend on time, for some trajectories.

    The state is held still: variables at their `initial` values, and all else at generic ones.
    """

    def __init__(self, parameters: Mapping[str, Any], initial: Mapping[str, Node]) -> None:
        self._parameters, self._initial = parameters, initial
        self._values: dict[Node, Any] = {}

    def __call__(self, node: Node) -> Any:
        if node not in self._values:
            inputs: Inputs = {}
            for leaf in walk(node):
                if leaf.kind == "variable":
                    inputs[input_key(leaf)] = evaluate(self._initial[leaf.name], self._parameters)
                elif leaf.kind in _GENERIC:
                    inputs[input_key(leaf)] = _GENERIC[leaf.kind]
            self._values[node] = evaluate(node, self._parameters, inputs)
        return self._values[node]


class Enclosures:
    """Stretch n belongs to trajectory `owners[n]`, and holds no corner of a recording inside."""

    def __init__(self, frozen: Frozen, owners: Array, time: Range) -> None:
        self._frozen, self._owners, self._time = frozen, owners, time
        self._boxes: dict[Node, Box] = {}

    def __call__(self, node: Node) -> Box:
        if node not in self._boxes:
            self._boxes[node] = self._enclose(node)
        return self._boxes[node]

    def _enclose(self, node: Node) -> Box:
        if "time" not in node.kinds:
            value = self._frozen(node)
            return Box.at(value[self._owners] if np.ndim(value) else value)
        match node.kind:
            case "time":
                return Box(self._time)
            case "input":
                assert node.recording
                return Box(_recorded(node.recording, self._time))
            case "sum" | "definition":
                return reduce(operator.add, map(self, node.args))
            case "product":
                return reduce(operator.mul, map(self, node.args))
            case "power":
                return _power(node, *map(self, node.args))
            case "call":
                return _call(node.name, *map(self, node.args))
        return Box(UNKNOWN)


def _recorded(recording: Recording, time: Range) -> Range:
    start, *factors = recording.piece_at((time.low + time.high) / 2)
    x = time.rising(lambda t: t - start)
    return reduce(lambda total, c: total * x + Range(c, c), factors[::-1], ZERO)


def _power(node: Node, base: Box, exponent: Box) -> Box:
    if base.is_real and exponent.is_real and "time" not in node.args[1].kinds:
        return Box(base.re**exponent.re.low)
    if count := whole_exponent(node):
        factor = base if count > 0 else base.conjugate() * Box(abs(base) ** -2.0)
        return reduce(operator.mul, [factor] * abs(count))
    return (exponent * logarithm(base)).exp()


def logarithm(x: Box) -> Box:
    size = abs(x).rising(np.log)
    return Box(size) if x.is_real else Box(size, UNKNOWN)


def _call(name: str, first: Box, *others: Box) -> Box:
    if name in _OF_BOXES:
        return _OF_BOXES[name](first, *others)
    if name in _RISING and (first.is_real or name not in ("sinh", "tanh")):
        return Box(first.re.rising(FUNCTIONS[name]))
    if name in _OF_RANGES and (first.is_real or others):
        return Box(_OF_RANGES[name](first.re, *(other.re for other in others)))
    return Box(UNKNOWN)


def _when(gate: Box, value: Box) -> Box:
    product, is_closed = gate * value, abs(gate).high == 0
    imaginary = ZERO if product.is_real else product.im.unless(is_closed, ZERO)
    return Box(product.re.unless(is_closed, ZERO), imaginary)


def _pulse(x: Range, start: Range, stop: Range) -> Range:
    on, off = ((x - end).rising(FUNCTIONS["step"]) for end in (start, stop))
    return on * (-off).rising(lambda value: 1 + value)


def turns(x: Range, period: Range) -> Range:
    """floor(x/period). It divides, since a product with 1/period would round differently."""
    quotients = (a / b for a in (x.low, x.high) for b in (period.low, period.high))
    return Range.spanning(*quotients).rising(np.floor)


def _mod(x: Range, period: Range) -> Range:
    count = turns(x, period)
    return (x - period * count).unless(count.width != 0, Range.spanning(0, period.low, period.high))


_OF_BOXES: dict[str, Callable[..., Box]] = {
    "re": lambda x: Box(x.re),
    "im": lambda x: Box(x.im),
    "abs": lambda x: Box(abs(x)),
    "conj": Box.conjugate,
    "exp": Box.exp,
    "log": logarithm,
    "when": _when,
}
_OF_RANGES: dict[str, Callable[..., Range]] = {
    "sin": Range.sin,
    "cos": Range.cos,
    "tan": lambda x: x.sin() * x.cos() ** -1.0,
    "cosh": lambda x: abs(x).rising(np.cosh),
    "sqrt": lambda x: x**0.5,
    "min": lambda x, y: Range(np.minimum(x.low, y.low), np.minimum(x.high, y.high)),
    "max": lambda x, y: Range(np.maximum(x.low, y.low), np.maximum(x.high, y.high)),
    "pulse": _pulse,
    "mod": _mod,
}
