"""Forward differentiation of a program."""

from typing import Any

import sympy
from sympy import Basic, Expr, Indexed

from circumulant.codegen.symbolic import algebra
from circumulant.codegen.symbolic.program import Assignment, Program, Schedule


def tangent_of(program: Program, rates: Schedule) -> Schedule:
    """After each assignment, its change along `direction`."""
    changes: dict[Basic, Any] = {program.state: program.direction, program.rate: program.rate}
    changes |= {base: program.array(f"d_{base}") for base in rates.lengths}

    def change_of(leaf: Expr) -> Expr:
        if isinstance(leaf, Indexed):
            return changes[leaf.base][leaf.indices]
        return changes.get(leaf, sympy.S.Zero)

    assignments = []
    for assignment in rates.assignments:
        target, change = assignment.target, algebra.differential(assignment.value, change_of)
        if not target.has(program.rate):
            assignments.append(assignment)
        if change != 0:
            if not isinstance(target, Indexed):
                changes[target] = sympy.Symbol(program.fresh(f"d_{target}"))
            assignments.append(Assignment(change_of(target), change, assignment.indices))
    results = [entry for entry in assignments if entry.target.has(program.rate)]
    pruner = program.fork()
    pruner.assignments = [entry for entry in assignments if entry not in results]
    return pruner.schedule(results)
