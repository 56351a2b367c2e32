"""Expressions in the syntax of model files and claims, and in LaTeX."""

from collections.abc import Collection, Mapping
from typing import Any

import sympy
from sympy import Basic, Expr, S, Symbol
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from circumulant.codegen.symbolic.names import latex_name
from circumulant.core.errors import InputError


def ordered_terms(total: Expr) -> list[Expr]:
    """As people write them: 1 + x and b - a, but j + 1; and x + iy."""
    terms: list[Expr] = total.as_ordered_terms()
    if (
        terms[-1].is_Rational
        and terms[-1] > 0
        and not all(x.is_integer for x in total.free_symbols)
    ):
        terms.insert(0, terms.pop())
    terms.sort(key=lambda term: term.as_coefficient(sympy.I) is not None)
    first = next((term for term in terms if not term.could_extract_minus_sign()), terms[0])
    return [first, *(term for term in terms if term is not first)]


class Text(StrPrinter):
    """The syntax of model files."""

    def __init__(self, declared: Collection[str]) -> None:
        super().__init__()
        self._declared = declared

    def doprint(self, expression: Expr) -> str:
        return str(super().doprint(expression)).replace("**", "^")

    def _as_ordered_terms(self, total: Expr, order: Any = None) -> list[Expr]:
        return ordered_terms(total)

    def _print_Sum(self, total: Expr) -> str:
        text = self._print(total.function)
        for limits in total.limits:
            text = f"sum({text}, {self.stringify(limits, ', ')})"
        return str(text)

    def _print_KroneckerDelta(self, delta: Expr) -> str:
        return f"delta({self.stringify(delta.args[::-1], ', ')})"

    def _print_Rational(self, number: Expr) -> str:
        return repr(float(number)) if number.q > 10**30 else str(super()._print_Rational(number))

    def _print_ImaginaryUnit(self, unit: Expr) -> str:
        return "1j" if "I" in self._declared else "I"

    def _print_Exp1(self, constant: Expr) -> str:
        return "exp(1)"

    def _print_Pi(self, constant: Expr) -> str:
        return "π" if "pi" in self._declared else "pi"

    def _print_conjugate(self, call: Expr) -> str:
        return f"conj({self._print(call.args[0])})"

    def _print_Max(self, call: Expr) -> str:
        return f"max({self.stringify(call.args, ', ')})"

    def _print_When(self, call: Expr) -> str:
        return f"({self._print(call.expanded())})"

    def _print_Heaviside(self, call: Expr) -> str:
        x, at_zero = call.args
        above, below = (f"step({self._print(side)})" for side in (x, -x))
        if at_zero == S.Half:
            return f"(({above} + 1 - {below})/2)"
        return above if at_zero == 1 else f"(1 - {below} + {self._print(at_zero)}*{above}*{below})"

    def _print_Piecewise(self, cases: Expr) -> str:
        terms, not_yet = [], ""
        for value, condition in cases.args:
            terms.append(f"{not_yet}{self._indicator(condition)}*({self._print(value)})")
            not_yet += f"(1 - {self._indicator(condition)})*"
        if cases.args[-1].cond is not S.true:
            raise InputError("model: a Piecewise needs a last case whose condition is True")
        return f"({' + '.join(terms)})"

    def _indicator(self, condition: Basic) -> str:
        """1 where it holds, and otherwise 0."""
        match condition:
            case sympy.GreaterThan() | sympy.LessThan():
                return f"step({self._print(condition.gts - condition.lts)})"
            case sympy.Eq():
                return f"(1 - abs(sign({self._print(condition.lhs - condition.rhs)})))"
            case sympy.And():
                return f"({'*'.join(map(self._indicator, condition.args))})"
            case sympy.StrictGreaterThan() | sympy.StrictLessThan() | sympy.Ne() | sympy.Or():
                return f"(1 - {self._indicator(sympy.to_nnf(~condition, simplify=False))})"
        if condition is not S.true:
            raise InputError(f"model: the condition {condition} is not made of comparisons")
        return "1"

    def _print_Abs(self, call: Expr) -> str:
        return f"abs({self._print(call.args[0])})"

    def _print_Float(self, number: Expr) -> str:
        return repr(float(number))


class Latex(LatexPrinter):
    def __init__(self, labels: Mapping[Basic, str]) -> None:
        super().__init__({"imaginary_unit": "ri", "long_frac_ratio": 3})
        self._labels = labels

    def _as_ordered_terms(self, total: Expr, order: Any = None) -> list[Expr]:
        return ordered_terms(total)

    def _print_Indexed(self, element: Expr) -> str:
        return "{" + self._labels[element.base].replace("#", self._print(element.indices[0])) + "}"

    def _print_Rational(self, number: Expr) -> str:
        return str(
            self._print(sympy.Float(number, 15))
            if number.q > 10**30
            else super()._print_Rational(number)
        )

    def _print_When(self, call: Expr, exp: str | None = None) -> str:
        return rf"\left({self._print(call.expanded())}\right)" + (f"^{{{exp}}}" if exp else "")

    def _print_RealFunction(self, call: Expr, exp: str | None = None) -> str:
        arguments = ", ".join(map(self._print, call.args))
        power = f"^{{{exp}}}" if exp else ""
        return rf"\operatorname{{{call.func.__name__}}}{power}\left({arguments}\right)"

    _print_floor = _print_sign = _print_RealFunction

    def _print_Symbol(self, symbol: Symbol, style: str = "plain") -> str:
        label = self._labels.get(symbol) or latex_name(symbol.name)
        return f"{{{label}}}" if "^" in label else label


def as_model_syntax(expression: Expr, declared: Collection[str]) -> str:
    return Text(declared).doprint(expression)
