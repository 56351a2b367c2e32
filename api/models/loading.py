"""Finds a model: built in, in a file, or given as a dict."""

from collections.abc import Mapping
from importlib.resources import files
from numbers import Complex, Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from circumulant.core import limits
from circumulant.core.errors import InputError, unknown
from circumulant.core.matrix import Matrix
from circumulant.core.model.network import Files
from circumulant.core.model.reader import read_model
from circumulant.core.model.toml_text import parse_toml
from circumulant.core.model.types import Model
from circumulant.core.sample import Sample
from circumulant.core.text import read_text
from circumulant.core.types import Array
from circumulant.models.spreads import settled

_DEEPEST_DOCUMENT = 10


def builtin_names() -> list[str]:
    names = (entry.name for entry in files("circumulant.models").iterdir())
    return sorted(name.removesuffix(".toml") for name in names if name.endswith(".toml"))


def builtin_text(name: str) -> str:
    if name not in builtin_names():
        raise InputError(unknown("built-in model", name, builtin_names()))
    return (files("circumulant.models") / f"{name}.toml").read_text(encoding="utf-8")


def load_model(source: str | PathLike[str] | Mapping[str, Any]) -> Model:
    """A model from a built-in name, the path of a model file, or a dict laid out like such a file.

    In a dict, any expression may be a SymPy expression; its symbols are taken by name.
    """
    if isinstance(source, Mapping):
        sections = map(source.get, ("parameters", "definitions", "variables", "inputs"))
        declared = {str(name) for part in sections if isinstance(part, Mapping) for name in part}
        return _read(_plain(source, declared), "model", "model", Path())
    if not isinstance(source, str | PathLike):
        raise InputError(f"expected a model's name, path or dict, not {type(source).__name__}")
    if isinstance(source, str) and source in builtin_names():
        return _read(parse_toml(builtin_text(source), source), source, source, Path())
    path = Path(source)
    if not path.suffix and len(path.parts) <= 1 and len(path.name) < 200 and not path.exists():
        raise InputError(f"{unknown('model', source, builtin_names())} (and no such file)")
    document = parse_toml(read_text(path, limits.MODEL_BYTES), str(path))
    return _read(document, path.stem, str(path), path.parent)


def _read(document: Any, name: str, where: str, folder: Path) -> Model:
    def read_sample(file: str, **options: Any) -> Sample:
        from circumulant.core.tables.reader import read_phases

        phases = read_phases(folder / file, **options)
        return Sample(phases.angles, phases.weights)

    def read_input(file: str, **options: Any) -> tuple[Array, Array]:
        from circumulant.core.tables.series import read_series

        return read_series(folder / file, **options)

    def read_weights(file: str, role: str) -> Matrix:
        from circumulant.core.tables.matrices import read_matrix

        return read_matrix(folder / file, role)

    def read_nodes(file: str) -> tuple[Array, tuple[str, ...]]:
        from circumulant.core.tables.matrices import read_values

        return read_values(folder / file)

    readers = Files(read_weights, read_nodes)
    return settled(read_model(document, name, where, read_sample, read_input, readers))


def _plain(value: Any, declared: set[str], path: tuple[str, ...] = ()) -> Any:
    """A copy that holds only what a TOML file could."""
    if len(path) > _DEEPEST_DOCUMENT:
        raise InputError("model: the dict is nested too deeply")
    if isinstance(value, Mapping):
        return {
            str(key): _plain(entry, declared, (*path, str(key))) for key, entry in value.items()
        }
    if hasattr(value, "tocoo") or (getattr(value, "ndim", 0) == 2 and path[:-1] == ("network",)):
        try:
            return Matrix.of(value if hasattr(value, "tocoo") else np.asarray(value)).as_table()
        except InputError as error:
            raise InputError(f"model: {'.'.join(path)}: {error}") from None
    if hasattr(value, "free_symbols"):
        from circumulant.codegen.show.syntax import as_model_syntax

        return as_model_syntax(value, declared)
    if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
        listed = value.tolist() if isinstance(value, np.ndarray) else value
        if {*map(type, listed)} <= {float, int}:  # at once, since a recording may be long
            return list(listed)
        return [_plain(entry, declared, (*path, "")) for entry in value]
    if isinstance(value, bool) or not isinstance(value, Complex):
        return str(value) if isinstance(value, PathLike) else value
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    return f"{float(value.real)!r} + {float(value.imag)!r}j"
