"""The tables and values of a model document, with errors that say where they stand."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from circumulant.core import limits
from circumulant.core.errors import InputError, shorten, unknown
from circumulant.core.model.evaluate import evaluate
from circumulant.core.model.parser import NAME, parse
from circumulant.core.text import normal_name

_SECTIONS = (
    "description", "parameters", "definitions", "inputs", "populations", "variables", "outputs",
    "network",
)  # fmt: skip


def real_constant(value: Any, where: str) -> float:
    """A number, or the value of an expression such as "pi/2 - 0.15"."""
    if isinstance(value, float) and abs(value) <= 1e308:
        return float(value)
    result = complex(evaluate(parse(as_text(value, where), where), {}))
    if abs(result.imag) > 1e-15 * abs(result.real):
        raise InputError(f"{where}: parameters are real, and this is {result:g}")
    return result.real


def as_text(value: Any, where: str) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{where}: expected a number or an expression, not {shorten(repr(value))}")
    if not abs(value) <= 1e308:
        raise InputError(f"{where}: expected a finite number, not NaN or infinity")
    return repr(value)


class Document:
    """Parsed TOML, or a dict. `where` names it in errors."""

    def __init__(self, content: Any, where: str) -> None:
        self.where = where
        self.content = self.table(content, "the model", _SECTIONS, required=["populations"])

    def section(self, key: str, limit: int) -> dict[str, Any]:
        table = self.table(self.content.get(key, {}), key)
        limits.at_most(f"{self.where}: the number of {key}", len(table), limit)
        self.require_names(key, table)
        return table

    def require_names(self, key: str, names: Collection[str]) -> None:
        for name in names:
            as_used = f"Z_{name}" if key == "populations" and name else name
            if not NAME.fullmatch(as_used) or len(name) > limits.NAME_LENGTH:
                raise self.error(
                    key,
                    f"{shorten(name)!r} is not a name: use letters, digits and '_', "
                    f"up to the limit of {limits.NAME_LENGTH}",
                )

    def table(
        self,
        value: Any,
        key: str,
        allowed: Collection[str] | None = None,
        required: Collection[str] = (),
    ) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            raise self.error(key, f"expected a table, not {shorten(repr(value))}")
        table = {normal_name(str(name)): entry for name, entry in value.items()}
        if len(table) < len(value):
            raise self.error(key, "two keys are spellings of the same letter")
        for name in table:
            if allowed is not None and name not in allowed:
                raise self.error(key, unknown("key", name, allowed))
        for name in required:
            if name not in table:
                raise self.error(key, f"{name!r} is missing")
        return table

    def one_of(self, table: Mapping[str, Any], key: str, choices: tuple[str, ...]) -> str:
        given = [choice for choice in choices if choice in table]
        if len(given) != 1:
            raise self.error(key, f"expected exactly one of {', '.join(choices)}")
        return given[0]

    def error(self, key: str, message: str) -> InputError:
        return InputError(f"{self.where}: {key}: {message}")

    @contextmanager
    def reading_file(self, table: Mapping[str, Any], key: str) -> Iterator[str]:
        """Yields the path in `table`. In errors, a command's options become keys beside it."""
        if not isinstance(table["file"], str):
            raise self.error(key, "expected a path in quotes")
        try:
            yield table["file"]
        except InputError as error:
            raise self.error(key, re.sub(r"--([a-z]+) (\S+)", r'\1 = "\2"', str(error))) from None
