"""Explicit equations as text, LaTeX and JSON."""

import json
import re
import textwrap
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import sympy
from sympy import Basic, Expr, S, Symbol
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from circumulant.codegen.show.explicit import Explicit
from circumulant.codegen.symbolic.names import ascii_name, latex_name
from circumulant.codegen.symbolic.terms import summands
from circumulant.codegen.system import System
from circumulant.core.errors import InputError, printable

_TEXT_WIDTH = 96
_LATEX_WIDTH = 58  # in glyphs, as `_glyphs` counts them
_ESCAPES = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_ESCAPES |= {c: f"\\{c}" for c in "#$%&_{}"} | {c: f"${c}$" for c in "<>|"}

Group = tuple[Expr, list[Expr]]  # a coefficient, and the terms that it multiplies


class _Text(StrPrinter):
    """The syntax of model files."""

    def __init__(self, declared: set[str]) -> None:
        super().__init__()
        self._declared = declared

    def doprint(self, expression: Expr) -> str:
        return str(super().doprint(expression)).replace("**", "^")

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


class _Latex(LatexPrinter):
    def __init__(self, labels: dict[Basic, str]) -> None:
        super().__init__({"imaginary_unit": "ri"})
        self._labels = labels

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


def as_model_syntax(expression: Expr, declared: set[str]) -> str:
    return _Text(declared).doprint(expression)


def as_text(system: System, explicit: Explicit) -> str:
    show = _Text(set(system.recipe.model.declared_names)).doprint
    values = ", ".join(f"{name} = {value:.10g}" for name, value in system.parameters.items())
    lines = [f"# {line}" for line in _heading(system)]
    lines += textwrap.wrap(
        values.replace(" = ", "="), _TEXT_WIDTH, initial_indent="# ", subsequent_indent="# "
    )
    for block in _blocks(system, explicit):
        lines.append("")
        for name, is_rate, groups in block:
            start = f"d{name}/dt =" if is_rate else f"{name} ="
            first, *rest = _broken([start, *_pieces(groups, show, "*(", ")")], len, _TEXT_WIDTH)
            lines += [first, *(f"    {line}" for line in rest)]
    return "\n".join(lines) + "\n"


def as_latex_math(system: System, explicit: Explicit, environment: str) -> str:
    show = _Latex(explicit.latex).doprint
    lines = []
    for block in _blocks(system, explicit):
        for name, is_rate, groups in block:
            start = f"\\frac{{d{show(name)}}}{{dt}}" if is_rate else show(name)
            pieces = _pieces(groups, show, r" \bigl(", r"\bigr)")
            first, *rest = _broken(pieces, _glyphs, _LATEX_WIDTH)
            lines += [f"{start} &= {first}", *(f"&\\quad {{}} {line}" for line in rest)]
    return f"\\begin{{{environment}}}\n" + " \\\\\n".join(lines) + f"\n\\end{{{environment}}}"


def as_latex_document(system: System, explicit: Explicit) -> str:
    heading = "\n\n".join(
        "".join(_ESCAPES.get(c, c) for c in ascii_name(line)) for line in _heading(system)
    )
    return (
        "\\documentclass{article}\n\\usepackage{amsmath}\n\\usepackage[margin=2cm]{geometry}\n"
        "\\allowdisplaybreaks\n\\setlength{\\parindent}{0pt}\n\\begin{document}\n"
        f"{heading}\n{as_latex_math(system, explicit, 'align*')}\n\\end{{document}}\n"
    )


def as_json(system: System, explicit: Explicit) -> str:
    recipe = system.recipe
    show = _Text(set(recipe.model.declared_names)).doprint
    rows = zip(explicit.state, explicit.rows, strict=True)
    content: dict[str, Any] = {
        "model": recipe.model.name,
        "description": recipe.model.description,
        "order": recipe.order,
        "stabilizer": recipe.stabilizer,
        "closure": recipe.closure,
        "populations": recipe.model.population_names,
        "parameters": dict(system.parameters),
        "state": [symbol.name for symbol in explicit.state],
        "definitions": {symbol.name: show(value) for symbol, value in explicit.definitions.items()},
        "equations": [{"unknown": symbol.name, "rate": show(row)} for symbol, row in rows],
        "outputs": {name: show(value) for name, value in explicit.outputs.items()},
    }
    return json.dumps(content, indent=2) + "\n"


def _heading(system: System) -> list[str]:
    recipe = system.recipe
    title = ": ".join(filter(None, (recipe.model.name, recipe.model.description)))
    return [
        " ".join(printable(title).split()),
        f"order {recipe.order}, {recipe.closure} closure, stabilizer: {recipe.stabilizer}",
    ]


def _blocks(system: System, explicit: Explicit) -> Iterator[list[tuple[Symbol, bool, list[Group]]]]:
    """Each population's rows, the variables' rows, and then what they use."""
    size, state = system.chain_size, explicit.state
    moving = {
        *state,
        *(symbol for symbol in explicit.definitions if symbol not in system.program.charges),
    }
    starts = [*range(0, size * len(system.chains) + 1, size), len(state)]
    for first, last in pairwise(starts):
        if rows := [(state[n], explicit.rows[n]) for n in range(first, last)]:
            yield [(symbol, True, _grouped(row, symbol, moving)) for symbol, row in rows]
    named = dict(explicit.definitions)
    named |= {Symbol(k): value for k, value in explicit.outputs.items() if not _is_alias(k, value)}
    if named:
        yield [(symbol, False, _spread(value)) for symbol, value in named.items()]


def _is_alias(name: str, value: Expr) -> bool:
    """Such as the output r, or r_a, for the definition r."""
    return str(value) == name or (str(value) in ("r", "v") and name.startswith(f"{value}_"))


def _spread(value: Expr) -> list[Group]:
    """A definition as written, with its longest sum open to line breaks."""
    sums = [factor for factor in sympy.Mul.make_args(value) if factor.is_Add]
    if not sums:
        return [(S.One, [value])]
    longest = max(sums, key=lambda factor: len(factor.args))
    rest = sympy.Mul(*(factor for factor in sympy.Mul.make_args(value) if factor != longest))
    return [(rest, longest.as_ordered_terms())]


def _grouped(row: Expr, own: Symbol, moving: set[Basic]) -> list[Group]:
    """The unknown's own term first, and then the others by their coefficient."""
    diagonal, groups = S.Zero, defaultdict(list)
    for term in summands(row):
        fixed, varying = sympy.sift(
            sympy.Mul.make_args(term), lambda f: moving.isdisjoint(f.free_symbols), binary=True
        )
        number, coefficient = sympy.Mul(*fixed).as_coeff_Mul()
        if varying == [own]:
            diagonal += number * coefficient
        else:
            groups[coefficient].append(number * sympy.Mul(*varying))
    by_terms: dict[Expr, Expr] = defaultdict(lambda: S.Zero)
    for coefficient, terms in groups.items():
        number, total = _without_factor(sympy.Add(*terms))
        by_terms[total] += number * coefficient
    pairs = [(own, diagonal), *sorted(by_terms.items(), key=lambda pair: len(pair[0].args))]
    return [
        group
        for total, coefficient in pairs
        if coefficient != 0 and total != 0
        for group in _arranged(coefficient, total)
    ]


def _without_factor(total: Expr) -> tuple[Expr, Expr]:
    number, rest = total.primitive() if total.is_Add else total.as_coeff_Mul()
    return (-number, -rest) if rest.could_extract_minus_sign() else (number, rest)


def _arranged(coefficient: Expr, total: Expr) -> list[Group]:
    """One of two sums can break across lines; a long product of two is multiplied out."""
    if not total.is_Add:
        return [(total, coefficient.as_ordered_terms())]
    parts = coefficient.as_ordered_terms()
    terms = total.as_ordered_terms()
    return [(coefficient, terms)] if len(parts) <= 4 else [(part, terms) for part in parts]


def _pieces(
    groups: list[Group], show: Callable[[Expr], str], opening: str, closing: str
) -> list[str]:
    """The right-hand side in pieces, between any two of which a line may break."""
    pieces: list[str] = []
    for factor, terms in groups:
        if factor == 1 or len(terms) == 1:
            products = (term if factor == 1 else sympy.Mul(factor, term) for term in terms)
            pieces += [_signed(show(product)) for product in products]
            continue
        inner = [_signed(show(term)) for term in terms]
        front = show(factor)
        if factor.is_Add:
            front = f"{opening.lstrip('* ')}{front}{closing}"
        head = f"- {opening.lstrip('* ')}" if factor == -1 else _signed(front) + opening
        inner[0] = head + _leading(inner[0])
        inner[-1] += closing
        pieces += inner
    return [_leading(pieces[0]), *pieces[1:]] if pieces else ["0"]


def _signed(text: str) -> str:
    return f"- {text[1:].lstrip()}" if text.startswith("-") else f"+ {text}"


def _leading(piece: str) -> str:
    return piece[2:] if piece.startswith("+") else f"-{piece[2:]}"


def _broken(pieces: list[str], measure: Callable[[str], float], width: int) -> list[str]:
    lines, used = [pieces[0]], measure(pieces[0])
    for piece in pieces[1:]:
        used += measure(piece) + 1
        if used > width:
            lines.append(piece)
            used = measure(piece)
        else:
            lines[-1] += f" {piece}"
    return lines


def _glyphs(latex: str) -> float:
    """Roughly the typeset width, in letters."""
    latex = re.sub(r"\\(left|right|bigl|bigr|mathrm|overline|operatorname|frac)", "", latex)
    scripts = "".join(re.findall(r"[_^]\{([^{}]*)\}", latex))
    return len(re.sub(r"[{}_^ ]", "", re.sub(r"\\[A-Za-z]+", "x", latex))) - 0.3 * len(scripts)
