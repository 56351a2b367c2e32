"""Results as xarray datasets."""

import json
from typing import Any

import xarray

from circumulant.runtime.results.content import OPTIONAL_AXES, Content, free_names, optional_names


def as_dataset(result: Content) -> Any:
    taken = {"time", "population", "order", "cumulants", "diverged_at", "reference"}
    node = ["node"] * ("nodes" in result.metadata)
    taken |= {*node}
    axes, names = free_names(result.varied, taken), free_names(result.variables, taken)
    optional = optional_names(result, taken)
    summaries = free_names(result.summaries, taken | {*optional.values()})
    grid = list(axes.values())
    own_axes = OPTIONAL_AXES | {"reference": ("time", *node, "population")}
    data: dict[str, Any] = {
        "cumulants": ([*grid, "time", *node, "population", "order"], result.cumulants),
        "diverged_at": (grid, result.diverged_at),
        **{
            names[name]: ([*grid, "time", *node], values)
            for name, values in result.variables.items()
        },
        **{
            optional[name]: ([*grid, *own_axes[name]], x)
            for name, x in result.optional.items()
            if name in OPTIONAL_AXES
        },
        **{key: ([*grid, *node], result.summaries[name]) for name, key in summaries.items()},
    }
    coordinates = {
        **{axes[name]: values for name, values in result.varied.items()},
        "time": result.time,
        **{name: list(result.metadata["nodes"]) for name in node},
        "population": list(result.metadata["populations"]),
        "order": range(1, result.cumulants.shape[-1] + 1),
    }
    return xarray.Dataset(data, coordinates, {"metadata": json.dumps(dict(result.metadata))})
