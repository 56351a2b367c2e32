"""What every exported language provides."""

from abc import ABC, abstractmethod
from typing import ClassVar

import sympy
from sympy import Basic, Expr

from circumulant.codegen.emit.printer import Printer
from circumulant.codegen.export.routines import Routine, Routines
from circumulant.codegen.symbolic.program import Program, Schedule


class Language(Printer, ABC):
    templates: ClassVar[dict[str, str]]  # by the suffix of the file; the solver's own comes first
    routines: ClassVar[tuple[str, ...]] = ("initial", "rhs", "tangent", "cumulants", "outputs")

    def __init__(self, program: Program) -> None:
        super().__init__(program)
        self.program = program
        for symbol in (*program.parameters.values(), *program.inputs.values()):
            self.identifier(symbol)

    @abstractmethod
    def body(self, routine: Routine) -> list[str]:
        """Lines that fetch what it reads, make its arrays, and run its assignments."""

    def bodies(self, routines: Routines) -> dict[str, list[str]]:
        return {name: self.body(getattr(routines, name)) for name in self.routines}

    def read_by(self, schedule: Schedule) -> set[Basic]:
        values = (assignment.value for assignment in schedule.assignments)
        return {x for value in values for x in value.atoms(sympy.Symbol, sympy.IndexedBase)}

    def _print_Float(self, number: Expr) -> str:
        return repr(float(number))
