"""Syntax tree -> SymPy, as a Fourier series in the phase."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce

import sympy
from sympy import Expr, I, Rational, S, Symbol

from circumulant.codegen.symbolic import algebra
from circumulant.codegen.symbolic.functions import OF_REALS, When
from circumulant.codegen.symbolic.program import Program
from circumulant.core import limits
from circumulant.core.model.rational import whole_exponent
from circumulant.core.model.tree import Node

_FUNCTIONS = {
    "sin": sympy.sin, "cos": sympy.cos, "tan": sympy.tan, "sinh": sympy.sinh, "cosh": sympy.cosh,
    "tanh": sympy.tanh, "exp": sympy.exp, "log": sympy.log, "sqrt": sympy.sqrt, "re": sympy.re,
    "im": sympy.im, "abs": sympy.Abs, "arg": sympy.arg,
}  # fmt: skip
_CONSTANTS = {"pi": sympy.pi, "E": sympy.E, "I": I}
# f(x) = a exp(s x) + b exp(-s x), as (s, a, b)
_EXPONENTIALS = {
    "exp": (S.One, S.One, S.Zero),
    "cos": (I, S.Half, S.Half),
    "sin": (I, -I / 2, I / 2),
}
_LONGEST_RATIONAL = 200


@dataclass(frozen=True)
class Wave:
    """slope * phi + the sum of harmonics[k] * exp(i k phi). Until the end, k may be a fraction."""

    harmonics: Mapping[Rational, Expr]
    slope: Expr = S.Zero

    @classmethod
    def of(cls, value: Expr) -> "Wave":
        return cls({S.Zero: value} if value != 0 else {})

    @property
    def mean(self) -> Expr:
        return self.harmonics.get(S.Zero, S.Zero)

    @property
    def oscillates(self) -> bool:
        return any(k != 0 for k in self.harmonics)

    @property
    def is_uniform(self) -> bool:
        return self.slope == 0 and not self.oscillates


class Translator:
    """Translates the trees of one model into one program.

    `collective` gives the value of a moment, a mean or a variable. `distributed` names parameters
    that differ between oscillators: they stay in sight, and never vanish into an intermediate.
    """

    def __init__(self, program: Program, collective: Callable[[Node], Expr]) -> None:
        self._program = program
        self._collective = collective
        self._waves: dict[tuple[Node, frozenset[str]], Wave] = {}
        self._definitions: dict[str, Symbol] = {}

    def scalar(self, node: Node) -> Expr:
        return self._wave(node, frozenset()).mean

    def harmonics(self, node: Node, distributed: frozenset[str] = frozenset()) -> dict[int, Expr]:
        wave = self._wave(node, distributed)
        if not _is_periodic(wave):
            while node.kind in ("sum", "definition"):
                node = next(a for a in node.args if not _is_periodic(self._wave(a, distributed)))
            raise node.span.error(f"the term {node.span.text} is not 2π-periodic in phi")
        return {int(k): value for k, value in sorted(wave.harmonics.items())}

    def highest_harmonic(self, node: Node, distributed: frozenset[str]) -> Expr:
        return max((abs(k) for k in self._wave(node, distributed).harmonics), default=S.Zero)

    def _wave(self, node: Node, distributed: frozenset[str]) -> Wave:
        key = node, frozenset(name for name in distributed if ("parameter", name) in node.uses)
        if key not in self._waves:
            self._waves[key] = self._translate(*key)
        return self._waves[key]

    def _translate(self, node: Node, distributed: frozenset[str]) -> Wave:
        match node.kind:
            case "number":
                return Wave.of(Rational(node.number.numerator, node.number.denominator))
            case "constant":
                return Wave.of(_CONSTANTS[node.name])
            case "parameter":
                return Wave.of(self._program.parameters[node.name])
            case "time":
                return Wave.of(self._program.time)
            case "phase":
                return Wave({}, S.One)
            case "input":
                return Wave.of(self._program.inputs[node.name])
            case "mean" | "average" if distributed:
                raise node.span.error(f"the Lorentzian {min(distributed)} cannot enter mean()")
            case "moment" | "mean" | "variable":
                return Wave.of(self._collective(node))
            case "average":
                return Wave.of(self._average(*node.args))
        args = [self._wave(arg, distributed) for arg in node.args]
        if node.kind == "definition":
            return args[0] if distributed or not node.uses else self._named(node.name, args[0])
        operations = _Operations(self._program, node, distributed)
        match node.kind:
            case "sum":
                return reduce(operations.add, args)
            case "product":
                return reduce(operations.multiply, args)
            case "power":
                return operations.power(*args)
        if node.name == "when":
            return operations.gated(*args)
        return operations.of_reals(args) if node.name in OF_REALS else operations.call(args[0])

    def _average(self, function: Node, *moments: Node) -> Expr:
        harmonics = self.harmonics(function)
        total = harmonics.get(0, S.Zero)
        for k in sorted({abs(k) for k in harmonics} - {0}):
            rising, falling = (harmonics.get(n, S.Zero) for n in (k, -k))
            moment = self._collective(moments[k - 1])
            if falling != algebra.conjugate(rising):
                total += rising * moment + falling * algebra.conjugate(moment)
            elif algebra.is_real(rising):
                total += 2 * rising * sympy.re(moment)
            elif algebra.is_real(rising * I):
                total += 2 * I * rising * sympy.im(moment)
            else:
                total += 2 * sympy.re(self._program.temporary(rising * moment))
        return self._program.compact(total)

    def _named(self, name: str, wave: Wave) -> Wave:
        if not wave.is_uniform:
            return wave
        if name not in self._definitions:
            self._definitions[name] = self._program.define(name, wave.mean)
        return Wave.of(self._definitions[name])


def _is_periodic(wave: Wave) -> bool:
    return wave.slope == 0 and all(k.is_Integer for k in wave.harmonics)


class _Operations:
    """Arithmetic on waves for one node, which takes the blame for any failure."""

    def __init__(self, program: Program, node: Node, distributed: frozenset[str]) -> None:
        self.program, self.node = program, node
        self.distributed = [program.parameters[name] for name in sorted(distributed)]

    def add(self, left: Wave, right: Wave) -> Wave:
        pairs = [*left.harmonics.items(), *right.harmonics.items()]
        return self.wave(pairs, left.slope + right.slope)

    def multiply(self, left: Wave, right: Wave) -> Wave:
        for one, other in ((left, right), (right, left)):
            if one.slope != 0 and not other.is_uniform:
                raise self.not_polynomial()
        pairs = [
            (k + n, a * b) for k, a in left.harmonics.items() for n, b in right.harmonics.items()
        ]
        return self.wave(pairs, left.slope * right.mean + right.slope * left.mean)

    def power(self, base: Wave, exponent: Wave) -> Wave:
        if exponent.mean.is_Rational and abs(exponent.mean) > limits.POWER:
            raise self.node.span.error(f"a power is above the limit of {limits.POWER}")
        if base.is_uniform and exponent.is_uniform:
            return self.wave([(S.Zero, base.mean**exponent.mean)])
        if base == Wave.of(sympy.E):
            return self.exponential("exp", exponent)
        count = whole_exponent(self.node)
        if count is not None and base.slope == 0 and len(base.harmonics) == 1:
            return self.wave([(k * count, value**count) for k, value in base.harmonics.items()])
        if count is None or count < 0:
            raise self.not_polynomial()
        return reduce(self.multiply, [base] * count, Wave.of(S.One))

    def call(self, argument: Wave) -> Wave:
        name = self.node.name
        takes_part = name in ("re", "im")
        if name == "conj":
            return self.conjugate(argument)
        if takes_part and (self.distributed or not argument.is_uniform):
            own, mirrored = (S.Half, S.Half) if name == "re" else (-I / 2, I / 2)
            return self.add(
                self.multiply(Wave.of(own), argument),
                self.multiply(Wave.of(mirrored), self.conjugate(argument)),
            )
        if not argument.is_uniform:
            return self.exponential(name, argument)
        value = argument.mean
        if name in ("re", "im", "abs", "arg") and not self.distributed and not value.is_Rational:
            # SymPy would multiply a compound argument out into real and imaginary parts.
            value = self.program.temporary(value)
        return self.wave([(S.Zero, _FUNCTIONS[name](value))])

    def of_reals(self, arguments: list[Wave]) -> Wave:
        if not all(argument.is_uniform for argument in arguments):
            raise self.not_polynomial()
        if self.distributed:
            raise self.node.span.error(
                f"the Lorentzian {self.distributed[0]} must enter the velocity linearly"
            )
        values = (
            x.mean if algebra.is_real(x.mean) else sympy.re(self.program.temporary(x.mean))
            for x in arguments
        )
        return self.wave([(S.Zero, OF_REALS[self.node.name](*values))])

    def gated(self, gate: Wave, wave: Wave) -> Wave:
        if self.distributed or wave.slope != 0 or not algebra.is_real(gate.mean):
            return self.multiply(gate, wave)
        return self.wave([(k, When(gate.mean, value)) for k, value in wave.harmonics.items()])

    def conjugate(self, wave: Wave) -> Wave:
        pairs = [(-k, algebra.conjugate(value)) for k, value in wave.harmonics.items()]
        return self.wave(pairs, algebra.conjugate(wave.slope))

    def exponential(self, name: str, argument: Wave) -> Wave:
        if name not in _EXPONENTIALS or argument.oscillates:
            raise self.not_polynomial()
        scale, rising, falling = _EXPONENTIALS[name]
        k, offset = argument.slope * scale / I, scale * argument.mean
        if not k.is_Rational:
            raise self.node.span.error(
                f"the term {self.node.span.text} is not 2π-periodic in phi, "
                "or its harmonic is not a fixed whole number"
            )
        return self.wave([(k, rising * sympy.exp(offset)), (-k, falling * sympy.exp(-offset))])

    def wave(self, pairs: list[tuple[Rational, Expr]], slope: Expr = S.Zero) -> Wave:
        parts = defaultdict(list)
        for k, value in pairs:
            parts[k].append(value)
        sums = {k: sympy.Add(*values) for k, values in parts.items()}
        harmonics = {k: self.compact(value) for k, value in sums.items() if value != 0}
        if len(harmonics) > 4 * limits.HARMONIC or any(abs(k) > limits.HARMONIC for k in harmonics):
            raise self.node.span.error(f"a harmonic is above the limit of {limits.HARMONIC}")
        return Wave(harmonics, self.compact(slope))

    def compact(self, value: Expr) -> Expr:
        if value.has(S.ComplexInfinity, S.NaN, S.Infinity, S.NegativeInfinity):
            raise self.node.span.error("this has no finite value")
        long = [r for r in value.atoms(Rational) if max(abs(r.p), r.q) >> _LONGEST_RATIONAL]
        if any(abs(number) > 1e308 for number in long):
            raise self.node.span.error("a number here is outside the range of double precision")
        value = value.xreplace({number: Rational(float(number)) for number in long})
        if any(p.exp.is_Rational and abs(p.exp) > limits.POWER for p in value.atoms(sympy.Pow)):
            raise self.node.span.error(f"a power is above the limit of {limits.POWER}")
        if not value.has(*self.distributed):
            return self.program.compact(value)
        common, individual = value.as_independent(*self.distributed, as_Add=True)
        if algebra.size(individual) > limits.EXPANDED_SIZE:
            raise self.node.span.error(
                f"the terms that hold a Lorentzian are above the limit of {limits.EXPANDED_SIZE}"
            )
        return self.program.compact(common) + individual

    def not_polynomial(self) -> Exception:
        return self.node.span.error(
            f"the term {self.node.span.text} is not a trigonometric polynomial in phi "
            "(a finite, 2π-periodic Fourier series)"
        )
