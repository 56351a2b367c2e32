"""Lines of mathematics, set as text, LaTeX or JSON. A line breaks between terms."""

import re
import textwrap
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field

import sympy
from sympy import Basic, Expr, S

from circumulant.codegen.show.syntax import Latex, Text, ordered_terms
from circumulant.codegen.symbolic.functions import When
from circumulant.codegen.symbolic.names import ascii_name
from circumulant.core.errors import printable

_TEXT_WIDTH = 92
_LATEX_WIDTH = 54  # in glyphs, as `_glyphs` counts them
_TINY = 8  # glyphs of a factor that never ends a line
_SMALL = 0.8  # of a line; a bracket no wider stays whole
_ESCAPES = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_ESCAPES |= {c: f"\\{c}" for c in "#$%&_{}"} | {c: f"${c}$" for c in "<>|"}

Group = tuple[Expr, list[Expr]]  # a coefficient, and the terms that it multiplies


@dataclass(frozen=True)
class Line:
    """left = the sum of the groups; or the same of its rate."""

    left: Expr
    groups: Sequence[Group]
    is_rate: bool = False

    @classmethod
    def of(cls, left: Expr, value: Expr, is_rate: bool = False) -> "Line":
        return cls(left, [(S.One, ordered_terms(value))] if value != 0 else [], is_rate)

    @property
    def value(self) -> Expr:
        return sympy.Add(*(factor * sympy.Add(*terms) for factor, terms in self.groups))


@dataclass(frozen=True)
class Listing:
    """`labels` gives symbols their LaTeX. `notes` stand below the heading, in text only."""

    heading: Sequence[str]
    blocks: Sequence[Sequence[Line]]
    labels: Mapping[Basic, str] = field(default_factory=dict)
    declared: Collection[str] = ()
    notes: str = ""

    def text(self) -> str:
        lines = [f"# {' '.join(printable(line).split())}" for line in self.heading]
        lines += textwrap.wrap(
            self.notes, _TEXT_WIDTH + 4, initial_indent="# ", subsequent_indent="# "
        )
        for block in filter(None, self.blocks):
            lines.append("")
            for line in block:
                first, *rest = self._text_style.broken(line, f"{self.left_side(line)} =")
                lines += [first, *(f"    {more}" for more in rest)]
        return "\n".join(lines) + "\n"

    def left_side(self, line: Line) -> str:
        name = self._text_style.show(line.left)
        return f"d{name}/dt" if line.is_rate else name

    def right_side(self, line: Line) -> str:
        return " ".join(self._text_style.broken(line))

    def latex(self, standalone: bool = True) -> str:
        body = self._math("align*") + "\n"
        return document(self.heading, body) if standalone else body

    def notebook(self) -> str:
        return f"$${self._math('aligned')}$$"

    @property
    def _text_style(self) -> "_Style":
        return _Style(Text(self.declared).doprint, len, _TEXT_WIDTH, "*", "(", ")")

    def _math(self, environment: str) -> str:
        show = Latex(self.labels).doprint
        style, lines = _Style(show, _glyphs, _LATEX_WIDTH, " ", r"\bigl(", r"\bigr)"), []
        for line in (line for block in self.blocks for line in block):
            left = f"\\frac{{d{show(line.left)}}}{{dt}}" if line.is_rate else show(line.left)
            first, *rest = style.broken(line)
            lines += [f"{left} &= {first}", *(f"&\\quad {{}} {more}" for more in rest)]
        return f"\\begin{{{environment}}}\n" + " \\\\\n".join(lines) + f"\n\\end{{{environment}}}"


def escaped(text: str) -> str:
    """Users' text, which LaTeX then prints and does not obey."""
    return "".join(_ESCAPES.get(c, c) for c in ascii_name(" ".join(printable(text).split())))


def document(heading: Sequence[str], body: str) -> str:
    paragraphs = "\n\n".join(map(escaped, heading))
    return (
        "\\documentclass{article}\n\\usepackage{amsmath}\n\\usepackage[margin=2cm]{geometry}\n"
        "\\allowdisplaybreaks\n\\setlength{\\parindent}{0pt}\n\\begin{document}\n"
        f"{paragraphs}\n{body}\\end{{document}}\n"
    )


@dataclass(frozen=True)
class _Style:
    """Cuts an expression into pieces, between any two of which a line may break."""

    show: Callable[[Expr], str]
    measure: Callable[[str], float]
    width: int
    times: str
    opening: str
    closing: str

    def broken(self, line: Line, start: str = "") -> list[str]:
        first, *rest = _leading([piece for group in line.groups for piece in self._group(*group)])
        lines = [f"{start} {first}".strip()]
        for piece in rest:
            if self.measure(joined := f"{lines[-1]} {piece}") > self.width:
                lines.append(piece)
            else:
                lines[-1] = joined
        return lines

    def _group(self, factor: Expr, terms: list[Expr]) -> list[str]:
        if factor == 1 or len(terms) == 1:
            products = (
                term
                if factor == 1
                else sympy.Mul(factor, term, evaluate=not factor.is_Rational or not term.is_Add)
                for term in terms
            )
            return [piece for product in products for piece in self._signed(product)]
        inner = self._bracket(self._sum(terms))
        if factor == -1:
            return self._whole(_glued(["- "], inner))
        front = (
            _glued(["+ "], self._bracket(self._pieces(factor)))
            if factor.is_Add
            else self._signed(factor)
        )
        return self._whole(self._product(front, inner))

    def _sum(self, terms: Sequence[Expr]) -> list[str]:
        return _leading([piece for term in terms for piece in self._signed(term)])

    def _signed(self, term: Expr) -> list[str]:
        first, *rest = self._pieces(term)
        return [f"- {first[1:].lstrip()}" if first.startswith("-") else f"+ {first}", *rest]

    def _pieces(self, value: Expr) -> list[str]:
        text, is_latex = self.show(value), self.times == " "
        if self.measure(text) <= _SMALL * self.width or not value.args:
            return [text]
        if value.is_Add:
            return self._sum(ordered_terms(value))
        if value.is_Mul or isinstance(value, When):
            number, factors = (
                value.as_coeff_mul(rational=True) if value.is_Mul else (S.One, value.args)
            )
            pieces = [self.show(abs(number))] if abs(number) != 1 else []
            for factor in sorted(factors, key=sympy.count_ops):
                own = self._pieces(factor)
                pieces = self._product(pieces, self._bracket(own) if factor.is_Add else own)
            return _glued(["-"], pieces) if number < 0 else pieces
        if value.is_Pow:
            power = f"^{{{self.show(value.exp)}}}" if is_latex else f"^({self.show(value.exp)})"
            return _glued(self._bracket(self._pieces(value.base)), [power])
        if isinstance(value, sympy.Function) and len(value.args) == 1:
            name = Text(()).doprint(value.func(sympy.Dummy("x"), evaluate=False)).partition("(")[0]
            name = rf"\operatorname{{{name}}}" if is_latex else name
            return _glued([name], self._bracket(self._pieces(value.args[0])))
        if isinstance(value, sympy.Sum) and is_latex:
            signs = "".join(
                rf"\sum_{{{self.show(n)}={self.show(a)}}}^{{{self.show(b)}}}"
                for n, a, b in value.limits[::-1]
            )
            return _glued([signs], self._bracket(self._pieces(value.function)))
        return [text]

    def _product(self, left: list[str], right: list[str]) -> list[str]:
        if not left:
            return right
        if self.measure(left[-1] + right[0]) > self.width and self.measure(left[-1]) > _TINY:
            return [*left, *_glued([r"\times " if self.times == " " else "*"], right)]
        return _glued(_glued(left, [self.times]), right)

    def _bracket(self, pieces: list[str]) -> list[str]:
        return self._whole(_glued(_glued([self.opening], pieces), [self.closing]))

    def _whole(self, pieces: list[str]) -> list[str]:
        return [text] if self.measure(text := " ".join(pieces)) <= _SMALL * self.width else pieces


def _glued(left: list[str], right: list[str]) -> list[str]:
    return [*left[:-1], left[-1] + right[0], *right[1:]]


def _leading(pieces: list[str]) -> list[str]:
    """Without the sign in front, unless it is a minus."""
    if not pieces:
        return ["0"]
    return [pieces[0][2:] if pieces[0].startswith("+") else f"-{pieces[0][2:]}", *pieces[1:]]


def _glyphs(latex: str) -> float:
    """Roughly the typeset width, in letters."""
    latex = re.sub(r"\\(left|right|bigl|bigr|mathrm|overline|operatorname|frac)", "", latex)
    scripts = "".join(re.findall(r"[_^]\{([^{}]*)\}", latex))
    return len(re.sub(r"[{}_^ ]", "", re.sub(r"\\[A-Za-z]+", "x", latex))) - 0.3 * len(scripts)
