"""Finds all that is connected to some roots: branches, their cycles, and curves of their points."""

from collections.abc import Callable, Iterable

import numpy as np

from circumulant.core import limits
from circumulant.runtime.continuation import cycles, singular, states
from circumulant.runtime.continuation.curve import Node, Special
from circumulant.runtime.continuation.trail import (
    CLOSED,
    LOST,
    VANISHED,
    Trail,
    follow,
    reversed_node,
)

_SAME_POINT = 2e-4
_NEAR_HOPF = 0.05
_CURVES = {"fold": ["fold"], "hopf": ["hopf"], "takens-bogdanov": ["fold", "hopf"]}


class Explorer:
    """`branches` holds each branch as its one or two halves, and is whole at any moment."""

    def __init__(self, tick: Callable[[], None]) -> None:
        self.branches: list[list[Trail]] = []
        self.points: list[Special] = []
        self.unstarted: list[tuple[Special, str]] = []  # no curve of that kind could leave them
        self.is_full = False
        self._tick = tick

    @property
    def trails(self) -> list[Trail]:
        return [trail for halves in self.branches for trail in halves]

    def add_states(self, seed: Node) -> None:
        """The branch through a node, unless it is known, and all that branch off it."""
        self._both_ways(seed)
        for point in self.points:  # which grows on the way
            if (
                point.kind == "branch"
                and point.node.curve.kind == "steady"
                and self._leaves(point, "steady")
            ):
                self._halves(point, states.leaving(point))

    def add_cycles(self, tolerance: float) -> None:
        for point in list(self.points):
            if point.kind == "hopf" and self._leaves(point, "cycle"):
                if node := cycles.leaving(point, tolerance):
                    self._trace([Trail(node, point)])
                else:
                    self.unstarted.append((point, "cycle"))

    def add_curves(self) -> None:
        for point in self.points:
            for kind in _CURVES.get(point.kind, ()):
                if not self._leaves(point, kind):
                    continue
                if not (nodes := singular.leaving(point, kind)):
                    self.unstarted.append((point, kind))
                elif point.kind == "takens-bogdanov":
                    self._halves(point, nodes)
                else:
                    self._both_ways(nodes[0])

    def _leaves(self, point: Special, kind: str) -> bool:
        is_new = kind not in point.left
        point.left.add(kind)
        return is_new

    def _is_known(self, node: Node) -> bool:
        return any(trail.distance(node) < node.curve.field.family.sameness for trail in self.trails)

    def _both_ways(self, node: Node) -> None:
        if node.margin >= 0 and not self._is_known(node):
            self._trace([Trail(reversed_node(node)), Trail(node)])

    def _halves(self, point: Special, nodes: Iterable[Node]) -> None:
        halves: list[Trail] = []
        for node in nodes:
            inside = (np.clip(node.p, *node.curve.field.ends) == node.p).all()
            if inside and node.margin >= 0 and not self._is_known(node):
                halves = [] if len(halves) == 2 else halves
                self._trace([Trail(node, point)], halves)

    def _trace(self, trails: list[Trail], halves: list[Trail] | None = None) -> None:
        halves = [] if halves is None else halves
        self.is_full |= len(self.branches) >= limits.DIAGRAM_BRANCHES
        if self.is_full:
            return
        if not halves:
            self.branches.append(halves)
        for trail in trails:
            halves.append(trail)
            self._follow(trail)
            if trail.end == CLOSED:
                return

    def _follow(self, trail: Trail) -> None:
        kind = trail.first.curve.kind

        def stops_at(point: Special) -> bool:
            known = self._registered(point)
            known.left |= {kind} - {"steady"}
            is_last = (kind, point.kind) in (("hopf", "takens-bogdanov"), ("cycle", "homoclinic"))
            return is_last or known is trail.head

        follow(trail, stops_at, self._tick)
        if trail.end == VANISHED:
            self._join(trail)

    def _join(self, trail: Trail) -> None:
        """A rotating state that vanishes meets incoherence, and a cycle a Hopf point."""
        last = trail.nodes[-1]
        if last.curve.kind == "steady" and (point := states.meeting(last)):
            trail.tail = self._registered(point)
            trail.tail.left.add("steady")
            field, state = point.node.curve.field, states.state_of(point.node)
            beside = point.node.p + np.copysign(
                1e-3 * field.widths, field.ends.mean() - point.node.p
            )
            if incoherent := states.node_at(field, state, beside[0]):
                self._both_ways(incoherent)
        elif last.curve.kind == "cycle":
            hopfs = [point for point in self.points if point.kind == "hopf"]
            nearest = min(hopfs, key=lambda point: _gap(point.node, last))
            if _gap(nearest.node, last) < _NEAR_HOPF:
                trail.tail = nearest
                nearest.left.add("cycle")
        elif last.curve.kind == "steady":
            trail.end = LOST

    def _registered(self, point: Special) -> Special:
        tolerance = max(_SAME_POINT, point.node.curve.field.family.sameness)
        for known in self.points:
            is_alike = (known.kind, known.node.signature.shape) == (
                point.kind,
                point.node.signature.shape,
            )
            if is_alike and abs(known.node.signature - point.node.signature).max() < tolerance:
                return known
        self.points.append(point)
        return point


def _gap(state: Node, cycle: Node) -> float:
    count = len(state.parameters) + len(state.description.values)
    return float(abs(state.signature[:count] - cycle.signature[:count]).max())
