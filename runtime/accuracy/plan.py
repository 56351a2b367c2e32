"""What a climb towards an accuracy is told, and what it gives back."""

from dataclasses import dataclass

from circumulant.core.types import Array
from circumulant.runtime.compile.emitted import Emitted

# Why a climb ended.
REACHED, IMPOSSIBLE_START, UNDEFINED, BROKE_DOWN, SENSITIVE, UNCONVERGED, OVER_BUDGET, SLIDING = (
    range(8)
)

SUMMARY_PREFIX = "summary:"


@dataclass(frozen=True)
class Method:
    """A module for any order, and the orders to try. If it `is_exact`, they do not matter."""

    module: Emitted
    orders: tuple[int, ...]
    is_exact: bool = False
    groups: tuple[int, ...] = ()  # for each order, if the model has a distribution


@dataclass(frozen=True)
class Plan:
    """A later method takes the points at which the earlier ones fail.

    `probe` is a chain of moments, whose initial state shows what the low orders would not see.
    """

    methods: tuple[Method, ...]
    probe: Emitted | None
    accuracy: float
    count: int  # of the cumulants that are reported


@dataclass(frozen=True)
class Rung:
    method: int
    order: int
    rtol: float
    max_step: float
    groups: int = 0


@dataclass(frozen=True)
class Solution:
    """One trajectory on one rung, with its legs end to end. Samples never reached are NaN.

    A summary counts among the `outputs`, with its value at each sample of its leg.
    """

    rung: Rung
    cumulants: Array  # (samples, populations, count)
    outputs: dict[str, Array]
    status: int
    stopped_at: float
    failed_at: Array  # for each leg; NaN if it finished
    last_chains: Array
    steps: int
    rejected: int
    implicit: int
    tail: float  # the largest of the top unknowns, at any sample


@dataclass(frozen=True)
class Answer:
    solution: Solution
    error: Array  # at each sample
    verdict: int
