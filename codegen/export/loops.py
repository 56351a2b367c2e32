"""Rearranges loops as an author of C would."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count

from sympy import Expr, Pow, Symbol

from circumulant.codegen.symbolic import algebra
from circumulant.codegen.symbolic.program import Assignment, J, Program


def with_inverses_named(
    program: Program, assignments: Iterable[Assignment]
) -> Iterator[Assignment]:
    """A complex division that a loop would repeat is done once, in front of it."""
    numbered = map(program.fork().fresh, (f"inverse{n}" for n in count(1)))
    for assignment in assignments:
        powers = assignment.value.atoms(Pow) if assignment.indices else set()
        inverses = (x for x in powers if x.exp == -1 and not x.has(J) and not algebra.is_real(x))
        names = {x: Symbol(next(numbered)) for x in sorted(inverses, key=str)}
        yield from (Assignment(name, inverse) for inverse, name in names.items())
        yield replace(assignment, value=assignment.value.xreplace(names))


def in_shared_loops(assignments: Iterable[Assignment]) -> list[list[Assignment]]:
    """Neighbours over the same indices form a group, unless one needs another."""
    groups: list[list[Assignment]] = []
    for new in assignments:
        if new.indices and groups and all(_can_share(old, new) for old in groups[-1]):
            groups[-1].append(new)
        else:
            groups.append([new])
    return groups


def _can_share(old: Assignment, new: Assignment) -> bool:
    if old.indices != new.indices:
        return False
    return not (new.value.has(_holder(old)) or old.value.has(_holder(new)))


def _holder(assignment: Assignment) -> Expr:
    return assignment.target if assignment.is_sum else assignment.target.base
