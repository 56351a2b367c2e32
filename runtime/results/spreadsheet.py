"""Results as .csv, for other programs."""

import re
from dataclasses import replace
from itertools import product
from typing import BinaryIO

import numpy as np

from circumulant.core.errors import printable
from circumulant.core.types import Array
from circumulant.runtime.results.content import Content, free_names


def write_table(file: BinaryIO, result: Content) -> None:
    """One row per sample, and node. Headers are names, which cannot begin as a formula does."""
    grid, labels = [len(values) for values in result.varied.values()], result.metadata.get("nodes")
    places = product(np.ndindex(*grid), enumerate(labels or [None]))
    for number, (point, (node, label)) in enumerate(places):
        columns = _columns(_of_node(result, node) if labels else result, point)
        if number == 0:
            title = free_names(["node"], {*columns})["node"] + "," if labels else ""
            file.write((title + ",".join(columns) + "\n").encode())
        rows = np.column_stack(np.broadcast_arrays(*columns.values()))
        start = as_text(label) + "," if labels else ""
        file.writelines((start + ",".join(map(repr, row.tolist())) + "\n").encode() for row in rows)


def as_text(label: str) -> str:
    """A cell that a spreadsheet will not take for a formula."""
    text = " ".join(printable(label).split())
    text = f"'{text}" if text[:1] in ("=", "+", "-", "@") else text
    return '"' + text.replace('"', '""') + '"' if re.search('[",;]', text) else text


def _of_node(result: Content, node: int) -> Content:
    variables, summaries = (
        {k: x[..., node] for k, x in part.items()} for part in (result.variables, result.summaries)
    )
    return replace(
        result,
        cumulants=result.cumulants[..., node, :, :],
        variables=variables,
        summaries=summaries,
    )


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
