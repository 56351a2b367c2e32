"""Users' text, in whichever encoding and spelling it was saved."""

import codecs
import unicodedata
from pathlib import Path

from circumulant.core import limits
from circumulant.core.errors import InputError, warn

MINUS_SIGNS = "−–‐‑﹣－"

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: Path, limit: int) -> None:
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'not a regular' if path.exists() else 'no such'} file")
        limits.at_most(f"{path}: the size in bytes", path.stat().st_size, limit)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def read_text(path: Path, limit: int) -> str:
    """The file's text, with every kind of line end turned into a newline."""
    check_file(path, limit)
    try:
        text = _decode(path.read_bytes(), path)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: damaged {error.encoding} text at byte {error.start}") from None
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _decode(data: bytes, path: Path) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        if b"\0" not in data:
            # Code pages agree on digits and signs, so the guess can only garble a name.
            warn(f"{path} is not UTF-8, and is read as Windows-1252; names may look garbled")
        return data.decode("cp1252", errors="replace")


def normal_name(name: str) -> str:
    """One spelling for look-alikes, such as the two phis, or mu and the micro sign."""
    return unicodedata.normalize("NFKC", name)
