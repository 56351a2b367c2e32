"""Results as .csv, for other programs."""

from typing import BinaryIO

import numpy as np

from circumulant.core.types import Array
from circumulant.runtime.results.content import Content, free_names


def write_table(file: BinaryIO, result: Content) -> None:
    """One row per sample. Headers are names, which cannot begin as a spreadsheet formula does."""
    grid = [len(values) for values in result.varied.values()]
    for number, point in enumerate(np.ndindex(*grid)):
        columns = _columns(result, point)
        if number == 0:
            file.write((",".join(columns) + "\n").encode())
        rows = np.column_stack(np.broadcast_arrays(*columns.values()))
        file.writelines((",".join(map(repr, row.tolist())) + "\n").encode() for row in rows)


def _columns(result: Content, point: tuple[int, ...]) -> dict[str, Array]:
    own = {"time": result.time}
    for number, population in enumerate(result.metadata["populations"]):
        for j, values in enumerate(result.cumulants[point][:, number].T, 1):
            own |= _real_columns(f"kappa{j}_{population}", values)
    named: dict[str, Array] = {}
    for name, values in result.variables.items():
        named |= _real_columns(name, values[point])
    leading = {}
    if result.varied:
        own["diverged_at"] = result.diverged_at[point]
        leading = {
            name: axis[i] for (name, axis), i in zip(result.varied.items(), point, strict=True)
        }
    taken = set(own)
    first, last = free_names(leading, taken), free_names(named, taken)
    columns = (
        {first[k]: v for k, v in leading.items()} | own | {last[k]: v for k, v in named.items()}
    )
    if "error" in result.optional:
        columns[free_names(["error"], taken)["error"]] = result.optional["error"][point]
    keys = free_names(result.summaries, taken)
    return columns | {keys[name]: values[point] for name, values in result.summaries.items()}


def _real_columns(name: str, values: Array) -> dict[str, Array]:
    if np.iscomplexobj(values):
        return {f"{name}_re": values.real, f"{name}_im": values.imag}
    return {name: values}
