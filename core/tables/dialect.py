"""How a text table is laid out: its separator, its header, and where its data begin."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from circumulant.core.errors import InputError, shorten
from circumulant.core.text import MINUS_SIGNS

MISSING = frozenset(["", *"na n/a #n/a #nv nan -nan null none missing - -- — ? .".split()])
NUMBER = re.compile(
    r"(?P<digits>[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:e[-+]?[0-9]+)?)"
    r" ?(?P<unit>[°º˚]|deg|rad)?",
    re.IGNORECASE,
)
CLOCK = re.compile(
    r"(?:[0-9]{1,4}[-/.][0-9]{1,2}[-/.][0-9]{1,4}[ T])?"
    r"(?P<hours>[0-9]{1,2}):(?P<minutes>[0-9]{2})(?::(?P<seconds>[0-9]{2}(?:[.,][0-9]+)?))?"
    r" ?(?:(?P<half>[ap])\.?m\.?)?",
    re.IGNORECASE,
)

_SNIFFED_LINES = 2000
_BLOCK = 2**20
_COMMENT = re.compile(r"\s*(?:#(?!N/A|NV|VALUE|DIV|REF|NUM)|%|//)+")
_STARTS_AS_VALUE = re.compile(r"[-+]?([.,．]?\d|inf\b)|#(VALUE|DIV|REF|NUM)\b", re.IGNORECASE)
_TRAILING_COMMENT = re.compile(r"\s#\s.*")
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(
    r'"([^"]*)"|(\S+(?: (?:[°º˚]|deg\b|rad\b|(?<=\d )[aApP]\.?[mM]\b\.?|[(\[]\S*[)\]]))?)'
)
_UNIT_CELL = re.compile(r"[(\[]?(|deg(rees?)?|rad(ians?)?|[°º˚]|s|ms|-)[)\]]?", re.IGNORECASE)
_PASTED = str.maketrans(dict.fromkeys(MINUS_SIGNS, "-") | dict.fromkeys("\xa0\u202f\u2009", " "))

Line = tuple[int, str]


@dataclass(frozen=True)
class Dialect:
    """`separator` is "" for runs of spaces. `rows` holds the first rows of data.

    `numeric` are the columns of numbers, and `clocks` those of times of day.
    """

    separator: str
    header: list[str] | None
    first_line: int
    width: int
    numeric: list[int]
    clocks: list[int]
    rows: list[list[str]]

    def name(self, column: int) -> str:
        return self.header[column] if self.header else ""

    def cells(self, column: int) -> list[str]:
        """A whole number loses the ".0" that a spreadsheet may have given it."""
        return [re.sub(r"[.,]0+$", "", row[column]) for row in self.rows if column < len(row)]


def lines_of(text: str) -> Iterator[Line]:
    """The numbered lines that are not blank, without a copy of the whole text."""
    number = start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK)
        block = text[start : end if end >= 0 else None]
        start += len(block) + 1
        for line in (block if block.isascii() else block.translate(_PASTED)).split("\n"):
            number += 1
            if line and not line.isspace():
                yield number, line


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def cells_of(line: str, separator: str) -> list[str]:
    if "#" in line:
        line = _TRAILING_COMMENT.sub("", line)
    if not separator:
        if line.isascii() and not any(mark in line for mark in '"([dr:'):
            return line.split()
        return [quoted.strip() or bare for quoted, bare in _WORD.findall(line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        return [
            c.strip() for c in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        ]
    except csv.Error:
        return [line]


def is_number(cell: str) -> bool:
    return NUMBER.fullmatch(cell) is not None


def _is_value(cell: str) -> bool:
    return is_number(cell) or CLOCK.fullmatch(cell) is not None


def sniff(text: str, decimal: str | None, has_two_columns: bool) -> Dialect:
    head = list(islice(lines_of(text), _SNIFFED_LINES))
    if head and (declared := _SEPARATOR_LINE.fullmatch(head[0][1])) and declared[1] in ",;|\t":
        return _layout(head[1:], declared[1])
    plain = [line for _, line in head if not is_comment(line)]
    # Titles come first, so the later lines are the ones to learn from.
    with_digits = [_QUOTED.sub("q", line) for line in plain if re.search("[0-9]", line)]
    body = [_TRAILING_COMMENT.sub("", line) for line in with_digits[len(with_digits) // 2 :]]
    for separator in ";\t|":
        if 2 * sum(separator in line for line in body) > len(body):
            return _layout(head, separator)
    if not any("," in line for line in body) or decimal == "comma":
        return _layout(head, "")
    rows = [line for line in with_digits if re.fullmatch(r"[-+]?[0-9][^\s,]*,\S+", line)]
    if decimal == "point" or any(map(_has_separating_comma, body + rows)):
        return _layout(head, ",")
    return _by_header_or_digits(head, body, has_two_columns)


def _has_separating_comma(line: str) -> bool:
    return bool(re.search(r"[^0-9],|,[^0-9]|^,|,$|,\S*[,.]|\.\S*,|,[0-9]+:|^[0-9]+:[0-9]+,", line))


def _by_header_or_digits(head: list[Line], body: list[str], has_two_columns: bool) -> Dialect:
    """Each comma stands between digits: 1,25 is one number, or two."""
    as_decimal = _layout(head, "")
    cells = [cell for row in as_decimal.rows for cell in row]
    only_decimals = r",0[0-9]|^-0," + r"|,[0-9]+e" * (not has_two_columns)
    if as_decimal.width > 1 or any(re.search(only_decimals, cell, re.I) for cell in cells):
        return as_decimal
    as_columns = _layout(head, ",")
    header = as_columns.header
    if has_two_columns or (
        header and len(header) == 2 and not _UNIT_CELL.fullmatch(header[1] or "x")
    ):
        return as_columns
    long_fractions = sum(bool(re.search(",[0-9]{4}", line)) for line in body)
    if as_decimal.header or (2 * long_fractions > len(body) and not _counts_up(as_columns.rows)):
        return as_decimal
    raise InputError(
        f"{shorten(body[0].strip())!r} may be one number with a decimal comma, or two columns; "
        "say --decimal comma or --decimal point"
    )


def _counts_up(rows: list[list[str]]) -> bool:
    return len(rows) > 2 and is_index([row[0] for row in rows])


def is_index(cells: Sequence[str], allow_gaps: bool = False) -> bool:
    if not cells or not all(re.fullmatch("[0-9]{1,18}", cell) for cell in cells):
        return False
    values = [int(cell) for cell in cells]
    if allow_gaps:
        return len(set(values)) == len(values)
    return values[0] in (0, 1) and values == list(range(values[0], values[0] + len(values)))


def _layout(head: list[Line], separator: str) -> Dialect:
    split = [(n, cells_of(line, separator)) for n, line in head if not is_comment(line)]
    rows = [(number, cells) for number, cells in split if any(cells)]
    with_numbers = [cells for _, cells in rows if any(map(_is_value, cells))]
    if not with_numbers:
        raise InputError("it holds no numbers")
    body = with_numbers[len(with_numbers) // 2 :]
    width = Counter(map(len, body)).most_common(1)[0][0]
    numeric, clocks = (
        [column for column in range(width) if _is_mostly(pattern, body, column)]
        for pattern in (NUMBER, CLOCK)
    )
    if not numeric and not clocks:
        raise InputError("it has no column of numbers")

    def is_data(cells: list[str]) -> bool:
        values = [cells[column] for column in numeric or clocks if column < len(cells)]
        return any(values) and all(_is_value(v) or v.lower() in MISSING for v in values)

    first = next((i for i, (_, cells) in enumerate(rows) if is_data(cells)), None)
    if first is None:
        raise InputError("it has no row in which every column of numbers has one")
    # pandas heads unnamed columns with 0, 1, ... after an empty cell for the index.
    first += (
        width > 1 and rows[first][1] == ["", *map(str, range(width - 1))] and first + 1 < len(rows)
    )
    first_line = rows[first][0]
    above = [line for line in head if line[0] < first_line]
    header, data = _header(above, separator, width, numeric or clocks), [c for _, c in rows[first:]]
    return Dialect(separator, header, first_line, width, numeric, clocks, data)


def _is_mostly(pattern: re.Pattern[str], rows: list[list[str]], column: int) -> bool:
    present = [
        row[column] for row in rows if column < len(row) and row[column].lower() not in MISSING
    ]
    return bool(present) and 2 * sum(map(bool, map(pattern.fullmatch, present))) >= len(present)


def _header(above: list[Line], separator: str, width: int, numeric: list[int]) -> list[str] | None:
    """The last line above the data that has a cell for each column, with a row of units joined."""
    units = [""] * width
    plain = [line for line in above if not is_comment(line[1])]
    for number, line in [*reversed(plain), *reversed(above[-1:])]:
        text = _COMMENT.sub("", line, count=1) if is_comment(line) else line
        cells = [text.strip().strip('"')] if width == 1 else cells_of(text, separator)
        if not any(cells):
            continue
        if not is_comment(line) and len(cells_of(text, separator)) == width:
            _require_names(cells, numeric, number)
        if len(cells) != width and separator == "\t" and "\t" in text:
            cells = cells_of(text, "")  # some of its tabs were typed as spaces
        if len(cells) == width - 1 and not separator:
            cells.insert(0, "")  # R writes no name above its row names
        if len(cells) == width:
            if not all(map(_UNIT_CELL.fullmatch, cells)) or any(units):
                return [f"{c} ({u})" if u else c for c, u in zip(cells, units, strict=True)]
            units = [cell.strip("()[]") for cell in cells]
    return units if any(units) else None


def _require_names(cells: list[str], numeric: list[int], number: int) -> None:
    """A mistyped first value must not pass for a header."""
    for cell in (cells[column] for column in numeric):
        if _STARTS_AS_VALUE.match(cell) and not _is_value(cell):
            raise InputError(f"line {number}: {shorten(cell)!r} is not a number")


def doubtful_header(dialect: Dialect) -> bool:
    """Whether it might be a first row of data with a slip in it, such as "about 0.5"."""
    names = [dialect.name(column) for column in dialect.numeric or dialect.clocks]
    return is_number(names[0]) or any(re.search(r"\d[.,:]\d", name) for name in names)
