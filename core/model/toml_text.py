"""TOML as people type it: Greek keys, pasted minus signs, curly quotes and odd spaces."""

import re
import tomllib
from typing import Any

from circumulant.core.errors import InputError, shorten
from circumulant.core.text import MINUS_SIGNS

_PIECE = re.compile(
    r'(?P<verbatim>"""(?:\\.|[^\\])*?(?:"{3,5}|\Z)'
    r"|'''.*?(?:'{3,5}|\Z)"
    r'|"(?:\\.|[^"\\\n])*"?'
    r"|'[^'\n]*'?"
    r"|#[^\n]*)"
    r'|[“„](?P<curly>[^“”„"\n]*)[”“"]'
    r"|(?P<word>\w+)"
    rf"|(?P<minus>[{MINUS_SIGNS}])"
    r"|(?P<space>[^\S\n\t ]|\u200b)",
    re.DOTALL,
)


def parse_toml(text: str, where: str) -> dict[str, Any]:
    try:
        return tomllib.loads(_PIECE.sub(_repaired, text))
    except RecursionError:
        raise InputError(f"{where}: brackets are nested too deeply") from None
    except ValueError as error:
        raise InputError(f"{where}: not valid TOML: {error}{_line_of(error, text)}") from None


def _repaired(piece: re.Match[str]) -> str:
    match piece.lastgroup:
        case "curly":
            return f'"{piece["curly"]}"'
        case "word" if not piece.group().isascii():
            return f'"{piece.group()}"'
        case "minus":
            return "-"
        case "space":
            return " "
    return piece.group()


def _line_of(error: ValueError, text: str) -> str:
    place = re.search(r"at line (\d+)", str(error))
    lines = text.split("\n")
    line = lines[min(int(place[1]), len(lines)) - 1 if place else -1].strip()
    advice = '\nAn expression needs quotes ("pi/2"), and a decimal takes a point.'
    return f"\n    {shorten(line, 100)}{advice if '=' in line else ''}" if line else ""
