"""Cross-checks of derived equations and emitted modules against hand-written yardsticks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from circumulant._solver import Solver, recipe_of
from circumulant._verify.exact import (
    exact_checks,
    has_recursive_formula,
    has_yardstick,
    stabilizer_checks,
    unstabilized,
)
from circumulant._verify.modules import load_module
from circumulant._verify.numeric import numeric_checks
from circumulant._verify.report import Report, Verdict

if TYPE_CHECKING:
    from circumulant.codegen.equations import Equations

__all__ = ["Report", "verdicts", "verify"]


def verify(
    equations: Equations,
    parameters: Mapping[str, Any] | None = None,
    *,
    module: str | PathLike[str] | None = None,
) -> Report:
    """Check the equations exactly, and their emitted modules numerically.

    With `module`, the numeric checks are of that file instead. It is run, as Python.
    """
    return Report(tuple(verdicts(equations, parameters, module and load_module(Path(module)))))


def verdicts(equations: Equations, parameters: Any, module: Any = None) -> Iterator[Verdict]:
    solver = Solver(recipe_of(equations))
    values = solver._values(parameters, {})
    system = equations._system
    if module is None and not has_yardstick(system):
        system = unstabilized(system)
        yield from stabilizer_checks(equations._system, system)
        solver, values = Solver(system.recipe), {name: values[name] for name in system.parameters}
    yield from exact_checks(system)
    yield from numeric_checks(solver, values, module, has_recursive_formula(system))
