"""Assignments -> JAX: NumPy's spelling, but for arrays that cannot change."""

import re
from typing import ClassVar

from sympy import Indexed

from circumulant.codegen.emit.printer import Printer, wrap
from circumulant.codegen.export.language import Language
from circumulant.codegen.export.routines import Routine
from circumulant.codegen.symbolic.algebra import PoleMean
from circumulant.codegen.symbolic.program import Assignment


class Jax(Language):
    templates: ClassVar = {".py": "export/solver.py"}
    routines = ("initial", "rhs", "cumulants", "outputs")  # it differentiates by itself
    reserved = Printer.reserved | {"jax", "jnp"}

    def body(self, routine: Routine) -> list[str]:
        read, name, program = self.read_by(routine.schedule), self.identifier, self.program
        lines = [f"{name(x)} = p[{key!a}]" for key, x in program.parameters.items() if x in read]
        lines += [
            f"{name(x)} = _recorded(_TABLES[{n}], t)"
            for n, x in enumerate(program.inputs.values())
            if x in read
        ]
        lines += [
            f"{name(x)} = jnp.zeros(({n}, *shape), complex)"
            for x, n in routine.schedule.lengths.items()
        ]
        return lines + self.lines(routine.schedule.assignments)

    def doprint(self, expression: object) -> str:
        return re.sub(r"\bnp\.", "jnp.", super().doprint(expression))

    def _statement(self, assignment: Assignment, indent: str = "") -> list[str]:
        if not isinstance(assignment.target, Indexed):
            return super()._statement(assignment, indent)
        array, _, place = self.doprint(assignment.target).partition("[")
        start, value = f"{indent}{array} = {array}.at[{place}.set(", self.doprint(assignment.value)
        return (
            [f"{start}{value})"]
            if len(start + value) < 95
            else [start, *wrap(value, indent), f"{indent})"]
        )

    def _print_PoleMean(self, node: PoleMean) -> str:
        first, ratio, last, power = node.args
        moments = f"{self.identifier(first.base)}[{first.indices[0]}:{last + 1}]"
        return f"_pole_mean({moments}, {self._print(ratio)}, {power})"
