"""Circular cumulant equations for oscillator populations: derive, emit, integrate and check.

    model = load_model("abrams")
    run = solve(model, t_end=500, accuracy=1e-8, parameters={"sigma": 0.05})

Or, with a method of your own:

    equations = derive(model, order=15, stabilizer="dissipation")
    run = build(equations).integrate(t_end=1000, parameters={"G": 0.4})

The names in `__all__` are the public interface. Everything else may change. This room imports
all the others, on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from circumulant.core.version import __version__ as __version__

if TYPE_CHECKING:
    from circumulant.analyses.branches import Branch, SteadyState
    from circumulant.analyses.diagrams import bifurcations
    from circumulant.analyses.lyapunov import Exponents, lyapunov
    from circumulant.analyses.steady import follow, steady
    from circumulant.analyses.threshold import Threshold, threshold
    from circumulant.codegen.equations import Equations
    from circumulant.codegen.relations import Relations, relations
    from circumulant.core.errors import CircumulantWarning, ConvergenceError, InputError
    from circumulant.core.model.types import Model
    from circumulant.core.tables.phases import Phases, SampleCumulants
    from circumulant.core.tables.reader import read_phases
    from circumulant.models.loading import load_model
    from circumulant.plots.results import plot
    from circumulant.proofs import prove
    from circumulant.proofs.results import Proof, Proofs
    from circumulant.runtime.results.accuracy import Accuracy
    from circumulant.runtime.results.diagram import Bifurcation, Diagram, Locus
    from circumulant.runtime.results.values import Check, Interrupted, Run, Sweep, load_run
    from circumulant.solving.accurate import solve
    from circumulant.solving.solver import Solver, build, derive
    from circumulant.verification import Report, verify

__all__ = [
    "Accuracy", "Bifurcation", "Branch", "Check", "CircumulantWarning", "ConvergenceError",
    "Diagram", "Equations", "Exponents", "InputError", "Interrupted", "Locus", "Model", "Phases",
    "Proof", "Proofs", "Relations", "Report", "Run", "SampleCumulants", "Solver", "SteadyState",
    "Sweep", "Threshold", "bifurcations", "build", "derive", "follow", "load_model", "load_run",
    "lyapunov", "plot", "prove", "read_phases", "relations", "solve", "steady", "threshold",
    "verify",
]  # fmt: skip

# Imported on first use, so that the command line starts without SymPy, Numba or even NumPy.
_HOMES = {
    "analyses.branches": ("Branch", "SteadyState"),
    "analyses.diagrams": ("bifurcations",),
    "analyses.lyapunov": ("Exponents", "lyapunov"),
    "analyses.steady": ("follow", "steady"),
    "analyses.threshold": ("Threshold", "threshold"),
    "codegen.equations": ("Equations",),
    "codegen.relations": ("Relations", "relations"),
    "proofs": ("prove",),
    "proofs.results": ("Proof", "Proofs"),
    "core.errors": ("CircumulantWarning", "ConvergenceError", "InputError"),
    "core.model.types": ("Model",),
    "core.tables.phases": ("Phases", "SampleCumulants"),
    "core.tables.reader": ("read_phases",),
    "models.loading": ("load_model",),
    "plots.results": ("plot",),
    "runtime.results.accuracy": ("Accuracy",),
    "runtime.results.diagram": ("Bifurcation", "Diagram", "Locus"),
    "runtime.results.values": ("Check", "Interrupted", "Run", "Sweep", "load_run"),
    "solving.accurate": ("solve",),
    "solving.solver": ("Solver", "build", "derive"),
    "verification": ("Report", "verify"),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
