"""A model's recorded inputs, listed or in files."""

from collections.abc import Callable
from typing import Any

import numpy as np

from circumulant.core import limits
from circumulant.core.errors import unknown
from circumulant.core.model.document import Document, real_constant
from circumulant.core.recording import INTERPOLATIONS, Recording
from circumulant.core.types import Array

SeriesReader = Callable[..., tuple[Array, Array]]

_LISTS, _FILE_OPTIONS = ("times", "values"), ("time", "column", "decimal")


def read_inputs(document: Document, read_series: SeriesReader) -> dict[str, Recording]:
    return {
        name: _recording(document, value, f"inputs.{name}", read_series)
        for name, value in document.section("inputs", limits.INPUTS).items()
    }


def _recording(document: Document, value: Any, key: str, read_series: SeriesReader) -> Recording:
    has_file = "file" in document.table(value, key)
    keys = ("file", *_FILE_OPTIONS) if has_file else (*_LISTS, "file")
    table = document.table(value, key, (*keys, "interpolation"), () if has_file else _LISTS)
    interpolation = table.get("interpolation", "linear")
    if interpolation not in INTERPOLATIONS:
        raise document.error(key, unknown("interpolation", interpolation, INTERPOLATIONS))
    if has_file:
        options = {option: str(table[option]) for option in _FILE_OPTIONS if option in table}
        with document.reading_file(table, key) as path:
            times, values = read_series(path, **options)
    else:
        times, values = (_numbers(document, table[name], f"{key}.{name}") for name in _LISTS)
        if len(times) != len(values):
            raise document.error(key, f"it has {len(times)} times, and {len(values)} values")
        for n in np.flatnonzero(times[1:] <= times[:-1])[:1] + 1:
            message = f"row {n + 1}: times must rise, and {times[n]:g} follows {times[n - 1]:g}"
            raise document.error(f"{key}.times", message)
    recording = Recording(times, values, interpolation)
    if not _is_representable(recording):
        raise document.error(key, "its slopes are outside the range of double precision")
    return recording


def _is_representable(recording: Recording) -> bool:
    try:
        with np.errstate(all="ignore"):
            return bool(np.isfinite(recording.pieces).all())
    except ValueError:  # SciPy's spline met an overflow
        return False


def _numbers(document: Document, listed: Any, key: str) -> Array:
    if not isinstance(listed, list) or not listed:
        raise document.error(key, "expected a list of numbers")
    limits.at_most(f"{document.where}: {key}: their number", len(listed), limits.INPUT_ROWS)
    if {*map(type, listed)} == {float} and np.isfinite(array := np.array(listed)).all():
        return array
    where = f"{document.where}: {key}: row"
    return np.array([real_constant(x, f"{where} {n}") for n, x in enumerate(listed, 1)])
