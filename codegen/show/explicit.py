"""A System written out row by row, for reading and for exact checks."""

from dataclasses import dataclass

import sympy
from sympy import Basic, Expr, Indexed, IndexedBase, Symbol

from circumulant.codegen.derive.frame import Frame
from circumulant.codegen.symbolic.algebra import Convolution, PoleMean
from circumulant.codegen.symbolic.program import Assignment, J
from circumulant.codegen.system import System
from circumulant.core import limits

# Up to here the products of cumulants are few enough to stand in the rows.
_INLINED_ORDER, _INLINED_ARRAYS = 4, 7


@dataclass(frozen=True)
class Explicit:
    """d state[n]/dt = rows[n], given the definitions, each of which uses only earlier ones.

    `aliases` gives the value of each of the program's symbols that was replaced.
    """

    state: tuple[Symbol, ...]
    rows: tuple[Expr, ...]
    definitions: dict[Symbol, Expr]
    outputs: dict[str, Expr]
    aliases: dict[Basic, Expr]
    latex: dict[Basic, str]
    entries: dict[Symbol, Indexed]  # the symbols that stand for an entry of a series


def write_out(system: System) -> Explicit:
    advice = "; the emitted module has the same rows as one loop"
    limits.at_most("the order of rows to write out", system.order, limits.ORDER, advice)
    return _Writer(system).explicit()


class _Writer:
    def __init__(self, system: System) -> None:
        self.system, self.program = system, system.program.fork()
        self.values: dict[Basic, Expr] = {}
        self.definitions: dict[Symbol, Expr] = {}
        self.entries_named: dict[Symbol, Indexed] = {}
        self.is_short = system.recipe.order <= _INLINED_ORDER and len(self.program.roles) <= (
            _INLINED_ARRAYS * len(system.chains)
        )
        self.state = [symbol for chain in system.chains for symbol in self.entries(chain.frame)]
        self.state += system.variables
        self.values |= {self.program.state[n]: symbol for n, symbol in enumerate(self.state)}

    def entries(self, frame: Frame) -> list[Symbol]:
        owns = (frame.own(sympy.Integer(j)) for j in range(1, frame.order + 1))
        return [
            *frame.lead,
            *(x if x.is_Symbol else self.symbol(x.base, int(x.indices[0])) for x in owns),
        ]

    def explicit(self) -> Explicit:
        rate, size = self.program.rate, self.system.size
        outputs = enumerate(self.system.outputs.values(), size)
        results = self.system.rate_assignments() + [Assignment(rate[n], v) for n, v in outputs]
        for assignment in self.program.schedule(results).assignments:
            places = [{J: sympy.Integer(j)} for j in assignment.indices or [0]]
            if assignment.is_sum:
                self.assign(assignment.target, sympy.Add(*map(assignment.value.xreplace, places)))
                continue
            for at in places:
                self.assign(assignment.target.xreplace(at), assignment.value.xreplace(at))
        rows = [self.values[rate[n]] for n in range(size + len(self.system.outputs))]
        return Explicit(
            tuple(self.state),
            tuple(rows[:size]),
            self.definitions_read_by(rows),
            dict(zip(self.system.outputs, rows[size:], strict=True)),
            {symbol: value for symbol, value in self.values.items() if symbol.is_Symbol},
            self.program.latex,
            self.entries_named,
        )

    def assign(self, target: Expr, value: Expr) -> None:
        value = value.xreplace(
            {node: node.expanded() for node in value.atoms(Convolution, PoleMean)}
        )
        zeros = dict.fromkeys(value.atoms(Indexed) - self.values.keys(), sympy.S.Zero)
        self.values |= zeros
        value = value.xreplace(self.values)
        if isinstance(target, Symbol):
            if target in self.state:
                return
            if value in self.state and target.name not in self.system.recipe.model.definitions:
                self.values[target] = value
            else:
                self.definitions[target] = value
        elif value.is_Atom or self.is_inlined(target.base):
            self.values[target] = value
        else:
            self.values[target] = self.symbol(target.base, int(target.indices[0]))
            self.definitions[self.values[target]] = value

    def is_inlined(self, base: IndexedBase) -> bool:
        role = self.program.roles.get(base)
        return (
            base == self.program.rate
            or role in ("square", "copy")
            or (role == "product" and self.is_short)
        )

    def symbol(self, base: IndexedBase, index: int) -> Symbol:
        stem, _, population = base.name.partition("_")
        separator = "_" if stem[-1].isdigit() else ""
        name = f"{stem}{separator}{index}" + (f"_{population}" if population else "")
        symbol = Symbol(self.program.fresh(name))
        self.program.latex[symbol] = self.program.latex[base].replace("#", str(index))
        self.entries_named[symbol] = base[index]
        return symbol

    def definitions_read_by(self, rows: list[Expr]) -> dict[Symbol, Expr]:
        read = {symbol for row in rows for symbol in row.free_symbols}
        for symbol, value in reversed(self.definitions.items()):
            if symbol in read:
                read |= value.free_symbols
        return {symbol: value for symbol, value in self.definitions.items() if symbol in read}
