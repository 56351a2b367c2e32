"""Steady states of the infinite chain: the order rises until states and their stability agree."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from circumulant.analyses import roots
from circumulant.analyses.branches import Branch, StabilityChange, SteadyState, trace
from circumulant.codegen.recipe import Recipe
from circumulant.core import limits
from circumulant.core.errors import ConvergenceError
from circumulant.core.model.types import Model
from circumulant.core.types import Array, Progress, no_progress
from circumulant.runtime.accuracy.estimate import error_of
from circumulant.runtime.results.accuracy import Accuracy, differences
from circumulant.solving import choice

_WORK = 1e10  # points times the cube of the matrix's side, for one order
_MOST_EIGENVALUES = 64


@dataclass(frozen=True)
class Question:
    """`values` holds the model's parameters. A single state has no `name`, and one point."""

    model: Model
    values: Mapping[str, float]
    settle: float | None
    count: int
    name: str = ""
    axis: Array | None = None

    @property
    def points(self) -> Array:
        return np.zeros(1) if self.axis is None else self.axis


def converged(
    question: Question, asked: float, progress: Progress = no_progress,
    suffices: Callable[[Branch, float], bool] | None = None, seconds: float = math.inf,
) -> Branch:  # fmt: skip
    """The first branch whose error `suffices`, or else the best, with its `accuracy`."""
    deadline, reason = time.monotonic() + seconds, "the highest order within reach still changes it"
    best: tuple[float, Branch, Branch | None, Recipe] | None = None
    for found in _attempts(question, progress):
        error, branch, _, _ = found
        best = found if best is None or error <= best[0] else best
        if error <= asked or (suffices and suffices(branch, error)):
            best, reason = found, ""
            break
        if time.monotonic() > deadline:
            break
    if best is None:
        raise ConvergenceError(
            "Newton's method finds no physical state at any order; "
            "try --settle, or another initial state"
        )
    error, branch, before, recipe = best
    accuracy = Accuracy(asked, error, choice.options(recipe), reason)
    earlier = (before or branch).states
    states = tuple(
        replace(state, eigenvalues=_shared(state, earlier[min(n, len(earlier) - 1)], asked))
        for n, state in enumerate(branch.states)
    )
    changes = tuple(
        replace(change, artefact=False, converged_value=change.value) if not reason else change
        for change in branch.changes
    )
    return replace(branch, states=states, changes=changes, accuracy=accuracy)


def _attempts(
    question: Question, progress: Progress
) -> Iterator[tuple[float, Branch, Branch | None, Recipe]]:
    """For each order: the error, the branch, the one before it, and the method."""
    varied = {question.name: question.points} if question.name else {}
    first = {**question.values, **{name: float(axis[0]) for name, axis in varied.items()}}
    for candidate in choice.candidates(
        question.model, {**first, **varied}, question.count, at_rest=True
    ):
        top = min((_WORK / (len(question.points) + 8)) ** (1 / 3), limits.DIAGRAM_SIZE)
        before, change = None, math.inf
        for recipe, root in roots.rungs(candidate, first, question.settle, top):
            if root is None:
                continue
            branch = trace(root, question.name, question.points, question.count, progress)
            earlier, change = change, distance(before, branch) if before else math.inf
            yield float(error_of(change, earlier)), branch, before, recipe
            before = branch


def distance(rough: Branch, fine: Branch) -> float:
    """The largest difference of any reported number."""
    shapes = [(len(b.states), [c.becomes for c in b.changes]) for b in (rough, fine)]
    if shapes[0] != shapes[1]:
        return math.inf
    located = [[(c.value, c.frequency) for c in b.changes] for b in (rough, fine)]
    pairs = zip(rough.states, fine.states, strict=True)
    return max(
        float(differences(*map(np.array, located)).max(initial=0)),
        *(max(state_distances(*pair)) for pair in pairs),
    )


def state_distances(rough: SteadyState, fine: SteadyState) -> tuple[float, float]:
    """Of the state itself, and of its growth rate."""
    count = min(rough.cumulants.shape[1], fine.cumulants.shape[1])
    ours, theirs = rough.cumulants[:, :count], fine.cumulants[:, :count]
    pairs: list[tuple[complex, complex]] = [(rough.frequency, fine.frequency)]
    turns = 0 in rough.eigenvalues and theirs.any()
    if turns:  # where on its circle a rotating state is caught means nothing
        j = int(abs(theirs).max(axis=0).argmax()) + 1
        angle = np.angle(np.vdot(ours[:, j - 1], theirs[:, j - 1])) / j
        ours = ours * np.exp(1j * angle * np.arange(1, count + 1))
    pairs += [(value, fine.variables[name]) for name, value in rough.variables.items()]
    state = max(differences(ours, theirs).max(), differences(*np.transpose(pairs)).max())
    return float(state), float(differences(rough.growth_rate, fine.growth_rate))


def _shared(state: SteadyState, earlier: SteadyState, asked: float) -> Array:
    """The leading eigenvalues, down to the first that still changes with the order."""
    leading = state.eigenvalues[:_MOST_EIGENVALUES]
    moved = differences(earlier.eigenvalues[None, :], leading[:, None]).min(axis=1)
    unsettled = np.flatnonzero(moved > asked)
    return leading[: unsettled[0]] if unsettled.size else leading


def judged(changes: tuple[StabilityChange, ...], exact: Branch) -> tuple[StabilityChange, ...]:
    """Each beside the nearest like it in the converged branch, which vouches for one only."""
    pairs = sorted(
        (abs(ours.value - theirs.value), n, m)
        for n, ours in enumerate(changes)
        for m, theirs in enumerate(exact.changes)
        if (ours.becomes, ours.frequency > 0) == (theirs.becomes, theirs.frequency > 0)
    )
    partners: dict[int, int] = {}
    for _, n, m in pairs:
        if n not in partners and m not in partners.values():
            partners[n] = m
    low, high = (exact.values.min(), exact.values.max()) if exact.ended else (-math.inf, math.inf)
    return tuple(
        replace(change, artefact=False, converged_value=exact.changes[partners[n]].value)
        if n in partners
        else replace(change, artefact=True if low <= change.value <= high else None)
        for n, change in enumerate(changes)
    )
