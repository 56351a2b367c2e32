"""Cross-checks of derived equations and emitted modules against hand-written yardsticks.

In: `Equations`. Out: a `Report`. Imports `solving` and all below it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from circumulant.codegen.equations import Equations, system_of
from circumulant.codegen.system import derive_system
from circumulant.core import limits
from circumulant.core.model.unit import plain
from circumulant.solving.problem import Problem
from circumulant.solving.solver import recipe_of
from circumulant.verification.assembly import assembly_checks
from circumulant.verification.exact import (
    exact_checks,
    has_recursive_formula,
    has_yardstick,
    stabilizer_checks,
    unstabilized,
)
from circumulant.verification.foreign import Foreign
from circumulant.verification.modules import load_module
from circumulant.verification.numeric import numeric_checks
from circumulant.verification.report import Report, Verdict

__all__ = ["Report", "verdicts", "verify"]


def verify(
    equations: Equations,
    parameters: Mapping[str, Any] | None = None,
    *,
    module: str | PathLike[str] | None = None,
) -> Report:
    """Check the equations exactly, and their emitted modules numerically.

    With `module`, the numeric checks are of that file instead. It is run.
    """
    return Report(tuple(verdicts(equations, parameters, module and load_module(Path(module)))))


def verdicts(equations: Equations, parameters: Any, module: Any = None) -> Iterator[Verdict]:
    advice = "; the module is the same at every order, so verify it at a lower one"
    limits.at_most("the order to verify", recipe_of(equations).order, limits.ORDER, advice)
    problem = Problem(recipe_of(equations))
    values = problem.values(parameters, {})
    system = system_of(equations)
    if isinstance(module, Foreign) and problem.emitted.is_plain:
        module.stand_for(Problem(problem.recipe, "numpy").emitted.module)
    if not problem.emitted.is_plain:
        yield from assembly_checks(problem, values, module)
        # On its own, a unit's ports are variables like any other.
        unit, own = plain(problem.recipe.model, values)
        alone = replace(unit, whole=None, document={**unit.document, "alone": True})
        recipe = replace(problem.recipe, model=alone, quadrature=None)
        first = {name: float(np.ravel(x)[0]) for name, x in own.items()}
        yield from () if module else verdicts(Equations(derive_system(recipe)), first)
        return
    if module is None and not has_yardstick(system):
        system = unstabilized(system)
        yield from stabilizer_checks(system_of(equations), system)
        problem, values = Problem(system.recipe), {name: values[name] for name in system.parameters}
    yield from exact_checks(system)
    yield from numeric_checks(problem, values, module, has_recursive_formula(system))
