"""Results as xarray datasets."""

import json
from typing import Any

import xarray

from circumulant.runtime.results import Run, Sweep
from circumulant.runtime.storage import free_names


def as_dataset(result: Run | Sweep) -> Any:
    varied = result.varied if isinstance(result, Sweep) else {}
    taken = {"time", "population", "order", "cumulants", "diverged_at", "reference"}
    axes, names = free_names(varied, taken), free_names(result.variables, taken)
    grid = list(axes.values())
    data: dict[str, Any] = {
        "cumulants": ([*grid, "time", "population", "order"], result.cumulants),
        "diverged_at": (grid, result.diverged_at),
        **{names[name]: ([*grid, "time"], values) for name, values in result.variables.items()},
    }
    if isinstance(result, Run) and result.check and result.check.converged:
        data["reference"] = (["time", "population"], result.check.reference)
    coordinates = {
        **{axes[name]: values for name, values in varied.items()},
        "time": result.time,
        "population": list(result.populations),
        "order": range(1, result.cumulants.shape[-1] + 1),
    }
    return xarray.Dataset(data, coordinates, {"metadata": json.dumps(dict(result.metadata))})
