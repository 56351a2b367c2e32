"""Named intermediates: scalars, and arrays with one formula for every index j.

The formulas are written once for a symbolic j, so their number does not grow with the order.
How long each array must be is worked out afterwards, from what reads it.
"""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import sympy
from sympy import Basic, Expr, Indexed, IndexedBase, Symbol

from circumulant.codegen.symbolic import algebra
from circumulant.codegen.symbolic.names import latex_name
from circumulant.core import orders
from circumulant.core.model.rational import Quotient

J = Symbol("j", integer=True, nonnegative=True)

ORDER = Symbol("ORDER", integer=True, positive=True)  # in a program for any order

_UNBOUNDED = 10**9
_LARGEST_UNNAMED = 60


@dataclass(frozen=True)
class Assignment:
    """target = value; with `indices`, once for each j in turn, or summed over j into a symbol."""

    target: Expr
    value: Expr
    indices: range | None = None

    @property
    def is_recurrence(self) -> bool:
        return self.indices is not None and not self.is_sum and self.value.has(self.target.base)

    @property
    def is_sum(self) -> bool:
        return self.indices is not None and isinstance(self.target, Symbol)


@dataclass(frozen=True)
class Schedule:
    """The assignments that some results need, in order, and the length of each array."""

    assignments: tuple[Assignment, ...]
    lengths: dict[IndexedBase, int]


class Program:
    """Collects assignments in the order of evaluation. Array entries never assigned are zero."""

    def __init__(self, declared: Iterable[str]) -> None:
        self._taken = set(declared)
        self.assignments: list[Assignment] = []
        self.latex: dict[Basic, str] = {}
        # "square" and "product" mark polynomials in the unknowns, and "copy" other names for them.
        self.roles: dict[IndexedBase, str] = {}
        self.constants: set[Basic] = {ORDER}
        self.moments: set[Symbol] = set()
        self.means: dict[Symbol, tuple[str, Quotient]] = {}  # population and function
        self.temporaries: set[Symbol] = set()
        self.charges: dict[Basic, int | None] = {}
        self.parameters: dict[str, Symbol] = {}
        self.inputs: dict[str, Symbol] = {}  # recorded functions of time
        self.firing_rates: set[str] = set()  # names of what is never negative
        self.time = Symbol(self.fresh("t"), real=True)
        self.charges[self.time] = 0
        self.latex[self.time] = "t"
        self.state = self.array("state")
        self.direction = self.array("direction")
        self.rate = self.array("rate")
        self.work = self.array("work")

    def fork(self) -> "Program":
        """A copy that can grow without changing this one."""
        other = copy.copy(self)
        for name, value in vars(self).items():
            if isinstance(value, list | dict | set):
                setattr(other, name, value.copy())
        return other

    def fresh(self, name: str) -> str:
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return name

    def parameter(self, name: str) -> Symbol:
        self._taken.add(name)
        symbol = self.parameters[name] = Symbol(name, real=True)
        self.constants.add(symbol)
        self.charges[symbol] = 0
        return symbol

    def input(self, name: str) -> None:
        symbol = self.inputs[name] = Symbol(name, real=True)
        self.charges[symbol] = 0
        self.latex[symbol] = f"{latex_name(name)}(t)"

    def define(self, name: str, value: Expr, latex: str = "") -> Symbol:
        """Give `value` a name that is declared, or comes from `fresh`."""
        symbol = Symbol(name, real=True) if algebra.is_real(value) else Symbol(name)
        self.assignments.append(Assignment(symbol, value))
        self.charges[symbol] = self.charge(value)
        if latex:
            self.latex[symbol] = latex
        if self.is_constant(value):
            self.constants.add(symbol)
        return symbol

    def total(self, name: str, value: Expr, indices: range, latex: str = "") -> Symbol:
        """A name for the sum of `value` over j."""
        symbol = self.define(name, value, latex)
        self.assignments[-1] = Assignment(symbol, value, indices)
        return symbol

    def temporary(self, value: Expr) -> Expr:
        if value.is_Atom:
            return value
        symbol = self.define(self.fresh(f"w{len(self.temporaries) + 1}"), value)
        self.temporaries.add(symbol)
        return symbol

    def compact(self, value: Expr | int) -> Expr:
        """`value`, or a name for it once it is large enough to slow SymPy and the compilers."""
        value = sympy.S(value)
        return self.temporary(value) if algebra.size(value) > _LARGEST_UNNAMED else value

    def array(self, name: str, latex: str = "") -> IndexedBase:
        """A new array; `latex` has # where the index goes."""
        base = IndexedBase(self.fresh(name))
        self.latex[base] = latex or f"{{{latex_name(name)}}}_{{#}}"
        return base

    def series(
        self, name: str, latex: str, formula: Callable[[IndexedBase, Expr], Expr], special: int = 0
    ) -> IndexedBase:
        """An array with entries formula(array, n); the first `special` of them get a numeric n."""
        base = self.array(name, latex)
        head = [Assignment(base[n], formula(base, sympy.Integer(n))) for n in range(special)]
        tail = Assignment(base[J], formula(base, J), range(special, _UNBOUNDED))
        self.assignments += [entry for entry in (*head, tail) if entry.value != 0]
        return base

    def is_constant(self, expression: Expr) -> bool:
        """Whether parameters and the index j alone decide the value."""
        if isinstance(expression, Indexed):
            return expression.base in self.constants
        if isinstance(expression, Symbol):
            return expression == J or expression in self.constants
        return all(self.is_constant(arg) for arg in expression.args)

    def unfoldings(self, expression: Expr) -> Iterator[Expr]:
        """It, and then with ever more of its names written out, while it stays small."""
        named = {entry.target: entry.value for entry in self.assignments if entry.indices is None}
        named |= {x: sympy.Dummy(nonnegative=True) for x in named if str(x) in self.firing_rates}
        while algebra.size(expression) <= 4 * _LARGEST_UNNAMED:
            yield expression
            if named.keys().isdisjoint(expression.free_symbols):
                return
            with sympy.evaluate(False):
                expression = expression.xreplace(named)

    def charge(self, expression: Expr) -> int | None:
        return algebra.charge(expression, self.charges.get)

    def schedule(self, results: Sequence[Assignment]) -> Schedule:
        symbols: set[Basic] = set()
        lengths: dict[IndexedBase, int] = {}

        fixed: dict[IndexedBase, int] = {}  # the lengths that do not grow with the order

        def note_index(base: IndexedBase, index: int) -> None:
            lengths[base] = max(lengths.get(base, 0), index + 1)
            if not orders.is_open(index):
                fixed[base] = max(fixed.get(base, 0), index + 1)

        def note_reads(assignment: Assignment) -> None:
            symbols.update(assignment.value.atoms(Symbol))
            last = {J: assignment.indices[-1]} if assignment.indices else {}
            read = set(assignment.value.atoms(Indexed))
            for node in assignment.value.atoms(algebra.Convolution):
                read |= {algebra.shifted(first, node.args[2]) for first in node.args[:2]}
            for node in assignment.value.atoms(algebra.PoleMean):
                read.add(node.args[0].base[node.args[2]])
            for element in read:
                note_index(element.base, int(element.indices[0].xreplace(last)))

        for result in results:
            note_reads(result)
        needed = []
        for assignment in reversed(self.assignments):
            target, indices = assignment.target, assignment.indices
            if isinstance(target, Symbol):
                is_needed = target in symbols
            elif indices is None:
                is_needed = target.indices[0] < lengths.get(target.base, 0)
            elif orders.is_open(indices.stop) and indices.stop < _UNBOUNDED:
                # It runs to the order, whatever that is, and so cannot be cut to what is read.
                if is_needed := target.base in lengths:
                    note_index(target.base, int(target.indices[0].xreplace({J: indices[-1]})))
            else:
                stop = min(indices.stop, lengths.get(target.base, 0))
                assignment = replace(assignment, indices=range(indices.start, stop, indices.step))
                is_needed = stop > indices.start
            if is_needed:
                needed.append(assignment)
                note_reads(assignment)
                if indices is None and isinstance(target, Indexed):
                    note_index(target.base, int(target.indices[0]))
        for base, length in fixed.items():
            if orders.is_open(lengths[base]):  # room for them even at order 1
                lengths[base] = max(lengths[base], orders.ANY + length - 1)
        made_here = lengths.keys() - {self.state, self.direction}
        in_order = {base: lengths[base] for base in self.latex if base in made_here}
        return Schedule((*reversed(needed), *results), in_order)
