"""The syntax tree of an expression. Each node knows where the user wrote it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Literal

from circumulant.core.errors import InputError, shorten
from circumulant.core.recording import Recording

Kind = Literal[
    "number", "constant", "parameter", "variable", "time", "phase", "moment", "phasor",
    "definition", "sum", "product", "power", "call", "mean", "average", "input", "voltage", "link",
    "index", "member", "rate", "series", "discrete",  # in claims only
]  # fmt: skip

INPUTS = frozenset(
    {"parameter", "variable", "time", "phase", "moment", "phasor", "mean", "voltage", "link"}
    | {"index", "member", "rate", "series", "discrete"}
)
_CONTEXT = 36


@dataclass(frozen=True)
class Span:
    """A stretch of an expression; `where` is its file and key."""

    where: str
    source: str
    start: int
    end: int

    @property
    def text(self) -> str:
        return shorten(" ".join(self.source[self.start : self.end].split()))

    def error(self, message: str) -> InputError:
        first = max(self.start - _CONTEXT, 0)
        line = self.source[first : self.start + 2 * _CONTEXT]
        line = "".join(c if c.isprintable() else " " for c in line)
        marks = "^" * min(max(self.end - self.start, 1), 2 * _CONTEXT)
        return InputError(
            f"{self.where}, column {self.start + 1}: {message}\n"
            f"    {line}\n    {' ' * (self.start - first)}{marks}"
        )


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """One operation or leaf.

    `name` is that of the function, constant, parameter, variable or definition; for a moment,
    phasor or mean it is the population's. `number` is a literal's value or a moment's index.
    A definition holds its body, and an input its `recording`, so a tree is complete without its
    model. An average is the mean of a function of the phase; its other arguments are the moments
    that it needs. A link is incoming() or delayed().
    """

    kind: Kind
    span: Span
    args: tuple[Node, ...] = ()
    name: str = ""
    number: Fraction = Fraction(0)
    recording: Recording | None = None

    @cached_property
    def uses(self) -> frozenset[tuple[str, str]]:
        """Kind and name of each input that the value depends on."""
        below = frozenset(use for arg in self.args for use in arg.uses)
        if self.kind == "mean":
            below -= {("phasor", self.name)}
        elif self.kind == "average":
            below -= {("phase", ""), ("phase", self.name)}
        elif self.kind == "series":
            below = (
                self.args[0].uses - {("index", self.name)} | self.args[1].uses | self.args[2].uses
            )
        return below | {(self.kind, self.name)} if self.kind in INPUTS else below

    @cached_property
    def kinds(self) -> frozenset[str]:
        return frozenset(kind for kind, _ in self.uses)

    @cached_property
    def depth(self) -> int:
        return 1 + max((arg.depth for arg in self.args), default=0)

    @property
    def is_constant(self) -> bool:
        """Whether the value is fixed once the parameters are."""
        return self.kinds <= {"parameter"}

    def calls(self, *names: str) -> bool:
        return self.kind == "call" and self.name in names

    def __repr__(self) -> str:
        return f"<{self.span.text}>"


def walk(*roots: Node) -> Iterator[Node]:
    """Every distinct node under the roots, once."""
    seen: set[Node] = set()
    pending = list(reversed(roots))
    while pending:
        node = pending.pop()
        if node not in seen:
            seen.add(node)
            pending += reversed(node.args)
            yield node
