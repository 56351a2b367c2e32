"""Text -> syntax tree, by recursive descent. Nothing in the text is ever run.

sum     = product { ("+" | "-") product }
product = signed { ("*" | "/") signed }
signed  = { "+" | "-" } atom [ ("^" | "**") signed ]
atom    = number | name | name "(" sum { "," sum } ")" | "(" sum ")"
"""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from circumulant.core import limits
from circumulant.core.errors import unknown
from circumulant.core.model import gates
from circumulant.core.model.evaluate import evaluate
from circumulant.core.model.functions import ARITIES, FUNCTIONS, REAL_ONLY
from circumulant.core.model.tree import Kind, Node, Span
from circumulant.core.text import MINUS_SIGNS, normal_name

Resolver = Callable[[str, Span], Node]
Averager = Callable[[Node, Span], Node]  # makes the mean of a function of the phase

CONSTANTS = {"pi": "pi", "π": "pi", "I": "I", "E": "E"}

_ALIASES = {
    "conjugate": "conj", "Abs": "abs", "Re": "re", "Im": "im", "ln": "log", "arctan": "atan",
    "Min": "min", "Max": "max", "Mod": "mod",
}  # fmt: skip
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹"
# One character for one, so that columns stay those of the user's text.
_PASTED = str.maketrans(dict.fromkeys(MINUS_SIGNS, "-") | dict.fromkeys("×·⋅∗", "*"))
NAME = re.compile(rf"[^\W\d{_SUPERSCRIPTS}][^\W{_SUPERSCRIPTS}]*")
_TOKEN = re.compile(
    r"(?P<space>[\s\u200b]+)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?j?)"
    rf"|(?P<superscript>[{_SUPERSCRIPTS}]+)"
    rf"|(?P<name>{NAME.pattern})"
    r"|(?P<operator>\*\*|[-+*/^()])"
    r"|(?P<other>.)"
)
_LONGEST_NUMBER = 100
_LINKS = {"incoming": 1, "delayed": 2}


class Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int


def builtin_constant(name: str, span: Span) -> Node:
    """The resolver of expressions that may hold nothing but numbers."""
    if name not in CONSTANTS:
        raise span.error(f"{name!r} is not a number; only numbers, pi, E, I and functions fit here")
    return Node("constant", span, name=CONSTANTS[name])


def parse(
    text: str, where: str, resolve: Resolver = builtin_constant, average: Averager | None = None
) -> Node:
    """Parse `text`; `where` opens every error message, and `resolve` turns names into nodes."""
    limits.at_most(f"{where}: the length of the expression", len(text), limits.EXPRESSION_LENGTH)
    return Parser(text, where, resolve, average).expression()


def formula(text: str, span: Span, **parts: Node) -> Node:
    """A tree around the user's `parts`. Any error in it points at `span`."""

    def placed(node: Node) -> Node:
        if node in parts.values():
            return node
        return replace(node, span=span, args=tuple(map(placed, node.args)))

    def resolve(name: str, place: Span) -> Node:
        return parts.get(name) or builtin_constant(name, place)

    return placed(parse(text, span.where, resolve))


def names_in(text: str) -> set[str]:
    """Those that stand for values, and not for functions."""
    tokens = pairwise(_tokens(text))
    return {normal_name(t.text) for t, after in tokens if t.kind == "name" and after.text != "("}


def _tokens(text: str) -> list[Token]:
    tokens = [
        Token(match.lastgroup or "", match.group(), *match.span())
        for match in _TOKEN.finditer(text.translate(_PASTED))
        if match.lastgroup != "space"
    ]
    return [*tokens, Token("end", "", len(text), len(text))]


class Parser:
    def __init__(self, text: str, where: str, resolve: Resolver, average: Averager | None) -> None:
        self.text, self.where, self.resolve, self.average = text, where, resolve, average
        self.tokens = _tokens(text)
        self.position = 0
        self.nesting = 0

    def expression(self) -> Node:
        node = self.sum()
        self.expect("")
        return node

    def sum(self) -> Node:
        start = self.next.start
        terms = [self.product()]
        while self.next.text in ("+", "-"):
            sign = self.take()
            term = self.product()
            terms.append(term if sign.text == "+" else self.negated(term, sign.start))
        return terms[0] if len(terms) == 1 else self.node("sum", start, *terms)

    def product(self) -> Node:
        start = self.next.start
        factors = [self.signed()]
        while self.next.text in ("*", "/"):
            operator = self.take()
            factor = self.signed()
            if operator.text == "/":
                factor = self.node("power", operator.start, factor, self.minus_one(operator.start))
            factors.append(factor)
        if len(factors) == 1:
            return factors[0]
        return gates.guarded(self.node("product", start, *factors))

    def signed(self) -> Node:
        start = self.next.start
        self.nesting += 1
        if self.nesting > limits.NESTING:
            raise self.span_of(self.next).error(f"nesting is above the limit of {limits.NESTING}")
        negative = False
        while self.next.text in ("+", "-"):
            negative ^= self.take().text == "-"
        base_start = self.next.start
        node = self.atom()
        if self.next.kind == "superscript":
            token = self.take()
            exponent = self.number(token._replace(text=normal_name(token.text)))
            node = self.node("power", base_start, node, exponent)
        elif self.next.text in ("^", "**"):
            self.take()
            node = self.node("power", base_start, node, self.signed())
        self.nesting -= 1
        return self.negated(node, start) if negative else node

    def atom(self) -> Node:
        token = self.take()
        if token.kind == "number":
            return self.number(token)
        if token.kind == "name":
            if self.next.text == "(":
                return self.call(token)
            return self.resolve(normal_name(token.text), self.span_of(token))
        if token.text == "(":
            node = self.sum()
            self.expect(")")
            return node
        found = repr(token.text) if token.text else "the end"
        raise self.span_of(token).error(f"expected a number, a name or '(', and found {found}")

    def call(self, token: Token) -> Node:
        name = _ALIASES.get(token.text, token.text)
        if name not in (*FUNCTIONS, "mean", *_LINKS):
            message = unknown("function", name, [*FUNCTIONS, "mean", *_LINKS])
            advice = "a product needs '*', and an input stands by its name alone"
            raise self.span_of(token).error(f"{message} ({advice})")
        first, *others = arguments = self.arguments(token, name)
        if name == "mean":
            return self.mean(token, first)
        if name in _LINKS:
            return self.link(token, first, *others)
        for argument in arguments if name in REAL_ONLY else ():
            if not argument.uses and np.imag(evaluate(argument, {})):
                raise argument.span.error(f"{name}() takes real arguments")
        if name not in ("min", "max"):
            return self.node("call", token.start, *arguments, name=name)
        for other in others:
            first = self.node("call", token.start, first, other, name=name)
        return first

    def arguments(self, token: Token, name: str) -> list[Node]:
        self.take()
        arguments, wanted = [self.sum()], (ARITIES | _LINKS).get(name, 1)
        while self.next.text == ",":
            comma = self.take()
            if len(arguments) == wanted and name not in ("min", "max"):
                count = "one argument" if wanted == 1 else f"{wanted} arguments"
                raise self.span_of(comma).error(
                    f"unexpected ','; decimals take a point, and {name}() takes {count}"
                )
            arguments.append(self.sum())
        self.expect(")")
        if len(arguments) < wanted:
            usage = "pulse(t, start, stop)" if name == "pulse" else f"{name}(x, y)"
            raise self.span_of(token).error(f"an argument is missing: write {usage}")
        return arguments

    def mean(self, token: Token, argument: Node) -> Node:
        populations = [population for kind, population in argument.uses if kind == "phasor"]
        if "link" in argument.kinds and "phasor" in argument.kinds:
            raise argument.span.error("write incoming() and delayed() outside mean()")
        if "voltage" in argument.kinds:
            raise argument.span.error("mean() does not take V; the mean voltage is v")
        if self.average and "phase" in argument.kinds and not populations:
            span = Span(self.where, self.text, token.start, self.tokens[self.position - 1].end)
            return self.average(argument, span)
        if len(populations) != 1 or "phase" in argument.kinds:
            raise argument.span.error(
                "mean() takes a function of one population's z, such as z_a, or else of its phi"
            )
        return self.node("mean", token.start, argument, name=populations[0])

    def link(self, token: Token, sent: Node, *lag: Node) -> Node:
        if sent.kinds & {"phase", "phasor", "voltage"}:
            raise sent.span.error(
                f"{token.text}() takes what belongs to a population as a whole, such as Z or r"
            )
        if lag and not lag[0].is_constant:
            raise lag[0].span.error("a delay may depend on parameters alone")
        return self.node("link", token.start, sent, *lag, name=token.text)

    def number(self, token: Token) -> Node:
        span, digits = self.span_of(token), token.text.removesuffix("j")
        is_zero = not digits.lower().partition("e")[0].strip("0.")
        if len(digits) > _LONGEST_NUMBER or not (is_zero or 0 < float(digits) < math.inf):
            raise span.error("this number is outside the range of double precision")
        node = Node("number", span, number=Fraction(0 if is_zero else digits))
        if digits == token.text:
            return node
        return Node("product", span, (node, Node("constant", span, name="I")))

    def negated(self, node: Node, start: int) -> Node:
        return self.node("product", start, self.minus_one(start), node)

    def minus_one(self, start: int) -> Node:
        return Node("number", Span(self.where, self.text, start, start + 1), number=Fraction(-1))

    def node(self, kind: Kind, start: int, *args: Node, name: str = "") -> Node:
        span = Span(self.where, self.text, start, self.tokens[self.position - 1].end)
        node = Node(kind, span, args, name)
        if node.depth > limits.DEPTH:
            raise span.error(f"the depth, definitions included, is above the limit {limits.DEPTH}")
        if kind == "power" and _stacked_exponent(node) > limits.POWER:
            raise span.error(f"the power is above the limit of {limits.POWER}")
        if not node.uses and not np.isfinite(evaluate(node, {})):
            raise span.error("this has no finite value")
        return node

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self) -> Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def expect(self, text: str) -> None:
        token = self.take()
        if token.text == text:
            return
        if token.kind in ("name", "number") or token.text == "(":
            message = f"an operator is missing before {token.text!r}; a product needs '*'"
        elif token.text == ",":
            message = "unexpected ','; decimals take a point"
        else:
            message = f"unexpected {token.text!r}" if token.text else f"{text!r} is missing"
        raise self.span_of(token).error(message)

    def span_of(self, token: Token) -> Span:
        return Span(self.where, self.text, token.start, token.end)


def _stacked_exponent(node: Node) -> float:
    """The exponent of (x^a)^b as a*b, so that stacking cannot pass the limit."""
    total = 1.0
    while node.kind == "power":
        node, exponent = node.args
        if not exponent.uses:
            total *= max(1.0, float(abs(evaluate(exponent, {}))))
    return total
