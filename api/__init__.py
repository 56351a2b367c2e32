"""Circular cumulant equations for oscillator populations: derive, emit, integrate and check.

    model = load_model("abrams")
    equations = derive(model, order=15, stabilizer="dissipation")
    run = build(equations).integrate(t_end=1000, parameters={"G": 0.4})

The names in `__all__` are the public interface. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from circumulant._errors import CircumulantWarning, ConvergenceError, InputError
    from circumulant._models import load_model
    from circumulant._phases import Phases, SampleCumulants
    from circumulant._plots import plot
    from circumulant._solver import Solver, build, derive
    from circumulant._steady import Branch, SteadyState, follow, steady
    from circumulant._table import read_phases
    from circumulant._threshold import Threshold, threshold
    from circumulant._verify import Report, verify
    from circumulant.codegen.equations import Equations
    from circumulant.codegen.model.types import Model
    from circumulant.runtime.results import Check, Interrupted, Run, Sweep
    from circumulant.runtime.storage import load_run

__version__ = "0.1.0"
__all__ = [
    "Branch", "Check", "CircumulantWarning", "ConvergenceError", "Equations", "InputError",
    "Interrupted", "Model", "Phases", "Report", "Run", "SampleCumulants", "Solver", "SteadyState",
    "Sweep", "Threshold", "build", "derive", "follow", "load_model", "load_run", "plot",
    "read_phases", "steady", "threshold", "verify",
]  # fmt: skip

# Imported on first use, so that the command line starts without SymPy, Numba or even NumPy.
_HOMES = {
    "_errors": ("CircumulantWarning", "ConvergenceError", "InputError"),
    "_models": ("load_model",),
    "_phases": ("Phases", "SampleCumulants"),
    "_plots": ("plot",),
    "_solver": ("Solver", "build", "derive"),
    "_steady": ("Branch", "SteadyState", "follow", "steady"),
    "_table": ("read_phases",),
    "_threshold": ("Threshold", "threshold"),
    "_verify": ("Report", "verify"),
    "codegen.equations": ("Equations",),
    "codegen.model.types": ("Model",),
    "runtime.results": ("Check", "Interrupted", "Run", "Sweep"),
    "runtime.storage": ("load_run",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
