"""The errors and the warning that every layer raises."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """A model, file, option or value cannot be used. The message names the cause."""


class ConvergenceError(RuntimeError):
    """A search found no answer that can be trusted."""


class CircumulantWarning(UserWarning):
    """A result was computed, and there is a reason to doubt it."""


def warn(message: str) -> None:
    warnings.warn(message, CircumulantWarning, stacklevel=3)


def unknown(what: str, name: object, known: Iterable[str]) -> str:
    """The message for a name that is not among `known`, with the nearest one."""
    names = list(known)
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    nearest = difflib.get_close_matches(str(name).lower()[:100], by_lower_case, n=1)
    message = f"unknown {what} {shorten(str(name))!r}"
    if nearest:
        return f"{message}; did you mean {by_lower_case[nearest[0]]!r}?"
    return f"{message}; known: {shorten(', '.join(names), 200)}" if names else message


def shorten(text: str, length: int = 60) -> str:
    return text if len(text) <= length else text[: length - 3] + "..."


def printable(text: str) -> str:
    """Users' text without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)
