"""Results in files: .npz, which is complete, and .csv, which is for other programs."""

import json
import math
import zipfile
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from circumulant._errors import InputError
from circumulant.runtime.emitted import Array
from circumulant.runtime.files import output_file
from circumulant.runtime.results import Check, Run, Sweep

FORMAT_VERSION = 1
SUFFIXES = (".npz", ".csv")


def save(result: Run | Sweep, path: Path) -> None:
    with output_file(path, SUFFIXES) as file:
        if path.suffix.lower() == ".npz":
            write_arrays(file, _arrays(result))
        else:
            _write_table(file, result)


def load_run(path: str | PathLike[str]) -> Run | Sweep:
    """Read a run or a sweep from the .npz file that `save` or a command wrote."""
    try:
        with open(path, "rb") as file:
            if not zipfile.is_zipfile(file):
                raise InputError(f"{path} is not a whole .npz file; a .csv cannot be read back")
            file.seek(0)
            with np.load(file) as arrays:
                return _result(arrays, path)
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


def free_names(names: Iterable[str], taken: set[str]) -> dict[str, str]:
    """Each name, with underscores added until it is not among `taken`, which it then joins."""
    free = {}
    for name in names:
        free[name] = name
        while free[name] in taken:
            free[name] += "_"
        taken.add(free[name])
    return free


def _arrays(result: Run | Sweep) -> dict[str, Any]:
    taken = {"time", "cumulants", "diverged_at", "metadata", "reference"}
    varied = result.varied if isinstance(result, Sweep) else {}
    keys = {"variables": free_names(result.variables, taken), "varied": free_names(varied, taken)}
    metadata = {**result.metadata, "format_version": FORMAT_VERSION, "arrays": keys}
    arrays = {
        "time": result.time,
        "cumulants": result.cumulants,
        "diverged_at": result.diverged_at,
        **{keys["variables"][name]: values for name, values in result.variables.items()},
        **{keys["varied"][name]: values for name, values in varied.items()},
    }
    if isinstance(result, Run) and (check := result.check):
        entries = {entry.name: getattr(check, entry.name) for entry in fields(check)}
        if (reference := entries.pop("reference")) is not None:
            arrays["reference"] = reference
        metadata["check"] = {name: _json_value(value) for name, value in entries.items()}
    return {**arrays, "metadata": json.dumps(metadata)}


def _json_value(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _result(arrays: Any, path: object) -> Run | Sweep:
    metadata = json.loads(str(arrays["metadata"]))
    if metadata["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {metadata['format_version']}, and this Circumulant reads "
            f"up to {FORMAT_VERSION}: upgrade it"
        )
    keys, entries = metadata.pop("arrays"), metadata.pop("check", None)
    variables, varied = (
        {name: arrays[key] for name, key in keys[group].items()}
        for group in ("variables", "varied")
    )
    common = (arrays["time"], arrays["cumulants"], variables, metadata)
    if varied:
        return Sweep(*common, varied, arrays["diverged_at"])
    check = None
    if entries:
        values: dict[str, Any] = {k: math.nan if v is None else v for k, v in entries.items()}
        check = Check(**values, reference=arrays.get("reference"))
    return Run(*common, float(arrays["diverged_at"]), check)


def _write_table(file: BinaryIO, result: Run | Sweep) -> None:
    """One row per sample. Headers are names, which cannot begin as a spreadsheet formula does."""
    varied = result.varied if isinstance(result, Sweep) else {}
    grid = [len(values) for values in varied.values()]
    for number, point in enumerate(np.ndindex(*grid)):
        columns = _columns(result, point)
        if number == 0:
            file.write((",".join(columns) + "\n").encode())
        rows = np.column_stack(np.broadcast_arrays(*columns.values()))
        file.writelines((",".join(map(repr, row.tolist())) + "\n").encode() for row in rows)


def _columns(result: Run | Sweep, point: tuple[int, ...]) -> dict[str, Array]:
    own = {"time": result.time}
    for number, population in enumerate(result.populations):
        for j, values in enumerate(result.cumulants[point][:, number].T, 1):
            own |= _real_columns(f"kappa{j}_{population}", values)
    named: dict[str, Array] = {}
    for name, values in result.variables.items():
        named |= _real_columns(name, values[point])
    leading = {}
    if isinstance(result, Sweep):
        own["diverged_at"] = result.diverged_at[point]
        leading = {
            name: axis[i] for (name, axis), i in zip(result.varied.items(), point, strict=True)
        }
    taken = set(own)
    first, last = free_names(leading, taken), free_names(named, taken)
    return {first[k]: v for k, v in leading.items()} | own | {last[k]: v for k, v in named.items()}


def _real_columns(name: str, values: Array) -> dict[str, Array]:
    if np.iscomplexobj(values):
        return {f"{name}_re": values.real, f"{name}_im": values.imag}
    return {name: values}
