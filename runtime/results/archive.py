"""Results as .npz, which is complete and can be read back."""

import json
import math
import zipfile
import zlib
from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any, BinaryIO, TypeVar

import numpy as np

from circumulant.core.errors import InputError
from circumulant.runtime.results.content import Content, free_names, optional_names

FORMAT_VERSION = 1

_Other = TypeVar("_Other")


def read_archive(
    path: str | PathLike[str], as_diagram: Callable[[Any], _Other]
) -> Content | _Other:
    try:
        with open(path, "rb") as file:
            if not zipfile.is_zipfile(file):
                raise InputError(f"{path} is not a whole .npz file; a .csv cannot be read back")
            file.seek(0)
            with np.load(file) as arrays:
                is_diagram = "metadata" not in arrays and "diagram" in arrays
                metadata = json.loads(str(arrays["diagram" if is_diagram else "metadata"]))
                _require_known_version(metadata, path)
                return as_diagram(arrays) if is_diagram else _content(arrays, metadata)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (KeyError, TypeError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} is damaged, or no result of Circumulant: {error}") from None


def write_arrays(file: BinaryIO, arrays: Mapping[str, Any]) -> None:
    """As numpy.savez, which has no room for an array called `file`."""
    with zipfile.ZipFile(file, "w") as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                np.lib.format.write_array(entry, np.asarray(values), allow_pickle=False)


def write_archive(file: BinaryIO, result: Content) -> None:
    taken = {"time", "cumulants", "diverged_at", "metadata", "reference"}
    keys = {
        "variables": free_names(result.variables, taken),
        "varied": free_names(result.varied, taken),
    }
    optional = optional_names(result, taken)
    keys |= {"optional": optional} if optional.keys() - {"reference"} else {}
    metadata, tables = _without_tables(result.metadata)
    groups = {"variables": result.variables, "varied": result.varied}
    for group, named in (("summaries", result.summaries), ("inputs", tables)):
        if named:
            groups[group], keys[group] = named, free_names(named, taken | {*optional.values()})
    metadata |= {"format_version": FORMAT_VERSION, "arrays": keys}
    if result.check:
        metadata["check"] = {name: _json_value(value) for name, value in result.check.items()}
    arrays = {
        "time": result.time,
        "cumulants": result.cumulants,
        "diverged_at": result.diverged_at,
        **{keys[group][k]: x for group, named in groups.items() for k, x in named.items()},
        **{optional[name]: values for name, values in result.optional.items()},
    }
    write_arrays(file, {**arrays, "metadata": json.dumps(metadata)})


def _without_tables(metadata: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The inputs' rows go into arrays of their own, since as JSON they take ten times the room."""
    if not (inputs := metadata.get("model", {}).get("inputs")):
        return dict(metadata), {}
    tables = {f"input:{k}": np.transpose([x["times"], x["values"]]) for k, x in inputs.items()}
    bare = {name: {"interpolation": table["interpolation"]} for name, table in inputs.items()}
    return {**metadata, "model": {**metadata["model"], "inputs": bare}}, tables


def _json_value(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _require_known_version(metadata: Mapping[str, Any], path: object) -> None:
    if metadata["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {metadata['format_version']}, and this Circumulant reads "
            f"up to {FORMAT_VERSION}: upgrade it"
        )


def _content(arrays: Any, metadata: dict[str, Any]) -> Content:
    keys, check = metadata.pop("arrays"), metadata.pop("check", None)
    variables, varied, summaries, tables = (
        {name: arrays[key] for name, key in keys.get(group, {}).items()}
        for group in ("variables", "varied", "summaries", "inputs")
    )
    for name, rows in tables.items():
        times, values = rows.T.tolist()
        metadata["model"]["inputs"][name.removeprefix("input:")].update(times=times, values=values)
    optional = keys.get("optional", {"reference": "reference"} if "reference" in arrays else {})
    return Content(
        arrays["time"],
        arrays["cumulants"],
        variables,
        metadata,
        arrays["diverged_at"],
        varied,
        {name: arrays[key] for name, key in optional.items()},
        check and {name: math.nan if value is None else value for name, value in check.items()},
        summaries,
    )
