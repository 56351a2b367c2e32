"""A frame is one choice of unknowns for a population, and gives their rates."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from sympy import Expr, IndexedBase, Symbol

from circumulant.codegen.derive.operator import Operator, evolution_operator
from circumulant.codegen.derive.phase import PhaseEquation
from circumulant.codegen.symbolic.names import latex_name
from circumulant.codegen.symbolic.program import Program
from circumulant.core.model.rational import Quotient

Formula = Callable[[IndexedBase, Expr], Expr]


@dataclass(frozen=True)
class Rows:
    """`rate(j)` takes a number, or J for all rows past the first `special` ones.

    `lead` has the rates of the frame's own entries. Rows that are `compact` are left as they are,
    and the others are multiplied out and gathered.
    """

    rate: Callable[[Expr], Expr]
    special: int = 0
    lead: Mapping[Symbol, Expr] = field(default_factory=dict)
    compact: bool = False


class Frame(ABC):
    """Its part of the state is the entries of `lead`, and then unknowns 1 to `order`."""

    kind: ClassVar[str]  # what the unknowns are called
    lead_size: ClassVar[int] = 0
    is_for_neurons: ClassVar[bool] = False
    unknowns: IndexedBase
    order_parameter: Expr
    lead: tuple[Symbol, ...] = ()

    def __init__(self, program: Program, population: str, is_alone: bool, order: int) -> None:
        self.program, self.population, self.order = program, population, order
        self._suffix = "" if is_alone else f"_{population}"
        self._subscript = "" if is_alone else f"{latex_name(population)},"
        self._moments: dict[int, Expr] = {}

    @abstractmethod
    def read(self, offset: int, kept: range, beyond: Mapping[int, Expr]) -> None:
        """Take unknown 1 and those `kept` from the state. Others are zero, or given by `beyond`."""

    @abstractmethod
    def rows(self, equation: PhaseEquation) -> Rows: ...

    @abstractmethod
    def mean(self, function: Quotient, number: int) -> Expr:
        """The average of a rational function of z; `number` tells its series from another's."""

    @abstractmethod
    def _moment(self, k: int) -> Expr:
        """a_k"""

    def operator(self, equation: PhaseEquation) -> Operator:
        """The rate of the generating function of its variable."""
        return evolution_operator(equation)

    def own(self, j: Expr) -> Expr:
        """What row j is the rate of."""
        return self.unknowns[j]

    def moment(self, k: int) -> Expr:
        """a_k, by name."""
        if k == 1:
            return self.order_parameter
        if k not in self._moments:
            self._moments[k] = self._define_moment(k, self._moment(k))
        return self._moments[k]

    def stored(self, name: str, formula: Formula, special: int = 0) -> IndexedBase:
        letter, number = name[0], name[1:].replace("m", "-")
        latex = letter + (f"^{{({number})}}" if number else "") + f"_{{{self._subscript}#}}"
        return self.program.series(name + self._suffix, latex, formula, special)

    def _unknowns(self, name: str, latex: str) -> IndexedBase:
        return self.program.array(name + self._suffix, f"{latex}_{{{self._subscript}#}}")

    def _label(self, letter: str, latex: str, index: object = "") -> tuple[str, str]:
        """A fresh name for one of this population's scalars, and its LaTeX."""
        subscript = f"{self._subscript}{index}".rstrip(",")
        name = self.program.fresh(f"{letter}{index}{self._suffix}")
        return name, f"{latex}_{{{subscript}}}" if subscript else latex

    def _scalar(self, letter: str, value: Expr, index: object = "", latex: str = "") -> Symbol:
        name, label = self._label(letter, latex or letter, index)
        return self.program.define(name, value, label)

    def _define_moment(self, k: int, value: Expr) -> Expr:
        symbol = self._scalar("Z", value, k if k > 1 else "")
        self.program.charges[symbol] = k
        self.program.moments.add(symbol)
        return symbol
