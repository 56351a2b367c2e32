"""Results as xarray datasets."""

import json
from typing import Any

import xarray

from circumulant.runtime.results.content import OPTIONAL_AXES, Content, free_names, optional_names


def as_dataset(result: Content) -> Any:
    taken = {"time", "population", "order", "cumulants", "diverged_at", "reference"}
    axes, names = free_names(result.varied, taken), free_names(result.variables, taken)
    optional = optional_names(result, taken)
    summaries = free_names(result.summaries, taken | {*optional.values()})
    grid = list(axes.values())
    data: dict[str, Any] = {
        "cumulants": ([*grid, "time", "population", "order"], result.cumulants),
        "diverged_at": (grid, result.diverged_at),
        **{names[name]: ([*grid, "time"], values) for name, values in result.variables.items()},
        **{
            optional[name]: ([*grid, *OPTIONAL_AXES[name]], x)
            for name, x in result.optional.items()
            if name in OPTIONAL_AXES
        },
        **{key: (grid, result.summaries[name]) for name, key in summaries.items()},
    }
    coordinates = {
        **{axes[name]: values for name, values in result.varied.items()},
        "time": result.time,
        "population": list(result.metadata["populations"]),
        "order": range(1, result.cumulants.shape[-1] + 1),
    }
    return xarray.Dataset(data, coordinates, {"metadata": json.dumps(dict(result.metadata))})
