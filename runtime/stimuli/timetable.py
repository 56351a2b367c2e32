"""The times at which a run must land, found by halving until each stretch is harmless."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from circumulant.core import limits
from circumulant.core.errors import InputError
from circumulant.core.model.tree import Node, walk
from circumulant.core.types import Array
from circumulant.runtime.stimuli import features
from circumulant.runtime.stimuli.enclosures import Enclosures, Frozen
from circumulant.runtime.stimuli.ranges import Range
from circumulant.runtime.stimuli.stimulus import Stimulus

# In units of the largest time. Other arithmetic may put a jump some roundings away from ours.
MARGIN, _ROUNDING, _FINEST = 2.0**-44, 2.0**-56, 2.0**-40
_FEW, _BLOCK = 2**8, 2**16  # stretches
_TOGETHER, _TOGETHER_STRETCHES = 256, 2**18  # trajectories, and what they may need between them

Test = Callable[[Node, Enclosures], Any]


@dataclass(frozen=True)
class Timetable:
    """Stretch n ends at `stops[n]`. Within it, rates are taken between `opens[n]` and `closes[n]`,
    so that a jump at either end is seen from the inside. No step is longer than `longest`."""

    stops: Array
    opens: Array
    closes: Array
    longest: float = math.inf

    @classmethod
    def of(
        cls, begin: float, end: float, breaks: Array, cuts: Any = (), longest: float = math.inf
    ) -> "Timetable":
        """Times too close together to be told apart make one stop."""
        margin = MARGIN * max(abs(begin), abs(end))
        if not len(breaks) and not len(cuts):
            return cls(np.array([end]), np.array([begin]), np.array([end]), longest)
        times = np.concatenate([[begin, end], cuts, breaks])
        widths = margin * (np.arange(len(times)) >= 2 + len(cuts))
        order = times.argsort(kind="stable")
        times, widths = times[order], widths[order]
        firsts = np.flatnonzero(np.diff(times, prepend=-math.inf) > 3 * margin)
        if len(firsts) < 2:
            return cls(np.array([end]), np.array([begin]), np.array([end]), longest)
        lows = np.minimum.reduceat(times - widths, firsts)
        highs = np.maximum.reduceat(times + widths, firsts)
        return cls(np.append(times[firsts[1:-1]], end), highs[:-1], lows[1:], longest)

    def up_to(self, pole: float) -> "Timetable":
        """Beyond a pole, time has no value and so the rates have none. No method then passes it."""
        is_beyond = (self.opens + self.closes) / 2 > pole
        opens, closes = (np.where(is_beyond, np.nan, ends) for ends in (self.opens, self.closes))
        return replace(self, opens=opens, closes=closes)


class Timetables:
    """Those of many trajectories. Some are worked out together, and only the latest are kept.

    With a `fineness` below 1 the outputs count too, and stretches are that much shorter.
    """

    def __init__(
        self, stimulus: Stimulus | None, parameters: Mapping[str, Any], begin: float, end: float,
        max_step: float = math.inf, fineness: float = 1, landings: tuple[float, ...] = (),
    ) -> None:  # fmt: skip
        self._parameters, self._span, self._landings = parameters, (begin, end), landings
        self._fineness, self._is_vouched_for = fineness, math.isfinite(max_step)
        self._scale, self._together = max(abs(begin), abs(end)), _TOGETHER
        self._known: dict[tuple[float, ...], Timetable] = {}
        self._initial = stimulus.initial if stimulus else {}
        roots = (*stimulus.dynamics, *stimulus.outputs * (fineness < 1)) if stimulus else ()
        self._parts = parts = features.Parts(roots, parameters)
        self.is_timed = bool(parts.nodes or landings)
        recordings = {node.recording for node in parts.nodes if node.recording}
        corners = np.concatenate([[], *(recording.corners for recording in recordings)])
        self._corners = corners[(begin <= corners) & (corners <= end)]
        read = walk(*parts.roots, *self._initial.values()) if parts.breaking or parts.hiding else ()
        names = {node.name for node in read if node.kind == "parameter"}
        self._deciding = sorted(name for name in names if np.ndim(parameters[name]))

    def __getitem__(self, trajectory: int) -> Timetable:
        key = self._key(trajectory)
        while key not in self._known:
            count = len(self._parameters[self._deciding[0]]) if self._deciding else 0
            keys = list({key, *map(self._key, range(trajectory, count)[: self._together])})
            try:
                with np.errstate(all="ignore"):
                    self._known = dict(zip(keys, self._find(keys), strict=True))
            except _TooMany as error:
                self._together = len(keys) // 4
                if len(keys) == 1:
                    self._known = {key: self._without_search(error.node)}
        return self._known[key]

    def _key(self, trajectory: int) -> tuple[float, ...]:
        return tuple(self._parameters[name][trajectory] for name in self._deciding)

    def _without_search(self, culprit: Node) -> Timetable:
        if not self._is_vouched_for:
            raise culprit.span.error(
                f"{culprit.span.text} has more jumps or pulses in this run than the limit of "
                f"{limits.FEATURES:,}, or cannot be bounded. Shorten the run, or give a --max-step "
                "below its narrowest feature"
            )
        return Timetable.of(*self._span, self._corners, self._landings)

    def _find(self, keys: list[tuple[float, ...]]) -> list[Timetable]:
        count = len(keys)
        plain = Timetable.of(*self._span, self._corners, self._landings)
        if not self._parts.breaking and not self._parts.hiding:
            return [plain] * count
        varied = dict(zip(self._deciding, np.transpose(keys), strict=True))
        limit = limits.FEATURES + len(plain.stops) if count == 1 else _TOGETHER_STRETCHES
        search = _Search(
            self._parts, Frozen({**self._parameters, **varied}, self._initial), count, limit
        )
        found = search.breaks([plain] * count, _ROUNDING * self._scale)
        # A pole gets no margin, which would turn it into a finite number in silence.
        are_poles = search.are_poles(found, 16 * MARGIN * self._scale)
        breaks = [
            np.append(self._corners, x[~is_pole])
            for x, is_pole in zip(found, are_poles, strict=True)
        ]
        smooth = [Timetable.of(*self._span, each, self._landings) for each in breaks]
        cuts = search.cuts(smooth, _FINEST * self._scale, self._fineness)
        longest = self._fineness * features.TURN / search.fastest_turning()
        tables = []
        for n in range(count):
            pole = found[n][are_poles[n]].min(initial=math.inf)
            landings = np.append(cuts[n], [*self._landings, *[pole] * math.isfinite(pole)])
            tables.append(Timetable.of(*self._span, breaks[n], landings, longest[n]).up_to(pole))
        return tables


class _TooMany(InputError):
    def __init__(self, node: Node) -> None:
        self.node = node


@dataclass(frozen=True)
class _Search:
    """For `count` trajectories at once. Stretches are rows of an owner, a start and an end."""

    parts: features.Parts
    frozen: Frozen
    count: int
    limit: int

    def breaks(self, tables: list[Timetable], rounding: float) -> list[Array]:
        """The first time after each."""
        nodes = self.parts.breaking
        found, pending = [np.zeros((3, 0))], self._stretches(tables, nodes)
        while (pending := self._suspects(pending, nodes, features.may_break)).size:
            _, low, high = pending
            is_sharp = high - low <= np.maximum(
                rounding, np.spacing(np.maximum(abs(low), abs(high)))
            )
            found.append(pending[:, is_sharp])
            self._require_room(sum(each.shape[1] for each in found), nodes[0])
            pending = _split(pending[:, ~is_sharp], 16 if pending.shape[1] < _FEW else 2)
        return self._ends(found)

    def cuts(self, tables: list[Timetable], finest: float, fineness: float) -> list[Array]:
        nodes, may_hide = self.parts.hiding, partial(self.parts.may_hide, fineness=fineness)
        found, pending = [np.zeros((3, 0))], self._stretches(tables, nodes)
        while (pending := self._suspects(pending, nodes, may_hide)).size:
            pending = _split(pending[:, pending[2] - pending[1] > finest], 2)
            found.append(pending[:, ::2])
            self._require_room(sum(each.shape[1] for each in found), nodes[0])
        return self._ends(found)

    def are_poles(self, breaks: list[Array], near: float) -> list[Array]:
        """Whether some rate grows without bound towards each, and faster than a logarithm."""
        counts, times = list(map(len, breaks)), np.concatenate(breaks)
        owners, is_pole = np.repeat(range(self.count), counts), np.zeros(len(times), bool)
        for side in (-near, near):
            close, far = (
                Enclosures(self.frozen, owners, Range(t, t))
                for t in (times + side, times + 256 * side)
            )
            for root in self.parts.roots if len(times) else ():
                size = abs(close(root)).low
                is_pole |= (size > 4 * abs(far(root)).high) & (size * near > 1e-11)
        return np.split(is_pole, np.cumsum(counts)[:-1])

    def fastest_turning(self) -> Array:
        unit = Range(np.zeros(self.count), np.ones(self.count))
        enclose = Enclosures(self.frozen, np.arange(self.count), unit)
        rates = (features.steady_turning(n, enclose) for n in self.parts.turning)
        return np.asarray(reduce(np.fmax, rates, unit.low))

    def _stretches(self, tables: list[Timetable], nodes: list[Node]) -> Array:
        if not nodes:
            return np.zeros((3, 0))
        self._require_room(sum(len(table.stops) for table in tables), nodes[0])
        return np.hstack(
            [[np.full(len(t.stops), n), t.opens, t.closes] for n, t in enumerate(tables)]
        )

    def _suspects(self, stretches: Array, nodes: list[Node], test: Test) -> Array:
        is_suspect, blame = np.zeros(stretches.shape[1], bool), dict.fromkeys(nodes, 0)
        for first in range(0, len(is_suspect), _BLOCK):
            owners, low, high = stretches[:, first : first + _BLOCK]
            enclose = Enclosures(self.frozen, owners.astype(int), Range(low, high))
            is_live = self.parts.live(enclose)
            for node in nodes:
                is_suspect[first : first + _BLOCK] |= (
                    verdicts := test(node, enclose) & is_live(node)
                )
                blame[node] += int(np.count_nonzero(verdicts))
        if nodes:
            self._require_room(int(is_suspect.sum()), max(nodes, key=blame.__getitem__))
        return stretches[:, is_suspect]

    def _require_room(self, needed: int, culprit: Node) -> None:
        if needed > self.limit:
            raise _TooMany(culprit)

    def _ends(self, found: list[Array]) -> list[Array]:
        owners, _, ends = np.hstack(found)
        order = owners.argsort(kind="stable")
        return np.split(ends[order], np.searchsorted(owners[order], range(1, self.count)))


def _split(stretches: Array, parts: int) -> Array:
    owners, low, high = stretches
    edges = low[:, None] + (high - low)[:, None] * (np.arange(parts + 1) / parts)
    edges[:, -1] = high
    return np.array([np.repeat(owners, parts), edges[:, :-1].ravel(), edges[:, 1:].ravel()])
