"""The columns of a table: which one is meant, and the numbers in it."""

import math
import re
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from circumulant.core.errors import InputError, shorten, unknown
from circumulant.core.tables.dialect import (
    CLOCK,
    MISSING,
    NUMBER,
    Dialect,
    cells_of,
    is_comment,
    is_index,
    lines_of,
)
from circumulant.core.text import normal_name
from circumulant.core.types import Array

Choice = str | int | None

INDEX_NAME = re.compile(
    r"|#|i|k|n|id|idx|index|no\.?|nr\.?|row|level_0|unnamed: 0(\.[0-9]+)?", re.IGNORECASE
)

_SUMMARIES = frozenset(["total", "sum", "mean", "average", "median", "std", "count", "min", "max"])
_GROUPED = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")


def check_decimal(decimal: str | None) -> None:
    if decimal not in (None, "point", "comma"):
        raise InputError(unknown("decimal mark", decimal, ("point", "comma")))


def open_array(path: Path) -> Array:
    try:
        return np.lib.format.open_memmap(path, "r")
    except Exception as error:  # NumPy parses the header as Python, with all of its errors
        raise InputError(f"not a whole .npy file of numbers: {error}") from None


def rows_of(text: str, dialect: Dialect, has_index: bool) -> Iterator[tuple[int, list[str]]]:
    """Each line of data, with its number. `has_index` says that the first cell counts rows."""
    for number, line in lines_of(text):
        if number < dialect.first_line or (line[0] not in "-0123456789" and is_comment(line)):
            continue
        cells = cells_of(line, dialect.separator)
        if not any(cells):
            continue
        if len(cells) != dialect.width:
            cells = _fitted(cells, dialect, number)
        if dialect.width > 1 and not cells[0][:1].isdigit():
            _require_data_row(cells, has_index, number)
        yield number, cells


def is_named_index(dialect: Dialect, column: int) -> bool:
    """Whether its heading and its cells both say that it numbers the rows."""
    name = dialect.name(column)  # further right, n may be a count, and I a current
    is_named = dialect.header and INDEX_NAME.fullmatch(name) and (column == 0 or len(name) > 1)
    return bool(is_named) and is_index(dialect.cells(column), allow_gaps=True)


class Numbers:
    """One column's values, and what their spelling says."""

    def __init__(self, decimal: str | None) -> None:
        self.values = array("d")
        self.units: set[str] = set()
        self.mark = {"point": ".", "comma": ",", None: ""}[decimal]
        self.grouped: list[str] | None = []  # the marked values, while all look like 1,234

    def add(self, cell: str, line: int) -> None:
        found = NUMBER.fullmatch(cell)
        if not found:
            if cell.lower() not in MISSING:
                raise InputError(f"line {line}: {shorten(cell)!r} is not a number")
            self.values.append(math.nan)
            return
        digits, unit = found.groups()
        if unit:
            self.units.add("radians" if unit.lower() == "rad" else "degrees")
        if mark := "." if "." in digits else "," if "," in digits else "":
            if mark != (self.mark or mark):
                raise InputError(
                    f"line {line}: {cell!r} has {mark!r}, and the decimal mark is {self.mark!r}"
                )
            self.mark = mark
            if self.grouped is not None:
                self.grouped = [cell] if _GROUPED.fullmatch(digits) else None
        self.values.append(float(digits.replace(",", ".")))

    def array(self) -> Array:
        return np.frombuffer(self.values)


class Hours(Numbers):
    """A column of times of day."""

    def add(self, cell: str, line: int) -> None:
        if cell.lower() in MISSING:
            self.values.append(math.nan)
            return
        if found := CLOCK.fullmatch(cell):
            hours, minutes, seconds = (
                float((x or "0").replace(",", ".")) for x in found.groups()[:3]
            )
            half, fraction = (found["half"] or "").lower(), minutes / 60 + seconds / 3600
            fits = 1 <= hours <= 12 if half else hours + fraction <= 24
            if fits and minutes < 60 and seconds < 61:
                self.values.append((hours % 12 + 12 * (half == "p") if half else hours) + fraction)
                return
        raise InputError(f"line {line}: {shorten(cell)!r} is not a time of day")


def _fitted(cells: list[str], dialect: Dialect, line: int) -> list[str]:
    if any(cells[dialect.width :]) or (len(cells) < dialect.width and not dialect.separator):
        raise InputError(f"line {line} has {len(cells)} columns, and the table has {dialect.width}")
    return cells + [""] * (dialect.width - len(cells))


def _require_data_row(cells: list[str], has_index: bool, line: int) -> None:
    if has_index or cells[0].lower().rstrip(":") in _SUMMARIES:
        raise InputError(
            f"line {line} starts with {shorten(cells[0])!r} and is no row of data; "
            "remove it, or put '#' before it"
        )


def position(choice: str | int, names: list[str] | None, width: int) -> int:
    wanted = str(choice).strip()
    for spelling in (str, _simplified):
        matches = [n for n, name in enumerate(names or ()) if spelling(name) == spelling(wanted)]
        if len(matches) > 1:
            raise InputError(
                f"several columns are called {wanted!r}; give its number, counted from 1"
            )
        if matches:
            return matches[0]
    if re.fullmatch("[0-9]{1,9}", wanted) and 1 <= int(wanted) <= width:
        return int(wanted) - 1
    raise InputError(f"{unknown('column', wanted, names or ())} (numbers go from 1 to {width})")


def _simplified(name: str) -> str:
    return re.sub(r"\s*[(\[].*[)\]]$", "", normal_name(name)).casefold()
