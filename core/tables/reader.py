"""Reads measured phases from .npy files and from text tables, and guesses nothing."""

import math
import re
from array import array
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from circumulant.core import limits
from circumulant.core.errors import InputError, shorten, unknown, warn
from circumulant.core.tables.dialect import (
    MISSING,
    NUMBER,
    Dialect,
    cells_of,
    doubtful_header,
    is_comment,
    is_index,
    lines_of,
    sniff,
)
from circumulant.core.tables.phases import Phases
from circumulant.core.text import check_file, normal_name, read_text
from circumulant.core.types import Array

_LARGEST_RADIANS = 6.3  # 2π, rounded up as a table might
_INDEX_NAME = re.compile(r"|#|i|k|n|id|idx|index|no\.?|nr\.?|row|unnamed: 0", re.IGNORECASE)
_PHASE_NAME = re.compile(r"phase|phi|theta|angle|deg|rad|[θφ°]", re.IGNORECASE)
_DEGREES = re.compile(r"(?<![a-z])deg(rees?)?(?![a-z])|[°º˚]", re.IGNORECASE)
_RADIANS = re.compile(r"(?<![a-z])rad(ians?)?(?![a-z])", re.IGNORECASE)
_SUMMARIES = frozenset(["total", "sum", "mean", "average", "median", "std", "count", "min", "max"])
_GROUPED = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")

Choice = str | int | None


class _Columns(NamedTuple):
    phases: Array
    weights: Array | None
    units: set[str]  # those that the file itself states


def read_phases(
    path: str | PathLike[str],
    column: Choice = None,
    unit: str | None = None,
    weights: Choice = None,
    decimal: str | None = None,
) -> Phases:
    """Phases from a file. Columns go by name, or by number from 1.

    `unit` is "radians" or "degrees", and `decimal` is "point" or "comma". Each option is needed
    only where the file is ambiguous, and then an InputError asks for it.
    """
    path = Path(path)
    for what, value, known in (
        ("unit", unit, ("radians", "degrees")),
        ("decimal mark", decimal, ("point", "comma")),
    ):
        if value is not None and value not in known:
            raise InputError(unknown(what, value, known))
    check_file(path, limits.TABLE_BYTES)
    text = None if path.suffix.lower() in (".npy", ".npz") else read_text(path, limits.TABLE_BYTES)
    try:
        if text is None:
            columns = _from_array(path, column, weights)
        else:
            columns = _from_text(text, column, weights, decimal)
        phases = _phases(columns, unit)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if phases.missing:
        warn(f"{path}: {phases.missing} missing of {len(columns.phases)} values, left out")
    return phases


def _phases(columns: _Columns, unit: str | None) -> Phases:
    angles, weights, units = columns
    missing = np.isnan(angles) if weights is None else np.isnan(angles) | np.isnan(weights)
    if missing.all():
        raise InputError("it holds no phases")
    if missing.any():
        angles, weights = angles[~missing], None if weights is None else weights[~missing]
    if len(units) > 1:
        raise InputError("it marks some phases as degrees and some as radians")
    if unit and units - {unit}:
        raise InputError(f"it marks its phases as {min(units)}, against --unit {unit}")
    unit = unit or min(units, default=None)
    largest = abs(angles).max()
    if unit is None and _LARGEST_RADIANS < largest < math.inf:
        raise InputError(
            f"the values reach {largest:g}, above 2π, and look like degrees; "
            "say --unit degrees or --unit radians"
        )
    return Phases(np.radians(angles) if unit == "degrees" else angles, weights, int(missing.sum()))


def _from_array(path: Path, column: Choice, weights: Choice) -> _Columns:
    try:
        table = np.lib.format.open_memmap(path, "r")
    except Exception as error:  # NumPy parses the header as Python, with all of its errors
        raise InputError(f"not a whole .npy file of numbers: {error}") from None
    if table.ndim == 2 and len(table) == 1 and column is None and weights is None:
        table = table[0]
    names = list(table.dtype.names or ()) or None
    if table.ndim not in ((1,) if names else (1, 2)) or not table.size:
        raise InputError(
            f"expected a list or a table of phases, not an array of shape {table.shape}"
        )
    limits.at_most("the number of phases", len(table), limits.PHASES)
    columns = [table[name] for name in names] if names else table.reshape(len(table), -1).T
    numeric = [n for n in range(min(len(columns), 1000)) if columns[n].dtype.kind in "fiu"]
    if not numeric:
        raise InputError(f"expected real angles, not values of type {table.dtype}")
    weight = None if weights is None else _position(weights, names, len(columns))
    others = [n for n in numeric if n != weight]
    phase = _only(others, names) if column is None else _position(column, names, len(columns))
    if phase == weight or any(columns[n].dtype.kind not in "fiu" for n in (phase, weight or phase)):
        raise InputError("phases and weights must be different columns of real numbers")
    counts = None if weight is None else np.array(columns[weight], float)
    return _Columns(
        np.array(columns[phase], float), counts, _units_in(names[phase] if names else "")
    )


def _from_text(text: str, column: Choice, weights: Choice, decimal: str | None) -> _Columns:
    limits.at_most("the number of lines", text.count("\n"), limits.PHASES)
    dialect = sniff(text, decimal, weights is not None)
    header, width = dialect.header, dialect.width
    if header and doubtful_header(dialect):
        warn(f"{shorten(' '.join(header))!r} is read as a heading, and not as a row of data")
    angles, counts = _Numbers(decimal), _Numbers(decimal)
    if len(dialect.rows) == 1 and not header and width > 2 and column is weights is None:
        for cell in dialect.rows[0]:  # all the phases on one line
            angles.add(cell, dialect.first_line)
        return _Columns(angles.array(), None, angles.units)

    weight = None if weights is None else _position(weights, header, width)
    candidates = [n for n in dialect.numeric if n != weight]
    has_index = len(candidates) > 1 and _is_index_column(dialect, candidates)
    others = [n for n in candidates[has_index:] if not header or header[n].lower() != "index"]
    phase = (
        _only(others or candidates, header) if column is None else _position(column, header, width)
    )
    if phase == weight:
        raise InputError("phases and weights must be different columns")
    for number, line in lines_of(text):
        if number < dialect.first_line or (line[0] not in "-0123456789" and is_comment(line)):
            continue
        cells = cells_of(line, dialect.separator)
        if not any(cells):
            continue
        if len(cells) != width:
            cells = _fitted(cells, dialect, number)
        if width > 1 and not cells[0][:1].isdigit():
            _require_data_row(cells, has_index and candidates[0] == 0, number)
        angles.add(cells[phase], number)
        if weight is not None:
            counts.add(cells[weight], number)
    _require_plain_counts(counts, angles)
    units = angles.units | _units_in(header[phase] if header else "")
    return _Columns(angles.array(), None if weight is None else counts.array(), units)


class _Numbers:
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


def _require_plain_counts(counts: _Numbers, angles: _Numbers) -> None:
    if counts.grouped and counts.mark != angles.mark:
        raise InputError(
            f"the weight {counts.grouped[0]!r} may have a thousands separator; write counts without"
        )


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


def _is_index_column(dialect: Dialect, candidates: list[int]) -> bool:
    """Whether the first numeric column only numbers the rows."""
    first, second = ([row[n] for row in dialect.rows if n < len(row)] for n in candidates[:2])
    first = (
        [cell for cell in first if cell.isdigit()]
        if len(first) > 3 and candidates[0] == 0
        else first
    )
    if len(first) < max(len(dialect.rows) - 2, 1):
        return False
    if dialect.header and _INDEX_NAME.fullmatch(dialect.header[candidates[0]]):
        return is_index(first, allow_gaps=True)
    names = [dialect.header[n] if dialect.header else "" for n in candidates[:2]]
    if _PHASE_NAME.search(names[0]) or not is_index(first):
        return False
    # Degrees 0, 1, 2, ... beside their counts look just like an index beside whole degrees.
    return bool(_PHASE_NAME.search(names[1])) or not all(cell.isdigit() for cell in second)


def _only(candidates: list[int], names: list[str] | None) -> int:
    if not candidates:
        raise InputError("it has no column of numbers beside the weights")
    if len(candidates) > 1:
        listed = ", ".join(names[n] if names and names[n] else str(n + 1) for n in candidates)
        raise InputError(
            f"it has several numeric columns ({shorten(listed, 200)}); "
            "choose with --column NAME or its number, counted from 1"
        )
    return candidates[0]


def _position(choice: str | int, names: list[str] | None, width: int) -> int:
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


def _units_in(name: str) -> set[str]:
    patterns = {"degrees": _DEGREES, "radians": _RADIANS}
    return {unit for unit, pattern in patterns.items() if pattern.search(name)}
