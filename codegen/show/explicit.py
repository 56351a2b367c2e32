"""A System written out row by row, for reading and for exact checks."""

from dataclasses import dataclass

import sympy
from sympy import Basic, Expr, Indexed, IndexedBase, Symbol

from circumulant.codegen.symbolic.algebra import Convolution
from circumulant.codegen.symbolic.program import Assignment, J
from circumulant.codegen.system import System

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


def write_out(system: System) -> Explicit:
    return _Writer(system).explicit()


class _Writer:
    def __init__(self, system: System) -> None:
        self.system, self.program = system, system.program.fork()
        self.values: dict[Basic, Expr] = {}
        self.definitions: dict[Symbol, Expr] = {}
        self.is_short = system.recipe.order <= _INLINED_ORDER and len(self.program.roles) <= (
            _INLINED_ARRAYS * len(system.chains)
        )
        self.state = [
            chain.order_parameter
            if j == 1 and system.recipe.closure == "central"
            else self.symbol(chain.unknowns, j)
            for chain in system.chains
            for j in range(1, system.recipe.order + 1)
        ] + list(system.variables)
        self.values |= {self.program.state[n]: symbol for n, symbol in enumerate(self.state)}

    def explicit(self) -> Explicit:
        rate, size = self.program.rate, self.system.size
        outputs = enumerate(self.system.outputs.values(), size)
        results = self.system.rate_assignments() + [Assignment(rate[n], v) for n, v in outputs]
        for assignment in self.program.schedule(results).assignments:
            for j in assignment.indices or [0]:
                at = {J: sympy.Integer(j)}
                self.assign(assignment.target.xreplace(at), assignment.value.xreplace(at))
        rows = [self.values[rate[n]] for n in range(size + len(self.system.outputs))]
        return Explicit(
            tuple(self.state),
            tuple(rows[:size]),
            self.definitions_read_by(rows),
            dict(zip(self.system.outputs, rows[size:], strict=True)),
            {symbol: value for symbol, value in self.values.items() if symbol.is_Symbol},
            self.program.latex,
        )

    def assign(self, target: Expr, value: Expr) -> None:
        value = value.xreplace({node: node.expanded() for node in value.atoms(Convolution)})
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
            base == self.program.rate or role == "square" or (role == "product" and self.is_short)
        )

    def symbol(self, base: IndexedBase, index: int) -> Symbol:
        stem, _, population = base.name.partition("_")
        separator = "_" if stem[-1].isdigit() else ""
        name = f"{stem}{separator}{index}" + (f"_{population}" if population else "")
        symbol = Symbol(self.program.fresh(name))
        self.program.latex[symbol] = self.program.latex[base].replace("#", str(index))
        return symbol

    def definitions_read_by(self, rows: list[Expr]) -> dict[Symbol, Expr]:
        read = {symbol for row in rows for symbol in row.free_symbols}
        for symbol, value in reversed(self.definitions.items()):
            if symbol in read:
                read |= value.free_symbols
        return {symbol: value for symbol, value in self.definitions.items() if symbol in read}
