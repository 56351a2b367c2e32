"""Reads a recorded input: a column of times, and one of values. No row is ever left out."""

import re
from array import array
from pathlib import Path

import numpy as np

from circumulant.core import limits
from circumulant.core.errors import InputError, shorten
from circumulant.core.tables.columns import (
    Choice,
    Numbers,
    check_decimal,
    is_named_index,
    open_array,
    position,
    rows_of,
)
from circumulant.core.tables.dialect import is_number, sniff
from circumulant.core.tables.roles import label
from circumulant.core.text import check_file, read_text
from circumulant.core.types import Array

_TIME_NAME = re.compile(r"(t|time|zeit|temps|seconds?|ms)([^a-z0-9].*)?", re.IGNORECASE)


def read_series(
    path: Path, time: Choice = None, column: Choice = None, decimal: str | None = None
) -> tuple[Array, Array]:
    check_decimal(decimal)
    check_file(path, limits.TABLE_BYTES)
    text = None if path.suffix.lower() in (".npy", ".npz") else read_text(path, limits.TABLE_BYTES)
    try:
        if text is None:
            times, values = _from_array(path, time, column)
            _check(times, values, "row", np.arange(1, len(times) + 1))
        else:
            times, values, lines = _from_text(text, time, column, decimal)
            _check(times, values, "line", lines)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return times, values


def _check(times: Array, values: Array, row: str, numbers: Array) -> None:
    for what, column in (("time", times), ("value", values)):
        for n in np.flatnonzero(~np.isfinite(column))[:1]:
            flaw = "missing; fill the gap, or remove the row" if np.isnan(column[n]) else "infinite"
            raise InputError(f"{row} {numbers[n]}: the {what} is {flaw}")
    for n in np.flatnonzero(times[1:] <= times[:-1])[:1] + 1:
        raise InputError(
            f"{row} {numbers[n]}: times must rise, and {times[n]:.12g} follows {times[n - 1]:.12g}"
        )


def _from_array(path: Path, time: Choice, column: Choice) -> tuple[Array, Array]:
    table = open_array(path)
    if table.ndim != 2 or not table.size or table.dtype.kind not in "fiu":
        raise InputError(f"expected a table of real numbers, not {table.shape} of {table.dtype}")
    limits.at_most("the number of rows", len(table), limits.INPUT_ROWS)
    width = table.shape[1]
    first, second = _chosen(time, column, None, width, list(range(min(width, 1000))))
    return np.array(table[:, first], float), np.array(table[:, second], float)


def _from_text(
    text: str, time: Choice, column: Choice, decimal: str | None
) -> tuple[Array, Array, Array]:
    limits.at_most("the number of lines", text.count("\n") - 100, limits.INPUT_ROWS)
    dialect = sniff(text, decimal, has_two_columns=True)
    candidates = [n for n in dialect.numeric if not is_named_index(dialect, n)]
    if len(candidates) < 2 and not dialect.clocks:
        candidates = dialect.numeric
    chosen = _chosen(time, column, dialect.header, dialect.width, candidates)
    is_from_pandas = dialect.header == ["", *map(str, range(dialect.width - 1))]
    time_name, value_name = map(dialect.name, chosen)
    if (is_number(time_name) or (is_number(value_name) and time is None)) and not is_from_pandas:
        flawed = shorten(" ".join(dialect.header or ()))
        raise InputError(f"the row {flawed!r}, above line {dialect.first_line}, has a non-number")
    times, values, lines = Numbers(decimal), Numbers(decimal), array("q")
    for number, cells in rows_of(text, dialect, has_index=False):
        times.add(cells[chosen[0]], number)
        values.add(cells[chosen[1]], number)
        lines.append(number)
    for one, other in ((times, values), (values, times)):
        if one.grouped and not decimal and one.mark != (other.mark or "."):
            raise InputError(
                f"{one.grouped[0]!r} may have a thousands separator; write numbers without, "
                f"or say --decimal {'comma' if one.mark == ',' else 'point'}"
            )
    return times.array(), values.array(), np.frombuffer(lines, np.int64)


def _chosen(
    time: Choice, column: Choice, names: list[str] | None, width: int, candidates: list[int]
) -> tuple[int, int]:
    """Of two columns, the first holds the times unless a heading says otherwise."""
    first, second = (None if x is None else position(x, names, width) for x in (time, column))
    others = [n for n in candidates if n not in (first, second)]
    if first is None:
        named = [n for n in others if names and _TIME_NAME.fullmatch(names[n])]
        if len(named) == 1 or len(others) == 1 + (second is None):
            first = (named or others)[0]
            others.remove(first)
    if second is None and len(others) == 1:
        second = others[0]
    if first is None or second is None or first == second:
        listed = shorten(", ".join(label(names, n) for n in candidates), 200) or "none"
        raise InputError(
            f"it needs one column of times and one of values, and its columns of numbers are "
            f"{listed}; choose with --time NAME and --column NAME"
        )
    return first, second
