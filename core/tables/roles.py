"""What the columns of a table of phases are: an index, the phases, or their counts."""

import re
from itertools import pairwise

from circumulant.core.errors import InputError, shorten, warn
from circumulant.core.tables.columns import INDEX_NAME, is_named_index
from circumulant.core.tables.dialect import Dialect, is_index, is_number

_PHASE_NAME = re.compile(r"phase|phi|theta|angle|deg|rad|[θφ°]", re.IGNORECASE)
_COUNT_NAME = re.compile(
    r"n|f|(.*[^a-z])?(counts?|freq(uency|uencies)?|weights?|number|num|tally|cases)([^a-z].*)?",
    re.IGNORECASE,
)
_PLAIN = r"-?[0-9]{1,18}([.,][0-9]+)?"


def phase_column(dialect: Dialect, weight: int | None) -> int:
    """The one column that can hold the phases."""
    numeric = [n for n in dialect.numeric if n != weight]
    candidates = [
        n
        for n in numeric[starts_with_index(dialect, numeric) :]
        if dialect.name(n).lower() != "index" and not is_named_index(dialect, n)
    ]
    if len(candidates) == 1 and weight is None and _only_counts_up(dialect, candidates[0]):
        candidates = []
    if dialect.clocks and all(_holds_counts(dialect, n, dialect.clocks[0]) for n in candidates):
        return only(dialect.clocks, dialect.header)
    if numeric and not candidates:
        raise InputError(
            f"column {label(dialect.header, numeric[0])} only numbers the rows, and no other holds "
            f"numbers or times of day. If it does hold the phases, say --column {numeric[0] + 1}"
        )
    counts = [n for n in candidates if _COUNT_NAME.fullmatch(dialect.name(n))]
    advice = f", and say --weights {dialect.name(counts[0])} if those are counts" if counts else ""
    chosen = only(candidates, dialect.header, advice)
    if dialect.clocks and not _PHASE_NAME.search(dialect.name(chosen)):
        warn(
            f"the phases are taken from column {label(dialect.header, chosen)}; for the times of "
            f"day, say --column {label(dialect.header, dialect.clocks[0])}"
        )
    return chosen


def point_out_counts(dialect: Dialect, phase: int) -> None:
    for n in dialect.numeric:
        if n != phase and _holds_counts(dialect, n, phase):
            name = label(dialect.header, n)
            warn(
                f"column {name} looks like counts, and is not used; to use it, say --weights {name}"
            )
            return


def _holds_counts(dialect: Dialect, column: int, phase: int) -> bool:
    """Whole numbers that are called so, or that stand beside evenly spaced phases."""
    cells = list(filter(is_number, dialect.cells(column)))
    if not all(re.fullmatch("[0-9]{1,18}", cell) for cell in cells) or is_index(cells):
        return False
    if is_named_index(dialect, column) and sorted(cells, key=int) == cells:
        return False
    if _COUNT_NAME.fullmatch(dialect.name(column)):
        return True
    bins = [float(c.replace(",", ".")) for c in dialect.cells(phase) if re.fullmatch(_PLAIN, c)]
    gaps = [after - before for before, after in pairwise(bins)]
    return len(gaps) > 2 and 0 < max(gaps) < 1.05 * min(gaps)


def _only_counts_up(dialect: Dialect, column: int) -> bool:
    cells = dialect.cells(column)
    is_sequence = dialect.width > 1 and len(cells) > 2 and is_index(cells)
    return is_sequence and not _PHASE_NAME.search(dialect.name(column))


def starts_with_index(dialect: Dialect, candidates: list[int]) -> bool:
    """Whether the first numeric column only numbers the rows."""
    if len(candidates) < 2:
        return False
    first = dialect.cells(candidates[0])
    second = [row[candidates[1]] for row in dialect.rows if candidates[1] < len(row)]
    first = (
        [cell for cell in first if cell.isdigit()]
        if len(first) > 3 and candidates[0] == 0
        else first
    )
    if len(first) < max(len(dialect.rows) - 2, 1):
        return False
    if dialect.header and INDEX_NAME.fullmatch(dialect.header[candidates[0]]):
        return is_index(first, allow_gaps=True)
    names = [dialect.name(n) for n in candidates[:2]]
    if _PHASE_NAME.search(names[0]) or not is_index(first):
        return False
    # Degrees 0, 1, 2, ... beside their counts look just like an index beside whole degrees.
    return bool(_PHASE_NAME.search(names[1])) or not all(cell.isdigit() for cell in second)


def only(candidates: list[int], names: list[str] | None, advice: str = "") -> int:
    if not candidates:
        raise InputError("it has no column of numbers beside the weights")
    if len(candidates) > 1:
        listed = ", ".join(label(names, n) for n in candidates)
        raise InputError(
            f"it has several numeric columns ({shorten(listed, 200)}); "
            f"choose with --column NAME or its number, counted from 1{advice}"
        )
    return candidates[0]


def label(names: list[str] | None, column: int) -> str:
    return shorten(names[column]) if names and names[column] else str(column + 1)
