"""Rearranges a System for compiled code: what parameters decide is computed once, outside."""

from dataclasses import dataclass, replace

import sympy
from sympy import Expr, Indexed, IndexedBase

from circumulant.codegen.symbolic import algebra, terms
from circumulant.codegen.symbolic.program import Assignment, J, Program, Schedule
from circumulant.codegen.system import Rate, System

# Up to here a convolution is emitted entry by entry, so that the compiler unrolls each sum.
UNROLLED = 24


@dataclass(frozen=True)
class Kernel:
    """`body` computes the rates without their stiff diagonal, reading `reals` and `complexes`."""

    body: Schedule
    reals: dict[Expr, int]  # each symbol or table, with its length
    complexes: dict[Expr, int]
    constants: Schedule
    sending: tuple[Assignment, ...]  # the rates of a unit's ports, which `body` leaves out


def is_stiff(term: terms.Term, rate: Rate) -> bool:
    """Whether the term is a real constant times the unknown itself."""
    return bool(term.field * term.element == rate.own and algebra.is_real(term.coefficient))


def diagonal(system: System, target: IndexedBase) -> list[Assignment]:
    return [
        Assignment(target[rate.position], terms.coefficient(stiff), rate.indices)
        for rate in system.rates
        if (stiff := [term for term in rate.terms if is_stiff(term, rate)])
    ]


def build_kernel(system: System, program: Program) -> Kernel:
    rates = [
        Assignment(
            program.rate[rate.position],
            terms.join(term for term in rate.terms if not is_stiff(term, rate)),
            rate.indices,
        )
        for rate in system.rates
    ]
    if system.region != 0:
        rates.append(Assignment(program.work[0], system.region))
    whole = system.recipe.model.whole
    ports = len(system.variables) - len(whole.variables) if whole else 0
    kernel = kernel_of(program, rates, ports)
    body = replace(kernel.body, assignments=_unrolled(kernel.body.assignments))
    return replace(kernel, body=body, sending=_unrolled(kernel.sending))


def kernel_of(program: Program, rates: list[Assignment], ports: int = 0) -> Kernel:
    """The last `ports` of the rates are those that a unit sends."""
    hoister, first_port = _Hoister(program), len(rates) - ports
    body, sending = (
        tuple(
            hoister.rewritten(assignment)
            for assignment in program.schedule(results).assignments
            if assignment.target not in program.constants
        )
        for results in (rates[:first_port], rates[first_port:])
    )
    hoisted = hoister.assignments.values()
    lengths = {_holder(entry): entry.indices[-1] + 1 if entry.indices else 1 for entry in hoisted}
    reals = {_holder(entry) for entry in hoisted if algebra.is_real(entry.value)}
    return Kernel(
        Schedule(body, program.schedule(rates).lengths),
        {holder: length for holder, length in lengths.items() if holder in reals},
        {holder: length for holder, length in lengths.items() if holder not in reals},
        program.schedule(list(hoisted)),
        sending,
    )


def _holder(assignment: Assignment) -> Expr:
    return assignment.target.base if assignment.indices else assignment.target


def _unrolled(assignments: tuple[Assignment, ...]) -> tuple[Assignment, ...]:
    return tuple(entry for assignment in assignments for entry in _by_entry(assignment))


def _by_entry(assignment: Assignment) -> list[Assignment]:
    indices, value = assignment.indices, assignment.value
    if not (indices and isinstance(value, algebra.Convolution)) or len(indices) > UNROLLED:
        return [assignment]
    return [
        Assignment(assignment.target.xreplace(at), value.xreplace(at))
        for at in ({J: sympy.Integer(j)} for j in indices)
    ]


class _Hoister:
    """Replaces each largest constant subexpression by a symbol, or by a table if it holds j."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.assignments: dict[tuple[Expr, range | None], Assignment] = {}

    def rewritten(self, assignment: Assignment) -> Assignment:
        return replace(assignment, value=self.rewrite(assignment.value, assignment.indices))

    def rewrite(self, expression: Expr, indices: range | None) -> Expr:
        if self.program.is_constant(expression):
            return self.hoist(expression, indices if expression.has(J) else None)
        if expression.is_Atom or isinstance(expression, Indexed | algebra.Convolution):
            return expression
        if isinstance(expression, algebra.PoleMean):
            first, ratio, *sizes = expression.args
            return algebra.PoleMean(first, self.rewrite(ratio, None), *sizes)
        args = expression.args
        if expression.is_Add or expression.is_Mul:
            fixed, varying = sympy.sift(args, self.program.is_constant, binary=True)
            args = [expression.func(*fixed), *varying]
        return expression.func(*(self.rewrite(arg, indices) for arg in args))

    def hoist(self, value: Expr, indices: range | None) -> Expr:
        if value.is_Rational or value in (J, -J):
            return value
        if (value, indices) not in self.assignments:
            name = f"c{len(self.assignments)}"
            if indices:
                target = self.program.array(name)[J]
            else:
                target = sympy.Symbol(self.program.fresh(name), real=algebra.is_real(value) or None)
            self.assignments[value, indices] = Assignment(target, value, indices)
        return self.assignments[value, indices].target
