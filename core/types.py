"""Types that every room speaks in."""

from collections.abc import Callable, Mapping
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Parameters = Mapping[str, Any]  # each a number or an array

# Both are called with the fraction done; a watcher returns True to stop the work.
Progress = Callable[[float], None]
Watcher = Callable[[float], bool]


def no_progress(done: float) -> None:
    """The default for callers that show none."""
