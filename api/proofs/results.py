"""What became of claims, as text, JSON and mathematics."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import sympy
from sympy import Expr

from circumulant.codegen.show.syntax import Latex, as_model_syntax
from circumulant.codegen.symbolic.names import latex_name
from circumulant.core.errors import shorten
from circumulant.core.model.tree import Node
from circumulant.proofs.claims import Claim

_LONGEST_SHOWN = 100


@dataclass(frozen=True, repr=False)
class Proof:
    """`verdict` is "proved", "refuted" or "undecided"; `proved_for` lists the j that were proved.

    Otherwise `difference` is left minus right at `j`. A refuted claim has the `values` at which
    the sides are `left` and `right`.
    """

    verdict: str
    proved_for: tuple[int, ...]
    _claim: Claim
    j: int | None = None
    difference: Expr | None = None
    values: Mapping[str, complex] = field(default_factory=dict)
    left: complex | None = None
    right: complex | None = None
    _declared: tuple[str, ...] = ()
    _omitted: int = 0

    @property
    def claim(self) -> str:
        return self._claim.text

    def __bool__(self) -> bool:
        return self.verdict == "proved"

    def as_dict(self) -> dict[str, Any]:
        names = ("claim", "verdict", "proved_for", "j", "left", "right")
        more = {"difference": self._difference, "values": dict(self.values)}
        return {name: getattr(self, name) for name in names} | more

    @property
    def _difference(self) -> str | None:
        if self.difference is None:
            return None
        more = f" + {self._omitted:,} more terms" * bool(self._omitted)
        return as_model_syntax(self.difference, self._declared) + more

    @property
    def _heading(self) -> str:
        last = max(self.proved_for, default=0)
        held = f" for j = 1{f' to {last}' * (last > 1)}" * bool(last)
        if self:
            return f"proved{held}"
        return self.verdict + f" at j = {self.j}" * bool(self.j) + f" (proved{held})" * bool(last)

    def __str__(self) -> str:
        lines = [f"{self._heading}: {shorten(self.claim, _LONGEST_SHOWN)}"]
        if not self:
            lines.append(f"  left - right = {self._difference}")
        if self.left is not None and self.right is not None:
            values = ", ".join(f"{name} = {_number(x)}" for name, x in self.values.items())
            lines += [f"  at {values}"] * bool(values)
            lines.append(f"  left = {_number(self.left)}, right = {_number(self.right)}")
        elif not self:
            lines.append(
                "  that does not reduce to 0, yet no numbers were found at which it is not 0"
            )
        return "\n".join(lines)

    __repr__ = __str__

    def _latex_lines(self) -> list[str]:
        sides = (Latex({}).doprint(_shown(side)) for side in (self._claim.left, self._claim.right))
        lines = [rf"&\text{{{self._heading}:}}\quad {' = '.join(sides)}"]
        if self.difference is not None:
            difference = Latex({}).doprint(self.difference) + r" + \dots" * bool(self._omitted)
            lines.append(rf"&\quad\text{{left}} - \text{{right}} = {difference}")
        return lines

    def _repr_latex_(self) -> str:
        return Proofs((self,))._repr_latex_()


@dataclass(frozen=True, repr=False)
class Proofs:
    """A `Proof` for each claim. It is true if all are proved."""

    _proofs: tuple[Proof, ...]

    def __iter__(self) -> Iterator[Proof]:
        return iter(self._proofs)

    def __getitem__(self, number: int) -> Proof:
        return self._proofs[number]

    def __len__(self) -> int:
        return len(self._proofs)

    def __bool__(self) -> bool:
        return all(self)

    @property
    def verdict(self) -> str:
        """The worst of them."""
        return min((proof.verdict for proof in self), key=("refuted", "undecided", "proved").index)

    def __str__(self) -> str:
        return "\n".join(map(str, self))

    __repr__ = __str__

    def _repr_latex_(self) -> str:
        lines = " \\\\\n".join(line for proof in self for line in proof._latex_lines())  # noqa: SLF001
        return f"$$\\begin{{aligned}}\n{lines}\n\\end{{aligned}}$$"


def _number(value: complex) -> str:
    return f"{value.real:.12g}" + f"{value.imag:+.12g}j" * bool(value.imag)


def _shown(node: Node) -> Expr:
    """As the user wrote it, and with nothing worked out."""
    args = [] if node.kind == "definition" else [_shown(x) for x in node.args]
    latex = (
        [Latex({}).doprint(x) for x in args]
        if node.kind in ("member", "rate", "mean", "average")
        else []
    )
    match node.kind:
        case "number":
            return sympy.Rational(node.number)
        case "constant":
            return {"I": sympy.I, "pi": sympy.pi, "E": sympy.E}[node.name]
        case "sum" | "product" | "power":
            operation = {"sum": sympy.Add, "product": sympy.Mul, "power": sympy.Pow}[node.kind]
            return operation(
                *args, evaluate=node.kind == "product" and args[0] == -1 and not args[1].is_Add
            )
        case "series":
            return sympy.Sum(args[0], (sympy.Symbol(node.name), *args[1:]))
        case "member":
            family, population = node.name.split(" ")
            is_named = node.span.text.partition("[")[0].endswith(f"_{population}")
            subscript = [latex_name(population)] * is_named + latex * (family not in ("b", "ell"))
            return _Typeset(f"{latex_name(family)}_{{{','.join(subscript)}}}")
        case "rate":
            return _Typeset(rf"\frac{{d{latex[0]}}}{{dt}}")
        case "mean" | "average":
            return _Typeset(rf"\left\langle {latex[0]}\right\rangle")
        case "call" | "discrete":
            function = _SHOWN_AS.get(node.name) or sympy.Function(node.name)
            return function(*args, evaluate=False)
    return sympy.Symbol(node.span.text)


class _Typeset(sympy.Symbol):
    def _latex(self, printer: object) -> str:
        return str(self.name)


_SHOWN_AS = {
    "conj": sympy.conjugate, "abs": sympy.Abs, "factorial": sympy.factorial, "exp": sympy.exp,
    "binomial": sympy.binomial, "sqrt": sympy.sqrt, "when": sympy.Mul,
    "re": sympy.re, "im": sympy.im,
}  # fmt: skip
