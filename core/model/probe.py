"""Expressions at random states, to tell what holds of them everywhere."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from circumulant.core.model.evaluate import NUMPY, Inputs, evaluate, input_key
from circumulant.core.model.functions import REAL_ONLY
from circumulant.core.model.tree import Node, walk
from circumulant.core.model.types import Model, Variable

_ROUNDING = 1e-12
_PROBES = 64


def _generic(*arguments: Any) -> Any:
    return 0.6 + 0.3 * np.sin(sum(np.real(x) for x in arguments if not callable(x)))


# A gate that is closed wherever we look must not hide a complex factor.
_OPEN_GATES = replace(
    NUMPY, functions={**NUMPY.functions, **dict.fromkeys([*REAL_ONLY, "input"], _generic)}
)


class Probe:
    """Random states and parameters, at which an expression that can be complex will be."""

    def __init__(self, model: Model, variables: Sequence[Variable]) -> None:
        self._random = np.random.default_rng(0)
        # Near the defaults, where square roots and logarithms are likely to be defined.
        self._parameters = {
            name: value * self._uniform(0.7, 1) if value else self._uniform(0, 0.3)
            for name, value in model.defaults.items()
        }
        self._inputs: Inputs = {"time": self._uniform(0, 10), "phase": self._uniform(0, 7)}
        for variable in variables:
            value = self._uniform(-1, 1) if variable.is_real else self._in_disc()
            self._inputs["variable", variable.name] = value
        for node in walk(*model.dynamics(), *model.outputs.values()):
            if node.kind in ("moment", "mean"):
                self._inputs[input_key(node)] = self._in_disc()

    def _uniform(self, low: float, high: float) -> Any:
        return self._random.uniform(low, high, _PROBES)

    def _in_disc(self) -> Any:
        return self._uniform(0.1, 0.9) * np.exp(1j * self._uniform(0, 2 * np.pi))

    def values(self, node: Node) -> Any:
        return np.broadcast_to(evaluate(node, self._parameters, self._inputs, _OPEN_GATES), _PROBES)

    def at(self, node: Node, parameters: Mapping[str, Any]) -> Any:
        """With these parameters in place of random ones."""
        return evaluate(node, {**self._parameters, **parameters}, self._inputs, _OPEN_GATES)

    def is_real(self, node: Node) -> bool:
        values = self.values(node)
        values = values[np.isfinite(values)]
        return bool(np.all(abs(values.imag) <= _ROUNDING * max(abs(values), default=0)))

    def complex_term(self, node: Node) -> Node:
        """The first term of a complex sum that is complex itself."""
        if node.kind in ("sum", "definition"):
            for term in node.args:
                if not self.is_real(term):
                    return self.complex_term(term)
        return node
