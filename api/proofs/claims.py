"""Lines of text -> claims, as syntax trees. It extends the parser of model files."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction

from circumulant.core import limits
from circumulant.core.errors import InputError, shorten, unknown
from circumulant.core.model.parser import CONSTANTS, NAME, Parser, Token, builtin_constant
from circumulant.core.model.tree import Node, Span, walk
from circumulant.core.model.types import Model
from circumulant.core.text import normal_name

FAMILIES = ("kappa", "a", "m", "W")
_SPELLINGS = {"κ": "kappa", "β": "beta", "Z": "a"}
_MEMBER = re.compile(r"(kappa|κ|beta|β|ell|[amWZzb])(0|[1-9][0-9]{0,8})?(?:_(.+))?")
_DISCRETE = {"delta": 2, "factorial": 1, "binomial": 2}
_METHOD = re.compile(r"# order (\d{1,4}), (\w+) closure, stabilizer: (\w+)$")


@dataclass(frozen=True)
class Claim:
    text: str
    left: Node
    right: Node

    @property
    def has_index(self) -> bool:
        return ("index", "j") in self.left.uses | self.right.uses

    @property
    def family(self) -> str:
        """Of kappa, a and m, the one that it speaks of most."""
        names = [
            x.name.partition(" ")[0] for x in walk(self.right, self.left) if x.kind == "member"
        ]
        return max([x for x in names if x in FAMILIES[:3]] or ["kappa"], key=names.count)


def statements(text: str, where: str) -> dict[str, str]:
    """By their places. A line that is indented goes on from the one before, unless it has an =."""
    found: dict[str, str] = {}
    for number, line in enumerate(text.splitlines(), 1):
        line = line.partition("#")[0]
        if line.strip() and found and line[0].isspace() and "=" not in line:
            found[next(reversed(found))] += f" {line.strip()}"
        elif line.strip():
            found[f"{where}, line {number}"] = line.strip()
    return found


def method_in(text: str) -> tuple[int, str, str] | None:
    """The order, closure and stabilizer in the heading that `equations` prints."""
    matches = filter(None, map(_METHOD.match, text.splitlines()[:3]))
    return next(((int(x[1]), x[2], x[3]) for x in matches), None)


class Reader:
    """A statement defines a new name on its left if a claim uses it: else that may be a typo."""

    def __init__(self, model: Model | None, strengths: Iterable[str], is_framed: bool) -> None:
        self.model, self.is_framed = model, is_framed
        self.parameters = [*(model.parameters if model else ()), *strengths]
        self.populations = model.population_names if model else ("a",)
        self._pending: dict[str, tuple[str, str]] = {}
        self._defined: dict[str, Node | None] = {}

    def read(self, texts: Mapping[str, str]) -> list[Claim]:
        limits.at_most("the number of claims", len(texts), limits.CLAIMS)
        stated = {}
        for where, text in texts.items():
            limits.at_most(f"{where}: the length of the claim", len(text), limits.CLAIM_LENGTH)
            if text.count("=") != 1:
                raise InputError(f"{where}: a claim is LEFT = RIGHT, not {shorten(text)!r}")
            name = normal_name(text.partition("=")[0].strip())
            is_new = NAME.fullmatch(name) and not self.known(name, Span(where, text, 0, 1))
            if is_new and name not in self._pending:
                self._pending[name] = where, text
            else:
                stated[where] = text
        claims = [Claim(x, *_Parser(x, where, self).sides()) for where, x in stated.items()]
        for name, (where, text) in self._pending.items():
            if name not in self._defined:
                raise Span(where, text, 0, len(name)).error(self.unknown(name, ()))
        if not claims:
            raise InputError("there is no claim to prove")
        return claims

    def resolve(self, name: str, span: Span) -> Node:
        if node := self.known(name, span):
            return node
        if name not in self._pending:
            raise span.error(self.unknown(name, self._pending))
        if name not in self._defined:
            open_ones = [*self._defined.values()].count(None)
            limits.at_most(f"{span.where}: the nesting of definitions", open_ones, limits.NESTING)
            self._defined[name] = None
            where, text = self._pending[name]
            self._defined[name] = _Parser(text, where, self).body()
        if (body := self._defined[name]) is None:
            raise span.error(f"{name} is defined by itself")
        return Node("definition", span, (body,), name)

    def unknown(self, name: str, others: Iterable[str]) -> str:
        declared = [*self.model.declared_names, *self.model.outputs] if self.model else []
        suffix = f"_{self.populations[0]}" * (len(self.populations) > 1)
        members = [f"{family}{n}{suffix}" for family in FAMILIES for n in range(1, 10)]
        advice = "" if self.model else " (a model's names need --model)"
        return unknown("name", name, [f"Z{suffix}", *declared, *others, *members]) + advice

    def known(self, name: str, span: Span) -> Node | None:
        model = self.model
        if name in self.parameters:
            return Node("parameter", span, name=name)
        if model and name in model.variable_names:
            return Node("variable", span, name=name)
        if model and name in model.inputs:
            return Node("input", span, (Node("time", span),), name, recording=model.inputs[name])
        if model and (body := model.definitions.get(name) or model.outputs.get(name)):
            return Node("definition", span, (body,), name)
        if name in CONSTANTS:
            return builtin_constant(name, span)
        if name in ("t", "j"):
            return Node("time", span) if name == "t" else Node("index", span, name=name)
        letter, _, suffix = name.partition("_")
        if letter in ("phi", "φ") and (population := self._population(suffix)):
            return Node("phase", span, name=population)
        return self.member(name, span)

    def member(self, name: str, span: Span, index: Node | None = None) -> Node | None:
        if not (match := _MEMBER.fullmatch(name)) or not (population := self._population(match[3])):
            # `equations` adds an underscore to a name that the model has taken.
            return self.member(name[:-1], span, index) if name.endswith("_") else None
        family, digits = _SPELLINGS.get(match[1], match[1]), match[2]
        if family == "z":
            return None if digits or index else Node("phasor", span, name=population)
        stands_alone = family in ("b", "ell") or (match[1] == "Z" and not (digits or index))
        if bool(digits) + bool(index) + stands_alone != 1:
            return None
        if family not in FAMILIES and not self.is_framed:
            return None
        index = index or Node("number", span, number=Fraction(digits or 1))
        return Node("member", span, (index,), f"{family} {population}")

    def _population(self, suffix: str | None) -> str | None:
        if not suffix:
            return self.populations[0] if len(self.populations) == 1 else None
        return suffix if suffix in self.populations else None


class _Parser(Parser):
    def __init__(self, text: str, where: str, reader: Reader) -> None:
        super().__init__(text, where, self._name, self._average)
        self.reader = reader
        self.bound: list[str] = []  # the indices of the sums that are open

    def sides(self) -> tuple[Node, Node]:
        left = self.sum()
        self.expect("=")
        sides = left, self.expression()
        for node in walk(*sides):
            if node.kind in ("phasor", "phase") and any(node.kind in x.kinds for x in sides):
                raise node.span.error(f"{node.span.text} belongs inside mean()")
        return sides

    def body(self) -> Node:
        self.position = 2
        return self.expression()

    def atom(self) -> Node:
        token = self.next
        if token.kind != "name":
            return super().atom()
        name = normal_name(token.text)
        length = self._past(self.position + 1) - self.position if self._ahead(1) == "[" else 1
        is_rate = name[0] == "d" and [self._ahead(length), self._ahead(length + 1)] == ["/", "dt"]
        if is_rate and not self.reader.known("dt", self.span_of(token)):
            if self.reader.model is None:
                raise self.span_of(token).error("a rate needs a model: give --model")
            quantity = self._quantity(self.take(), name[1:])
            self.position += 2
            return Node("rate", self._since(token), (quantity,))
        if length > 1:
            return self._quantity(self.take(), name)
        return super().atom()

    def call(self, token: Token) -> Node:
        if token.text == "sum":
            return self._series(token)
        if token.text not in _DISCRETE:
            return super().call(token)
        self.take()
        arguments = [self.sum()]
        if _DISCRETE[token.text] == 2:
            self._comma(f"{token.text}(j, n)")
            arguments.append(self.sum())
        self.expect(")")
        return Node("discrete", self._since(token), tuple(arguments), token.text)

    def _series(self, token: Token) -> Node:
        """The index comes after the term that uses it, so it is looked up first."""
        usage, place = "sum(f, n, first, last)", self.position + 1
        while place < len(self.tokens) - 2 and self.tokens[place].text not in (",", ")"):
            place = self._past(place)
        index = self.tokens[min(place + 1, len(self.tokens) - 1)]
        if self.tokens[min(place, len(self.tokens) - 1)].text != "," or index.kind != "name":
            raise self.span_of(token).error(f"write {usage}")
        self.take()
        self.bound.append(normal_name(index.text))
        parts = [self.sum()]
        name = self.bound.pop()
        self._comma(usage)
        self.take()
        for _ in range(2):
            self._comma(usage)
            parts.append(self.sum())
        self.expect(")")
        return Node("series", self._since(token), tuple(parts), name)

    def _quantity(self, token: Token, name: str) -> Node:
        if self.next.text != "[":
            return self._name(name, self.span_of(token))
        self.take()
        index = self.sum()
        if self.take().text != "]":
            raise self.span_of(token).error("']' is missing")
        if not (member := self.reader.member(name, self._since(token), index)):
            suffix = f"_{self.reader.populations[0]}" * (len(self.reader.populations) > 1)
            raise self.span_of(token).error(unknown("family", name, [x + suffix for x in FAMILIES]))
        return member

    def _name(self, name: str, span: Span) -> Node:
        return (
            Node("index", span, name=name)
            if name in self.bound
            else self.reader.resolve(name, span)
        )

    def _average(self, function: Node, span: Span) -> Node:
        populations = {
            x or self.reader.populations[0] for kind, x in function.uses if kind == "phase"
        }
        if len(populations) > 1:
            raise span.error("mean() takes one population's phase")
        return Node("average", span, (function,), populations.pop())

    def _comma(self, usage: str) -> None:
        if (token := self.take()).text != ",":
            raise self.span_of(token).error(f"',' is missing: write {usage}")

    def _past(self, place: int) -> int:
        """The place after this token, or after the bracket that it opens."""
        depth = 0
        for after in range(place + 1, len(self.tokens)):
            depth += {"(": 1, "[": 1, ")": -1, "]": -1}.get(self.tokens[after - 1].text, 0)
            if depth <= 0:
                return after
        return len(self.tokens) - 1

    def _ahead(self, count: int) -> str:
        return self.tokens[min(self.position + count, len(self.tokens) - 1)].text

    def _since(self, token: Token) -> Span:
        return Span(self.where, self.text, token.start, self.tokens[self.position - 1].end)
