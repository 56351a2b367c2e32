"""Follows one curve: the step control, and the ends."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from circumulant.core import limits
from circumulant.core.types import Array
from circumulant.runtime.continuation.curve import Node, Special, corrected, locate, neutral_count

# Why a trail ends. The last three are failures.
RANGE, STOPPED, CLOSED, VANISHED, INVALID, UNBOUNDED, LOST, TOO_LONG, INTERRUPTED = range(9)

_FIRST, _SHORTEST = 4e-3, 1e-8  # steps
_STRAIGHT = 0.96  # the least cosine between two tangents
_AIM = 0.15  # the angle between them
_OVERSHOOT, _NARROWEST = 1.3, 1e-4
_VANISHING, _VANISHED = 0.6, 2e-3
_HUGE, _EXACT = 1e8, 1e-11


@dataclass(eq=False)
class Trail:
    """Both nodes of a step are in the same coordinates. `head` and `tail` lie beyond the steps."""

    first: Node
    head: Special | None = None
    steps: list[tuple[Node, Node]] = field(default_factory=list)
    points: list[Special] = field(default_factory=list)
    tail: Special | None = None
    end: int = INTERRUPTED

    @property
    def nodes(self) -> list[Node]:
        return [self.first, *(after for _, after in self.steps)]

    def distance(self, node: Node) -> float:
        """The largest difference from the closest solution on this trail, if one is near."""
        if node.curve.kind != self.first.curve.kind:
            return np.inf
        target, steps = node.signature, self.steps or [(self.first, self.first)]
        if self.head and self.head.node.curve is self.first.curve:
            steps = [*steps, (self.head.node, self.first)]
        starts, ends = np.array([[x.signature for x in step] for step in steps]).swapaxes(0, 1)
        chords = ends - starts
        lengths = np.linalg.norm(chords, axis=1) + 1e-100
        shares = np.clip(((target - starts) * chords).sum(axis=1) / lengths**2, 0, 1)
        gaps = np.linalg.norm(starts + shares[:, None] * chords - target, axis=1)
        least = np.inf
        for n in gaps.argsort()[:2]:
            if gaps[n] < lengths[n] / 2 + 1e-3 and least > _EXACT:
                before, after = steps[n]
                found = locate(before, after, lambda x, n=n: (x.signature - target) @ chords[n])  # type: ignore[misc]
                least = min(least, float(abs(found.signature - target).max()))
        return least


def follow(
    trail: Trail,
    stops_at: Callable[[Special], bool],
    tick: Callable[[], None],
    ends: Array | None = None,
) -> None:
    """Fills the trail, between the `ends` of the parameters. `tick` is called at each step."""
    node, step, largest = trail.first, _FIRST, 0.0
    ends = node.curve.field.ends if ends is None else ends
    for _ in range(limits.CONTINUATION_STEPS):
        tick()
        if (node.tangent[-len(node.p) :] * [[-1], [1]] > 0)[node.p == ends].any():
            trail.end = RANGE
            return
        amplitude = node.curve.amplitude(node.z)
        if np.isfinite(amplitude):
            largest = max(largest, amplitude)
            fall = 1 - node.curve.amplitude(node.z + 1e-3 * amplitude * node.tangent) / amplitude
            if fall > 0 and amplitude < min(_VANISHED, max(largest / 20, _VANISHED / 10)):
                trail.end = VANISHED
                return
            step = min(step, _VANISHING * 1e-3 * amplitude / fall) if fall > 0 else step
        while not (after := _stepped(node, step, ends)):
            if (step := step / 3) < _SHORTEST:
                trail.end = LOST
                return
        if (end := _record(trail, node, after, stops_at)) is not None:
            trail.end = end
            return
        step, node = _next_step(node, after, step), _adapted(after)
    trail.end = TOO_LONG


def _record(
    trail: Trail, node: Node, after: Node, stops_at: Callable[[Special], bool]
) -> int | None:
    """One step, with its special points. Returns why the trail ends there, if it does."""
    end = None
    if after.margin < 0:
        after, end = locate(node, after, lambda x: x.margin), INVALID
    elif (
        len(trail.steps) > 3
        and node.curve.kind != "cycle"
        and (first := _passed(trail.first, node, after))
    ):
        after, end = first, CLOSED
    points = sorted(node.curve.events(node, after), key=lambda x: node.length(x.node.z - node.z))
    points += filter(None, [node.curve.ending(after, trail.first)])
    for number, point in enumerate(points):
        if stops_at(point):
            points, after, end = points[: number + 1], point.node, STOPPED
            break
    trail.points += points
    trail.steps += pairwise(dict.fromkeys([node, *(point.node for point in points), after]))
    return UNBOUNDED if end is None and abs(after.curve.states(after.z)).max() > _HUGE else end


def _passed(first: Node, node: Node, after: Node) -> Node | None:
    """The trail's first node, if this step comes back to it."""
    gaps = [np.linalg.norm(x.p - first.p) for x in (node, after)]
    if min(gaps) > np.linalg.norm(node.p - after.p) + node.curve.field.widths.min() / 1e3:
        return None
    chord, target = after.signature - node.signature, first.signature
    if np.linalg.norm(node.signature + chord / 2 - target) > np.linalg.norm(chord):
        return None
    found = locate(node, after, lambda x: (x.signature - target) @ chord)
    return (
        found
        if abs(found.signature - target).max() < node.curve.field.family.sameness
        and found is not node
        else None
    )


def _stepped(node: Node, step: float, ends: Array) -> Node | None:
    """The next node, unless it could lie on another branch. It lands on an end exactly."""
    count, guess = len(node.p), node.z + step * node.tangent
    found = None
    if (np.clip(guess[-count:], *ends) == guess[-count:]).all():
        if not (found := corrected(node.curve, guess, node.tangent)):
            return None
        if (np.clip(found.p, *ends) != found.p).any():
            guess, found = found.z, None
    if not found:
        edge, beyond = np.clip(guess[-count:], *ends), guess[-count:]
        shares = np.where(edge == beyond, np.inf, (edge - node.p) / (beyond - node.p))
        place = int(shares.argmin()) - count
        guess, row = node.z + shares.min() * (guess - node.z), 0 * guess
        guess[place], row[place] = edge[place], 1
        if not (found := corrected(node.curve, guess, node.tangent, row=row)):
            return None
        found.z[place] = edge[place]
    is_near = node.length(found.z - guess) < step / 3 + 100 * node.curve.converged
    # At a kink of the rates no step is short enough for the tangents to agree.
    return found if is_near and (_cosine(node, found) > _STRAIGHT or step < 1e-6) else None


def _cosine(node: Node, after: Node) -> float:
    return float((node.weights**2 * node.tangent) @ after.tangent / node.length(after.tangent))


def _next_step(node: Node, after: Node, step: float) -> float:
    """It also stops just past where a mode would reach the axis, which might else cross twice."""
    angle = np.arccos(min(_cosine(node, after), 1))
    step = min(step * np.clip(_AIM / (angle + 1e-9), 0.5, 2), node.curve.longest)
    old, new = (x.growth(neutral_count(node, after)) for x in (node, after))
    nears = (old * new > 0) & (abs(old) - abs(new) > 100 * node.curve.neutral) & (abs(old) < 20)
    reach = (new[nears] / (old - new)[nears]).min(initial=np.inf) * node.length(after.z - node.z)
    return float(min(step, max(_OVERSHOOT * reach, _NARROWEST)))


def _adapted(node: Node) -> Node:
    found = None if (node.p == node.curve.field.ends).any() else node.curve.adapted(node)
    return (found and corrected(*found)) or node


def reversed_node(node: Node) -> Node:
    return replace(node, tangent=-node.tangent)
