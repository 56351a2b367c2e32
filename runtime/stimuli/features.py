"""What may happen within a stretch of time: a break, or a pulse that a step would not see.

Each function is judged by the range of its own argument. So a faint pulse on a large wave counts as
much as any other, and no amplitude has to be compared with a tolerance.
"""

import math
from collections.abc import Callable, Mapping
from functools import cache, reduce
from typing import Any

import numpy as np

from circumulant.core.model.rational import whole_exponent
from circumulant.core.model.structure import vanishes
from circumulant.core.model.tree import Node, walk
from circumulant.runtime.stimuli.enclosures import Enclosures, logarithm, turns
from circumulant.runtime.stimuli.ranges import Box, Range

TURN = 2.0  # the most that an angle or an exponent may change in one step

_EDGES = ("tanh", "atan", "erf", "cosh", "sinh")
_BREAKING = (
    "step",
    "pulse",
    "sign",
    "floor",
    "mod",
    "abs",
    "min",
    "max",
    "sqrt",
    "log",
    "tan",
    "arg",
)
_SHAPING = ("sin", "cos", "tan", "exp", "exprel", "log", *_EDGES)
_ENVELOPES = ("step", "pulse", "max", "exp", "cosh")
_BROAD_POWER = 8
_OVERFLOW, _HUGE, _NEGLIGIBLE = 700, 1e15, 1e-17


class Parts:
    """The parts of some expressions that depend on time, unless a parameter switches them off."""

    def __init__(self, roots: tuple[Node, ...], parameters: Mapping[str, Any]) -> None:
        self._parents: dict[Node, list[Node | None]] = {}
        pending: list[tuple[Node, Node | None]] = [(root, None) for root in roots]
        while pending:
            node, parent = pending.pop()
            if node in self._parents:
                self._parents[node].append(parent)
            elif "time" in node.kinds and not np.all(vanishes(node, parameters)):
                self._parents[node] = [parent]
                pending += [(arg, node) for arg in node.args]
        self.nodes = list(self._parents)
        self.roots = [node for node in roots if node in self._parents]
        self.breaking = list(filter(_can_break, self.nodes))
        self.hiding = list(filter(_can_hide, self.nodes))
        # Those that turn steadily all the time need no search: one longest step serves them.
        self.turning = [
            node
            for node in self.hiding
            if node.kind == "call" and _is_affine(node.args[0]) and not self._is_enveloped(node)
        ]

    def live(self, enclose: Enclosures) -> Callable[[Node], Any]:
        """A test of where a part is not multiplied by zero, or by next to nothing."""

        @cache
        def passes(node: Node | None) -> Any:
            if node is None:
                return True
            sizes = [abs(enclose(factor)).high for factor in _factors_in_time(node)]
            is_off = np.any(np.equal(np.broadcast_arrays(1, *sizes), 0), axis=0)
            return is_live(node) & ~(is_off | (math.prod(sizes) < _NEGLIGIBLE**2))

        @cache
        def is_live(node: Node) -> Any:
            return reduce(np.logical_or, map(passes, self._parents[node]))

        return is_live

    def may_hide(self, node: Node, enclose: Enclosures, fineness: float) -> Any:
        """Whether the stretch is too long."""
        first = enclose(node.args[0])
        if node.kind == "power" and "time" not in node.args[1].kinds:
            return _power_hides(abs(first), enclose(node.args[1]).re.low, fineness)
        if node.calls("log"):
            return _power_hides(abs(first), -1, fineness)
        along, around = _growth_and_angle(node, enclose)
        if node.calls(*_EDGES):  # far from the edge little happens, and stretches may double
            hides = along.width > fineness * np.maximum(abs(along).low, 1)
        else:
            reach = np.where(along.low > _OVERFLOW, along.low, np.maximum(-along.high, TURN))
            hides = along.width > fineness * reach
        if node.calls("tan"):
            hides = hides | _power_hides(abs(around.cos()), -1, fineness)
        turns = (around.width > fineness * TURN) & (along.high > 2 * math.log(_NEGLIGIBLE))
        return hides if node in self.turning else hides | turns

    def _is_enveloped(self, node: Node) -> bool:
        """Whether some factor may confine it to a short while."""
        pending, above = [node], {node}
        while pending:
            for parent in filter(None, self._parents[pending.pop()]):
                pending += [parent] * (parent not in above)
                above.add(parent)
        factors = (f for parent in above for f in _factors_in_time(parent) if f not in above)
        return any(n.kind == "input" or n.calls(*_ENVELOPES) for n in walk(*factors) if n.uses)


def _factors_in_time(node: Node) -> list[Node]:
    factors = node.args if node.kind == "product" or node.calls("when") else ()
    return [f for f in factors if "time" in f.kinds and f.kinds <= {"parameter", "time"}]


def _can_break(node: Node) -> bool:
    """Whether it can have a jump, a kink or a pole at a time that the parameters fix."""
    is_root_or_pole = node.kind == "power" and "time" in node.args[0].kinds
    is_root_or_pole = is_root_or_pole and (whole_exponent(node) or -1) < 0
    return node.kinds <= {"parameter", "time"} and (node.calls(*_BREAKING) or is_root_or_pole)


def may_break(node: Node, enclose: Enclosures) -> Any:
    first, *others = map(enclose, node.args)
    x = first.re
    match node.name:
        case "step" | "abs":
            return _crosses(x) & first.im.holds_zero
        case "pulse" | "min" | "max":
            return np.any(np.broadcast_arrays(*(_crosses(x - y.re) for y in others)), axis=0)
        case "sign":
            return x.rising(np.sign).width > 0
        case "floor":
            return x.rising(np.floor).width > 0
        case "mod":
            return turns(x, others[0].re).width > 0
        case "tan":
            return _crosses(x.cos()) & first.im.holds_zero
        case "arg":
            return (x.low < 0) & (_crosses(first.im) | (first.im.holds_zero & _crosses(x)))
    size = abs(first)
    return (size.low == 0) & (size.high > 0)


def _can_hide(node: Node) -> bool:
    is_power = node.kind == "power" and not 0 <= (whole_exponent(node) or -1) <= _BROAD_POWER
    return is_power or node.calls(*_SHAPING)


def steady_turning(node: Node, enclose: Enclosures) -> Any:
    """How far its angle turns in the stretch."""
    return _growth_and_angle(node, enclose)[1].width


def _growth_and_angle(node: Node, enclose: Enclosures) -> tuple[Range, Range]:
    """The real and the imaginary part of what it is an exponential function of."""
    x: Box = enclose(node.args[0])
    if node.kind == "power":
        x = enclose(node.args[1]) * logarithm(x)
    return (x.im, x.re) if node.calls("sin", "cos", "tan") else (x.re, x.im)


def _power_hides(size: Range, exponent: Any, fineness: float) -> Any:
    """A pole's base may change by a factor of two, and a high power by a factor of about 50."""
    near_pole = (exponent < 0) & (size.low < _HUGE)
    near_pole = near_pole & (size.width * np.maximum(-exponent / 4, 1) > fineness * size.low)
    is_sharp = (exponent > _BROAD_POWER) & (size.high**exponent > _NEGLIGIBLE)
    return near_pole | (is_sharp & (exponent * size.width > 4 * fineness * size.high))


def _crosses(x: Range) -> Any:
    return (x.low < 0) & (x.high >= 0)


def _is_affine(node: Node) -> bool:
    timed = [arg for arg in node.args if "time" in arg.kinds]
    if node.kind in ("sum", "definition") or (node.kind == "product" and len(timed) == 1):
        return all(map(_is_affine, timed))
    return node.kind == "time"
