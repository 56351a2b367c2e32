"""Reads a square matrix: a text table with or without labels, .npy, .npz or .mat."""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from circumulant.core import limits
from circumulant.core.errors import InputError, shorten
from circumulant.core.matrix import Matrix
from circumulant.core.tables.columns import Numbers, open_array
from circumulant.core.tables.dialect import MISSING, cells_of, is_comment, is_number, lines_of
from circumulant.core.text import check_file, read_text
from circumulant.core.types import Array

Rows = list[tuple[int, list[str]]]

_PLAIN = re.compile(r"[-+0-9.eE ]*")
_HEADING = re.compile(r"(?!inf\b)[^\W\d]\w*( ?[(\[].*| \D+)?", re.IGNORECASE)
_STARTS_AS_NUMBER = re.compile(r"[-+]?[.,]?\d|#[A-Z]")


def read_matrix(path: Path, role: str) -> Matrix:
    """Of several arrays, it takes the one named behind a colon, or else after its `role`."""
    name, colon, chosen = path.name.rpartition(":")
    if colon and name.lower().endswith((".mat", ".npz")):
        path = path.with_name(name)
    check_file(path, limits.TABLE_BYTES)
    suffix = path.suffix.lower()
    text = None if suffix in (".npy", ".npz", ".mat") else read_text(path, limits.TABLE_BYTES)
    try:
        if text is not None:
            return _from_text(text)
        if suffix == ".npy":
            return Matrix.of(open_array(path))
        return Matrix.of(_one_of(_arrays(path), chosen if colon else None, role))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def read_values(path: Path) -> tuple[Array, tuple[str, ...]]:
    """One row or column of numbers, and any labels beside them."""
    check_file(path, limits.TABLE_BYTES)
    text = None if path.suffix.lower() == ".npy" else read_text(path, limits.TABLE_BYTES)
    try:
        table, labels = (open_array(path), ()) if text is None else _column(_lines(text))
        if table.dtype.kind not in "fiu" or table.size != max(table.shape, default=1):
            raise InputError(
                f"expected one row or column of numbers, not {table.shape} of {table.dtype}"
            )
        return np.array(table, float).ravel(), labels
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _arrays(path: Path) -> Mapping[str, Any]:
    from scipy import io, sparse

    try:
        with warnings.catch_warnings(action="ignore"):
            if path.suffix.lower() == ".mat":
                found = {k: x for k, x in io.loadmat(path).items() if not k.startswith("__")}
            else:
                with np.load(path) as arrays:
                    is_sparse = {"format", "shape", "data"} <= {*arrays}
                    found = {"": sparse.load_npz(path)} if is_sparse else dict(arrays)
        for matrix in found.values():
            getattr(matrix, "check_format", lambda: None)()
        return found
    except NotImplementedError:
        raise InputError("this is MATLAB's format 7.3; save it with -v7") from None
    except Exception as error:  # damaged files fail in every way
        raise InputError(
            f"not a whole {path.suffix} file of numbers: {shorten(str(error))}"
        ) from None


def _one_of(arrays: Mapping[str, Any], chosen: str | None, role: str) -> Any:
    tables = [
        k for k, x in arrays.items() if min(x.shape, default=0) > 1 and x.dtype.kind in "fiubc"
    ]
    name = chosen or (role if role in arrays else tables[0] if len(tables) == 1 else None)
    if name is None or name not in arrays:
        listed = shorten(", ".join(arrays), 200)
        raise InputError(f"it holds {listed or 'nothing'}; name one matrix, as in file.mat:weights")
    return arrays[name]


def _lines(text: str) -> list[tuple[int, str]]:
    lines = [(n, x) for n, x in lines_of(text) if not is_comment(x) and x.strip(' \t,;|"')]
    if lines and re.fullmatch(r'"?sep=."?\s*', lines[0][1]):
        del lines[0]
    if not lines:
        raise InputError("it holds no numbers")
    return lines


def _split(lines: list[tuple[int, str]], separator: str) -> Rows:
    """Without empty cells that end every row, and without titles."""
    rows = [(number, cells_of(line, separator)) for number, line in lines]
    width = max(
        max((n + 1 for n, cell in enumerate(cells) if cell), default=0) for _, cells in rows
    )
    rows = [(number, cells[:width]) for number, cells in rows]
    while len(rows) > 2 and not any(map(_is_value, rows[0][1] + rows[1][1][1:])):
        del rows[0]
    while (
        len(rows) > 1
        and sum(map(bool, rows[0][1])) < width - 1
        and not any(map(_is_value, rows[0][1]))
    ):
        del rows[0]
    return rows


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(cell and cell.lower() in MISSING)


def _separators(lines: list[tuple[int, str]]) -> list[str]:
    """The likeliest first. A comma may be a decimal mark."""
    middle = re.sub(r'"[^"]*"|\s#\s.*', "", lines[len(lines) // 2][1])
    return [mark for mark in ";\t|" if mark in middle.strip()][:1] or [","] * ("," in middle) + [""]


def _from_text(text: str) -> Matrix:
    lines, errors = _lines(text), []
    for separator in _separators(lines):
        try:
            return _square(_split(lines, separator))
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _square(rows: Rows) -> Matrix:
    first, column = rows[0][1], [cells[0] for _, cells in rows]
    has_names = not any(map(_is_value, column[1:])) and len(rows) > 1
    # Numbers are labels if they count up, and the matrix is square only without them.
    has_header = not any(map(_is_value, first[1:])) and len(first) > 1
    has_header |= (
        not _is_value(first[0])
        and not _STARTS_AS_NUMBER.match(first[0])
        and _counts(first[1:])
        and (not has_names or len(first) == len(rows))
    )
    has_header |= _counts(first) and len(rows) == len(first) + 1
    header, body = (first, rows[1:]) if has_header else ([], rows)
    column = [cells[0] for _, cells in body]
    has_names |= _counts(column) and len(body[-1][1]) == len(body) + 1
    if not header and len(rows) > 3 and _counts(first[1:]) and _counts(column[1:]):
        raise InputError(
            "its first row and column count up as labels do; if they are, empty the corner"
        )
    table = _numbers([(number, cells[has_names:]) for number, cells in body])
    Matrix.of(table)
    names = column if has_names else []
    header = header[len(header) == len(table) + 1 :]
    if header and len(header) != len(table):
        raise InputError(f"line {rows[0][0]} has {len(header)} labels for {len(table)} columns")
    if (
        header
        and names
        and header != names
        and {*header} & {*names}
        and not (_counts(header) and _counts(names))
    ):
        raise InputError(
            "the labels of its rows and of its columns differ, or are in another order"
        )
    return Matrix.of(table, next((tuple(x) for x in (names, header) if x and not _counts(x)), ()))


def _column(lines: list[tuple[int, str]]) -> tuple[Array, tuple[str, ...]]:
    rows = _split(lines, _separators(lines)[0])
    if len(rows) > 1 and _HEADING.fullmatch(rows[0][1][-1]) and not _is_value(rows[0][1][-1]):
        del rows[0]
    firsts = [cells[0] for _, cells in rows]
    has_labels = len(rows[-1][1]) == 2 and (_counts(firsts) or not any(map(_is_value, firsts)))
    table = _numbers([(number, cells[has_labels:]) for number, cells in rows])
    return table, tuple(firsts) if has_labels and not _counts(firsts) else ()


def _counts(cells: list[str]) -> bool:
    whole = [re.sub(r"[.,]0+$", "", cell) for cell in cells]
    return len(cells) > 1 and any(
        whole == [str(n + first) for n in range(len(cells))] for first in (0, 1)
    )


def _numbers(rows: Rows) -> Array:
    found, numbers = [], Numbers(None)
    for number, cells in rows:
        if len(cells) != len(rows[0][1]):
            raise InputError(
                f"line {number} has {len(cells)} numbers, and line {rows[0][0]} has "
                f"{len(rows[0][1])}"
            )
        try:
            if not _PLAIN.fullmatch("".join(cells)):
                raise ValueError
            found.append(np.array(cells, float))
        except ValueError:
            for cell in cells:
                numbers.add(cell, number)
            found.append(np.array(numbers.values[len(numbers.values) - len(cells) :]))
        for n in np.flatnonzero(~np.isfinite(found[-1]))[:1]:
            raise InputError(
                f"line {number}, column {n + 1}: {shorten(cells[n])!r} is not a finite number"
            )
    if numbers.mark == "," and (
        numbers.grouped or any("." in cell for _, cells in rows for cell in cells)
    ):
        raise InputError(
            "its commas may separate thousands; write numbers without, and with a decimal point"
        )
    return np.array(found)
