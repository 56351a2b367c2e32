"""A result as plain arrays: what the writers take, and the reader gives."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from circumulant.core.types import Array

# The arrays that only some results have, with their axes behind those of a sweep.
OPTIONAL_AXES = {"reference": ("time", "population"), "error": ("time",), "orders": ()}
SUMMARIES = ("mean", "min", "max")


@dataclass(frozen=True)
class Content:
    time: Array
    cumulants: Array
    variables: Mapping[str, Array]
    metadata: Mapping[str, Any]
    diverged_at: Any
    varied: Mapping[str, Array] = field(default_factory=dict)
    optional: Mapping[str, Array] = field(default_factory=dict)
    check: Mapping[str, Any] | None = None
    summaries: Mapping[str, Array] = field(default_factory=dict)


def summary_names(name: str) -> list[str]:
    return [f"{kind}_{name}" for kind in SUMMARIES]


def free_names(names: Iterable[str], taken: set[str]) -> dict[str, str]:
    """Each name, with underscores added until it is not among `taken`, which it then joins."""
    free = {}
    for name in names:
        free[name] = name
        while free[name] in taken:
            free[name] += "_"
        taken.add(free[name])
    return free


def optional_names(result: Content, taken: set[str]) -> dict[str, str]:
    """A declared name wins over these. Only `reference` is kept free from the start."""
    return free_names(result.optional, taken - {"reference"})
