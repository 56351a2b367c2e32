"""A square matrix by its entries that are not zero."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from circumulant.core import limits
from circumulant.core.errors import InputError
from circumulant.core.types import Array


@dataclass(frozen=True, eq=False)
class Matrix:
    """Entries come row by row. `labels` name the rows, if the file did."""

    size: int
    rows: Array
    columns: Array
    values: Array
    labels: tuple[str, ...] = ()

    @classmethod
    def of(cls, table: Any, labels: tuple[str, ...] = ()) -> "Matrix":
        """From an array, or one of SciPy's sparse matrices."""
        if len(table.shape) != 2 or table.shape[0] != table.shape[1] or not table.shape[0]:
            shape = " × ".join(map(str, table.shape)) or "one number"
            raise InputError(f"the matrix must be square, and is {shape}")
        if table.dtype.kind not in "fiub":
            raise InputError(f"the matrix must hold real numbers, not {table.dtype}")
        limits.at_most("the number of nodes", table.shape[0], limits.NODES)
        is_sparse = hasattr(table, "tocoo")
        count = table.nnz if is_sparse else np.count_nonzero(table)
        limits.at_most("the number of links", int(count), limits.LINKS)
        if not is_sparse:
            rows, columns = np.nonzero(table)
            return cls.listed(len(table), rows, columns, table[rows, columns], labels)
        entries = table.tocoo()
        return cls.listed(table.shape[0], entries.row, entries.col, entries.data, labels)

    @classmethod
    def listed(
        cls, size: int, rows: Any, columns: Any, values: Any, labels: tuple[str, ...] = ()
    ) -> "Matrix":
        """Entries in one place add up."""
        places, which = np.unique(np.asarray(rows, np.int64) * size + columns, return_inverse=True)
        sums = np.bincount(which, np.asarray(values, float), len(places)).astype(float)
        rows, columns = np.divmod(places[sums != 0], size)
        matrix = cls(size, rows, columns, sums[sums != 0], labels)
        matrix.require(np.isfinite(matrix.values), "is not a finite number")
        return matrix

    def require(self, holds: Array, flaw: str) -> None:
        for n in np.flatnonzero(~holds)[:1]:
            place = f"row {self.rows[n] + 1}, column {self.columns[n] + 1}"
            raise InputError(f"{place}: {self.values[n]:g} {flaw}")

    def at(self, other: "Matrix") -> Array:
        """Its values where the other has its entries."""
        own, wanted = (x.rows * self.size + x.columns for x in (self, other))
        found = np.searchsorted(own, wanted)
        return np.where(np.append(own, -1)[found] == wanted, np.append(self.values, 0)[found], 0)

    def as_table(self) -> dict[str, Any]:
        """As a model's dict may hold it. Rows and columns count from 0."""
        parts = {name: getattr(self, name).tolist() for name in ("rows", "columns", "values")}
        return {"size": self.size, **parts}
