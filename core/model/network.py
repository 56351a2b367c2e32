"""The [network] table of a model."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from circumulant.core import limits
from circumulant.core.errors import InputError, shorten
from circumulant.core.matrix import Matrix
from circumulant.core.model.document import Document, real_constant
from circumulant.core.model.types import Network
from circumulant.core.types import Array

_KEYS = ("weights", "delays", "delay_scale", "parameters", "labels")
_ENTRIES = ("size", "rows", "columns", "values")


@dataclass(frozen=True)
class Files:
    matrix: Callable[[str, str], Matrix]  # of a path, and its role
    values: Callable[[str], tuple[Array, tuple[str, ...]]]


def read_network(document: Document, files: Files) -> Network | None:
    """Without its delay scale, which needs the model's names."""
    if "network" not in document.content:
        return None
    table = document.table(document.content["network"], "network", _KEYS, required=["weights"])
    with _place(document, "weights"):
        weights, delays = _matrix(table["weights"], "weights", files), None
    with _place(document, "labels"):
        labels = _labels(
            table.get("labels", list(weights.labels or range(1, weights.size + 1))), weights
        )
    if "delays" in table:
        with _place(document, "delays"):
            lags = _matrix(table["delays"], "delays", files)
            _require_same_nodes(lags.size, lags.labels, weights)
            lags.require(lags.values > 0, "is negative, and a delay cannot be")
            delays = lags.at(weights)
    elif "delay_scale" in table:
        raise document.error("network.delay_scale", "it multiplies `delays`, which is missing")
    parameters = {}
    for name, given in document.table(table.get("parameters", {}), "network.parameters").items():
        with _place(document, f"parameters.{name}"):
            values, names = (
                files.values(given) if isinstance(given, str) else (_row(given, "node"), ())
            )
            _require_same_nodes(len(values), names, weights)
            for n in np.flatnonzero(~np.isfinite(values))[:1]:
                raise InputError(f"node {n + 1}: {values[n]} is not a finite number")
            parameters[name] = values
    return Network(weights, delays, None, parameters, labels)


@contextmanager
def _place(document: Document, key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise document.error(f"network.{key}", str(error)) from None


def _matrix(given: Any, role: str, files: Files) -> Matrix:
    if isinstance(given, str):
        return files.matrix(given, role)
    if isinstance(given, Mapping) and given.keys() == {*_ENTRIES}:
        size = given["size"]
        rows, columns, values = (_row(given[key], key) for key in _ENTRIES[1:])
        limits.at_most(
            "the number of nodes", size if isinstance(size, int) else np.inf, limits.NODES
        )
        if (
            not len(rows) == len(columns) == len(values)
            or not np.isin([*rows, *columns, 0], range(size)).all()
        ):
            raise InputError(
                "rows and columns must be as many as the values, and count from 0 to below the size"
            )
        return Matrix.listed(size, rows, columns.astype(int), values)
    if not isinstance(given, list):
        raise InputError(f"expected a file or a list of rows, not {shorten(repr(given))}")
    table = [_row(row, f"row {n}, column") for n, row in enumerate(given, 1)]
    for n, row in enumerate(table, 1):
        if len(row) != len(table):
            raise InputError(
                f"the matrix must be square: row {n} of {len(table)} has {len(row)} numbers"
            )
    return Matrix.of(np.array(table))


def _row(given: Any, place: str) -> Array:
    if not isinstance(given, list):
        raise InputError(f"expected a list of numbers, not {shorten(repr(given))}")
    if {*map(type, given)} <= {float, int, bool}:
        with suppress(OverflowError):
            return np.array(given, float)
    return np.array([real_constant(x, f"{place} {n}") for n, x in enumerate(given, 1)])


def _labels(given: Any, weights: Matrix) -> tuple[str, ...]:
    labels = tuple(map(str, given)) if isinstance(given, list) else ()
    _require_same_nodes(len(labels), (), weights)
    if len({*labels}) < len(labels):
        raise InputError("two nodes have the same label")
    return labels


def _require_same_nodes(size: int, labels: tuple[str, ...], weights: Matrix) -> None:
    if size != weights.size:
        raise InputError(f"it has {size} nodes, and the weights have {weights.size}")
    for n, (ours, theirs) in enumerate(zip(labels, weights.labels, strict=False), 1):
        if ours != theirs:
            raise InputError(
                f"node {n} is {shorten(ours)!r} here, and {shorten(theirs)!r} in the weights"
            )
