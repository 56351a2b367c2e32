"""Reads measured phases from .npy files and from text tables, and guesses nothing."""

import math
import re
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from circumulant.core import limits
from circumulant.core.errors import InputError, shorten, unknown, warn
from circumulant.core.tables import roles
from circumulant.core.tables.columns import (
    Choice,
    Hours,
    Numbers,
    check_decimal,
    open_array,
    position,
    rows_of,
)
from circumulant.core.tables.dialect import (
    doubtful_header,
    sniff,
)
from circumulant.core.tables.phases import Phases
from circumulant.core.text import check_file, read_text
from circumulant.core.types import Array

_LARGEST_RADIANS = 6.3  # 2π, rounded up as a table might
_CLOCK = "times of day"
_PERIODS = {"radians": 2 * math.pi, "degrees": 360, _CLOCK: 24}
_DEGREES = re.compile(r"(?<![a-z])deg(rees?)?(?![a-z])|[°º˚]", re.IGNORECASE)
_RADIANS = re.compile(r"(?<![a-z])rad(ians?)?(?![a-z])", re.IGNORECASE)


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
    period: float | None = None,
) -> Phases:
    """Phases from a file. Columns go by name, or by number from 1.

    `unit` is "radians" or "degrees", and `decimal` is "point" or "comma". Each option is needed
    only where the file is ambiguous, and then an InputError asks for it. Data that are no angles
    go once round the circle in a `period`; for times of day it is 24 hours.
    """
    path = Path(path)
    if unit not in (None, "radians", "degrees"):
        raise InputError(unknown("unit", unit, ("radians", "degrees")))
    check_decimal(decimal)
    if period is not None and not (isinstance(period, Real) and 1e-100 < period < 1e100):
        raise InputError(f"the period must be a positive number, not {shorten(repr(period))}")
    check_file(path, limits.TABLE_BYTES)
    text = None if path.suffix.lower() in (".npy", ".npz") else read_text(path, limits.TABLE_BYTES)
    try:
        if text is None:
            columns = _from_array(path, column, weights)
        else:
            columns = _from_text(text, column, weights, decimal)
        phases = _phases(columns, unit, period)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if phases.missing:
        warn(f"{path}: {phases.missing} missing of {len(columns.phases)} values, left out")
    return phases


def _phases(columns: _Columns, unit: str | None, period: float | None) -> Phases:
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
    largest, period = abs(angles).max(), period or _PERIODS.get(unit or "")
    if period is None and _LARGEST_RADIANS < largest < math.inf:
        raise InputError(
            f"the values reach {largest:g}, above 2π, and look like degrees; "
            "say --unit degrees or --unit radians, or give their --period"
        )
    return Phases(
        angles * (2 * math.pi / period) if period else angles, weights, int(missing.sum())
    )


def _from_array(path: Path, column: Choice, weights: Choice) -> _Columns:
    table = open_array(path)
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
    weight = None if weights is None else position(weights, names, len(columns))
    others = [n for n in numeric if n != weight]
    phase = roles.only(others, names) if column is None else position(column, names, len(columns))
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
    angles, counts = Numbers(decimal), Numbers(decimal)
    if len(dialect.rows) == 1 and not header and width > 2 and column is weights is None:
        angles = angles if dialect.numeric else Hours(decimal)
        for cell in dialect.rows[0]:  # all the phases on one line
            angles.add(cell, dialect.first_line)
        return _Columns(angles.array(), None, angles.units if dialect.numeric else {_CLOCK})

    weight = None if weights is None else position(weights, header, width)
    phase = (
        roles.phase_column(dialect, weight) if column is None else position(column, header, width)
    )
    if phase == weight:
        raise InputError("phases and weights must be different columns")
    if weight is None:
        roles.point_out_counts(dialect, phase)
    candidates = [n for n in dialect.numeric if n != weight]
    has_index = roles.starts_with_index(dialect, candidates) and candidates[0] == 0
    angles = Hours(decimal) if phase in dialect.clocks else angles
    for number, cells in rows_of(text, dialect, has_index):
        angles.add(cells[phase], number)
        if weight is not None:
            counts.add(cells[weight], number)
    _require_plain_counts(counts, angles)
    units = {_CLOCK} if phase in dialect.clocks else angles.units | _units_in(dialect.name(phase))
    return _Columns(angles.array(), None if weight is None else counts.array(), units)


def _require_plain_counts(counts: Numbers, angles: Numbers) -> None:
    if counts.grouped and counts.mark != angles.mark:
        raise InputError(
            f"the weight {counts.grouped[0]!r} may have a thousands separator; write counts without"
        )


def _units_in(name: str) -> set[str]:
    patterns = {"degrees": _DEGREES, "radians": _RADIANS}
    return {unit for unit, pattern in patterns.items() if pattern.search(name)}
