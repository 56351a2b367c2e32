"""SymPy assignments -> lines of Python."""

import keyword
import math
from collections.abc import Iterable
from itertools import accumulate

import sympy
from sympy import Basic, Expr, Indexed
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from circumulant.codegen.symbolic.algebra import Convolution, PoleMean
from circumulant.codegen.symbolic.names import ascii_name
from circumulant.codegen.symbolic.program import ORDER, Assignment, J, Program
from circumulant.core import orders
from circumulant.core.errors import InputError

_WIDTH = 96  # the templates indent by four
_TEMPLATE_NAMES = (
    "np math njit t j p state rate shape parameters direction work reals complexes values "
    "ORDER POPULATIONS SIZE PARAMETERS INPUTS"
)
_RESERVED = frozenset(
    [*keyword.kwlist, *_TEMPLATE_NAMES.split(), "abs", "complex", "float", "range"]
)
_FUNCTIONS = {
    "conjugate": "np.conj", "re": "np.real", "im": "np.imag", "Abs": "np.abs", "arg": "np.angle",
    "factorial": "_factorial", "atan": "np.arctan", "min": "np.minimum", "max": "np.maximum",
    "step": "_step", "pulse": "_pulse", "exprel": "_exprel", "exprel_slope": "_exprel_slope",
    "When": "_when", "floor": "np.floor", "mod": "np.mod",
} | {name: f"np.{name}" for name in "sin cos tan sinh cosh tanh exp log sign".split()}  # fmt: skip
_LONGEST_PRODUCT = 4
_EXACT_INTEGER = 2**53


class Printer(StrPrinter):
    """Prints loops over j as such, or as NumPy slices if `vectorize` and no recurrence forbids."""

    printmethod = None  # or Indexed would print itself
    reserved = _RESERVED

    def __init__(self, program: Program) -> None:
        super().__init__()
        self.vectorize = True
        self._slice: range | None = None
        self._identifiers: dict[Basic, str] = {
            J: "j",
            ORDER: "ORDER",
            program.time: "t",
            program.state: "state",
            program.rate: "rate",
            program.work: "work",
            program.direction: "direction",
        }
        self._used = set(self.reserved)

    def identifier(self, symbol: Basic) -> str:
        if symbol not in self._identifiers:
            name = self.spelling(symbol.name)
            while not self.is_free(name):
                name += "_"
            self._used.add(name)
            self._identifiers[symbol] = name
        return self._identifiers[symbol]

    def spelling(self, name: str) -> str:
        name = ascii_name(name)
        return f"v{name}" if name.startswith("_") else name

    def is_free(self, name: str) -> bool:
        return name not in self._used

    def is_loop(self, assignment: Assignment) -> bool:
        """Whether it must be done for one j at a time."""
        return assignment.is_recurrence or any(x.has(J) for x in assignment.value.atoms(PoleMean))

    def lines(self, assignments: Iterable[Assignment]) -> list[str]:
        lines: list[str] = []
        column: range | None = None
        for assignment in assignments:
            indices = assignment.indices
            if indices is None:
                lines += self._statement(assignment)
            elif self.vectorize and not self.is_loop(assignment):
                if _reads_index(assignment.value) and column != indices:
                    lines.append(f"j = _column({_range(indices)}, shape)")
                    column = indices
                self._slice = indices
                lines += self._statement(assignment)
                if assignment.is_sum:
                    lines.append("{0} = {0}.sum(axis=0)".format(self.doprint(assignment.target)))
                self._slice = None
            else:
                if assignment.is_sum:
                    total = assignment.target  # its zero must have the type of its terms
                    lines.append(
                        f"{self.doprint(total)} = 0*{'t' if total.is_real else 'state[0]'}"
                    )
                    assignment = Assignment(total, total + assignment.value)
                lines += [f"for j in {_range(indices)}:", *self._statement(assignment, "    ")]
                column = None
        return lines

    def _statement(self, assignment: Assignment, indent: str = "") -> list[str]:
        value = assignment.value
        start = f"{indent}{self.doprint(assignment.target)} = "
        text = self.doprint(value)
        if len(start + text) <= _WIDTH:
            return [start + text]
        first, *others = map(self.doprint, value.as_ordered_terms())
        terms = [first, *(f"- {term[1:]}" if term[0] == "-" else f"+ {term}" for term in others)]
        return [f"{start}(", *(line for term in terms for line in wrap(term, indent)), f"{indent})"]

    def _print_Symbol(self, symbol: Basic) -> str:
        return self.identifier(symbol)

    def _print_Indexed(self, element: Indexed) -> str:
        index = element.indices[0]
        subscript = self._sliced(index) if self._slice and index.has(J) else self._index(index)
        return f"{self.identifier(element.base)}[{subscript}]"

    def _index(self, index: Expr) -> str:
        fixed, rest = index.as_coeff_Add()
        if not orders.is_open(fixed):
            return str(self._print(index))
        return (f"{self._print(rest)} + " if rest != 0 else "") + orders.spelled(int(fixed))

    def _sliced(self, index: Expr) -> str:
        assert self._slice is not None
        first, last = (index.xreplace({J: j}) for j in (self._slice[0], self._slice[-1]))
        return span(int(first), int(last) + 1) + (
            f":{self._slice.step}" if self._slice.step > 1 else ""
        )

    def _print_Convolution(self, node: Convolution) -> str:
        left, right, last = node.args
        arrays = [f"{self.identifier(first.base)}[{first.indices[0]}:]" for first in (left, right)]
        if self._slice:
            assert last == J and self._slice.start == 0
            return f"_convolutions({', '.join(arrays)}, {len(self._slice)})"
        if self.vectorize:
            return f"_convolution({', '.join(arrays)}, {self._print(last)})"
        if left == right:
            return f"_square({arrays[0]}, {self._print(last)})"
        return f"_product({', '.join(arrays)}, {self._print(last)})"

    def _print_PoleMean(self, node: PoleMean) -> str:
        first, ratio, last, power = node.args
        moments = f"{self.identifier(first.base)}[{first.indices[0]}:]"
        count = orders.spelled(int(last - first.indices[0]) + 1)
        helper = "_pole_mean" if self.vectorize else "_horner"
        return f"{helper}({moments}, {self._print(ratio)}, {count}, {power})"

    def _print_Function(self, call: Expr) -> str:
        name, argument = call.func.__name__, self.stringify(call.args, ", ")
        if name == "erf":
            return f"{'_erf' if self.vectorize else 'math.erf'}({argument})"
        if name in ("cot", "coth"):
            return f"(1/np.{name.replace('cot', 'tan')}({argument}))"
        if name in _FUNCTIONS:
            return f"{_FUNCTIONS[name]}({argument})"
        raise NotImplementedError(f"no NumPy spelling of {name}")

    _print_Abs = _print_conjugate = _print_re = _print_im = _print_Function

    def _print_Heaviside(self, step: Expr) -> str:
        return f"np.heaviside({self._print(step.args[0])}, 0.5)"

    def _print_Max(self, call: Expr) -> str:
        text, *others = sorted(map(self._print, call.args))
        for other in others:
            text = f"np.maximum({text}, {other})"
        return str(text)

    def _print_Pow(self, power: Expr, rational: bool = False) -> str:
        base, exponent = power.args
        if exponent == sympy.S.Half:
            return f"np.sqrt({self._print(base)})"
        if exponent.is_Rational and exponent < 0:
            return f"1/{self.parenthesize(sympy.Pow(base, -exponent), PRECEDENCE['Mul'], False)}"
        operand = self.parenthesize(base, PRECEDENCE["Pow"], strict=False)
        if base.is_Rational:
            operand = f"np.float64({decimal(base)})" if self.vectorize else f"({decimal(base)})"
        if not self.vectorize and exponent.is_Integer and exponent <= _LONGEST_PRODUCT:
            return f"({'*'.join([operand] * int(exponent))})"
        return f"{operand}**{self.parenthesize(exponent, PRECEDENCE['Pow'], strict=False)}"

    def _print_Mul(self, product: Expr) -> str:
        number, rest = product.as_coeff_Mul()
        if number.is_Rational and _is_long(number):
            return f"{decimal(number)}*{self.parenthesize(rest, PRECEDENCE['Mul'], strict=True)}"
        return str(super()._print_Mul(product))

    def _print_Rational(self, number: Expr) -> str:
        return decimal(number) if _is_long(number) else str(number)

    _print_Integer = _print_Rational

    def _print_ImaginaryUnit(self, unit: Expr) -> str:
        return "1j"

    def _print_Pi(self, constant: Expr) -> str:
        return "np.pi"

    def _print_Exp1(self, constant: Expr) -> str:
        return "np.e"


def wrap(text: str, indent: str = "") -> list[str]:
    """Lines of an expression that stands inside brackets, broken where the fewest are open."""
    lines, margin = [], indent + "    "
    while len(margin + text) > _WIDTH:
        room = text[: _WIDTH - len(margin) + 2]
        depths = list(accumulate((c in "([") - (c in ")]") for c in room))
        breaks = [
            i
            for i in range(2, len(room) - 1)
            if room[i] == " " and (room[i + 1] in "+-" or room[i - 1] == ",")
        ]
        if not breaks:
            break
        best = min(breaks, key=lambda i: (i < len(room) // 3, depths[i], -i))
        lines.append(margin + text[:best])
        text, margin = text[best + 1 :], indent + "        "
    return [*lines, margin + text]


def indented(entries: Iterable[str]) -> list[str]:
    return [line for entry in entries for line in wrap(entry)]


def span(first: int, stop: int) -> str:
    return f"{orders.spelled(first)}:{orders.spelled(stop)}"


def _range(indices: range) -> str:
    step = f", {indices.step}" if indices.step > 1 else ""
    return f"range({indices.start}, {orders.spelled(indices.stop)}{step})"


def decimal(number: Expr) -> str:
    if not math.isfinite(value := float(number)):
        raise InputError("a coefficient of the equations is outside the range of double precision")
    return repr(value)


def _is_long(number: Expr) -> bool:
    return bool(max(abs(number.p), number.q) > _EXACT_INTEGER)


def _reads_index(value: Expr) -> bool:
    if isinstance(value, Indexed | Convolution):
        return False
    return bool(value == J or any(map(_reads_index, value.args)))
