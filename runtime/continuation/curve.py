"""What can be followed: a curve of solutions z, whose last entries are the parameters."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from circumulant.core.types import Array
from circumulant.runtime.continuation.field import Field

Test = Callable[["Node"], float]

_ITERATIONS = 8
_SEARCHES = 50
_LOCATED = 1e-12


class Curve(ABC):
    kind: str
    field: Field
    converged: ClassVar[float] = 1e-10  # the length of Newton's last step
    neutral: ClassVar[float] = 1e-9  # a growth rate that counts as 0
    longest: ClassVar[float] = 0.06  # step

    @abstractmethod
    def newton(self, z: Array, row: Array) -> tuple[Array, Array, Any]:
        """Newton's step at a right angle to `row`, the tangent, and the linearization."""

    @abstractmethod
    def weights(self, z: Array) -> Array:
        """Each entry's factor in lengths."""

    @abstractmethod
    def states(self, z: Array) -> Array:
        """As the field's x."""

    @abstractmethod
    def spectrum(self, node: Node) -> Array:
        """Eigenvalues or Floquet exponents, but for those that are neutral by construction."""

    @abstractmethod
    def describe(self, node: Node) -> Description: ...

    @abstractmethod
    def events(self, before: Node, after: Node) -> Iterator[Special]: ...

    @property
    def slack(self) -> float:
        """By which a state may be invalid: a population on the unit circle is valid."""
        return 1e-8

    def adapted(self, node: Node) -> tuple[Curve, Array, Array] | None:
        """The same place and direction in coordinates that suit it better, if there are any."""
        return None

    def amplitude(self, z: Array) -> float:
        """Of what would make it another kind of solution by vanishing."""
        return np.inf

    def ending(self, node: Node, first: Node) -> Special | None:
        return None


@dataclass(frozen=True)
class Description:
    """`values` are means over a cycle. `frequency` is that of the frame."""

    values: dict[str, float]
    frequency: float
    marks: Array  # that tell solutions with equal values apart
    period: float | None = None
    minima: dict[str, float] = field(default_factory=dict)
    maxima: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Node:
    curve: Any
    z: Array
    tangent: Array  # of length 1
    linearization: Any

    @property
    def p(self) -> Array:
        return self.z[-self.curve.field.count :]

    @cached_property
    def parameters(self) -> dict[str, float]:
        own = self.curve.field
        return {name: float(own.values(self.p)[name]) for name in own.family.ranges}

    @cached_property
    def weights(self) -> Array:
        return np.asarray(self.curve.weights(self.z))

    @cached_property
    def spectrum(self) -> Array:
        return np.asarray(self.curve.spectrum(self))

    @cached_property
    def description(self) -> Description:
        description: Description = self.curve.describe(self)
        return description

    @cached_property
    def signature(self) -> Array:
        """All that is reported of it, which is the same in any coordinates and at any order."""
        own, widths = self.description, np.ptp([*self.curve.field.family.ranges.values()], axis=1)
        places = np.arcsinh([*self.parameters.values()]) / np.minimum(widths, 1)
        numbers = [*own.values.values(), *own.minima.values(), *own.maxima.values(), *own.marks]
        return np.append(
            places, np.arcsinh(np.nan_to_num([*numbers, own.frequency, own.period or 0]))
        )

    @property
    def margin(self) -> float:
        return float(self.curve.field.margin(self.curve.states(self.z)) + self.curve.slack)

    @property
    def is_stable(self) -> bool:
        return bool((self.spectrum.real < self.curve.neutral).all())

    def length(self, change: Array) -> float:
        return float(np.linalg.norm(self.weights * change))

    def growth(self, neutral: int) -> Array:
        """Falling real parts, without that many next to 0. Each is continuous along the curve."""
        rates = self.spectrum.real
        return np.sort(rates[abs(rates).argsort()[neutral:]])[::-1]


@dataclass(eq=False)
class Special:
    """A special point. `left` holds the kinds of curve that have been followed from it."""

    kind: str
    node: Node
    frequency: float | None = None  # of the critical mode
    coefficient: float | None = None  # the first Lyapunov coefficient
    rank: int = 0  # of the critical mode, by growth rate
    left: set[str] = field(default_factory=set)


def corrected(
    curve: Curve,
    guess: Array,
    direction: Array,
    iterations: int = _ITERATIONS,
    row: Array | None = None,
) -> Node | None:
    """The solution across from `guess`, with a tangent that agrees with `direction`."""
    z, weights, last = guess, curve.weights(guess), np.inf
    row = direction * weights**2 if row is None else row
    for _ in range(iterations):
        try:
            step, tangent, linearization = curve.newton(z, row)
        except np.linalg.LinAlgError:
            return None
        length, z = float(np.linalg.norm(weights * step)), z + step
        is_rounding = last / 2 < length < 100 * curve.converged
        if length < curve.converged or is_rounding:
            tangent /= np.copysign(
                np.linalg.norm(weights * tangent), tangent @ (direction * weights**2)
            )
            return Node(curve, z, tangent, linearization) if np.isfinite(tangent).all() else None
        if not length < min(2 * last, 1):
            return None
        last = length
    return None


def bordered(matrix: Array, residual: Array, row: Array) -> tuple[Array, Array]:
    """Newton's step and the tangent, for a dense matrix."""
    whole, right = np.vstack([matrix, row]), np.zeros((len(row), 2))
    right[: len(residual), 0], right[-1, 1] = -residual, 1
    if not np.isfinite(whole).all():
        raise np.linalg.LinAlgError
    try:
        step, tangent = np.linalg.solve(whole, right).T
    except np.linalg.LinAlgError:  # a neutral direction, as between uncoupled populations
        step, tangent = np.linalg.lstsq(whole, right)[0].T
        if abs(whole @ step - right[:, 0]).max() > 1e-6 * abs(residual).max() + 1e-14:
            raise
    return step, tangent


def locate(before: Node, after: Node, test: Test) -> Node:
    """Where `test` changes sign, by regula falsi with the Anderson-Björck weights."""
    chord = after.z - before.z
    (old, at_old), (new, at_new) = ((node, test(node)) for node in (before, after))
    best, least = min((old, abs(at_old)), (new, abs(at_new)), key=lambda pair: pair[1])
    for count in range(_SEARCHES if at_old * at_new < 0 else 0):
        # Halving now and then gets past a test that is flat on one side.
        share = 0.5 if count > 5 and count % 2 else at_new / (at_new - at_old)
        move = share * (old.z - new.z)
        node = corrected(before.curve, new.z + move, chord, 3 * _ITERATIONS)
        if node is None or not np.isfinite(value := test(node)):
            break
        if abs(value) < least:
            best, least = node, abs(value)
        if value == 0 or before.length(move) < max(_LOCATED, before.curve.converged / 100):
            break
        if value * at_new < 0:
            old, at_old = new, at_new
        else:
            at_old *= 1 - value / at_new if value / at_new < 1 else 0.5
        new, at_new = node, value
    return best


def neutral_count(*nodes: Node) -> int:
    """Modes that are neutral all along, as without noise and spread, would hide a crossing."""
    return min(int((abs(node.spectrum.real) <= node.curve.neutral).sum()) for node in nodes)


def crossings(before: Node, after: Node) -> Iterator[tuple[Node, complex, int]]:
    """Where a mode or a conjugate pair crosses the axis: the node, the mode and its rank."""
    neutral, least = neutral_count(before, after), before.curve.neutral
    ends = np.array([node.growth(neutral) for node in (before, after)])
    crosses = ((ends[0] > least) != (ends[1] > least)) & (np.ptp(ends, axis=0) > 100 * least)
    last = None
    for rank in map(int, np.flatnonzero(crosses)):
        if last is None or abs(last.growth(neutral)[rank]) > least:
            last = locate(before, after, lambda node, k=rank: node.growth(neutral)[k])  # type: ignore[misc]
            # At the crossing itself it could be taken for one of the neutral modes.
            beside = (
                neutral
                and corrected(last.curve, last.z + 1e-4 * (after.z - before.z), last.tangent)
            ) or last
            mode = beside.spectrum[
                abs(beside.spectrum.real - beside.growth(neutral)[rank]).argmin()
            ]
            yield last, complex(last.spectrum[abs(last.spectrum - mode).argmin()]), rank
