"""Numbers in compiled code. Arithmetic on these objects emits LLVM instructions.

A number is a scalar, or has one value in each of several lanes. So the same formula serves one
trajectory, a sweep in vector registers, and, on dual numbers, its own exact derivative.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from llvmlite import ir

DOUBLE, INT32, INT64, BIT = ir.DoubleType(), ir.IntType(32), ir.IntType(64), ir.IntType(1)
_PAIR = ir.VectorType(DOUBLE, 2)
# Enough for fused multiply-adds. NaN and infinity keep their meaning, so divergence is seen.
_FLAGS = ("contract", "reassoc", "nsz")
BOOL, INT, REAL, COMPLEX = range(4)


@dataclass(frozen=True)
class Kind:
    """A `width` of 0 is a scalar."""

    rank: int
    width: int = 0
    is_dual: bool = False

    def __or__(self, other: Kind) -> Kind:
        """The narrowest kind that holds both."""
        return Kind(
            max(self.rank, other.rank), max(self.width, other.width), self.is_dual or other.is_dual
        )

    @property
    def is_packed(self) -> bool:
        return self == Kind(COMPLEX, 1)

    @property
    def types(self) -> list[ir.Type]:
        """Of its registers."""
        if self.is_packed:
            return [_PAIR, _PAIR]
        base = {BOOL: BIT, INT: INT64}.get(self.rank, DOUBLE)
        count = (1 + (self.rank == COMPLEX)) * (1 + self.is_dual)
        return [ir.VectorType(base, self.width) if self.width else base] * count

    def of(self, code: ir.IRBuilder, registers: Iterator[ir.Value]) -> Any:
        if self.is_packed:
            return Packed(code, next(registers), next(registers))
        if self.rank == COMPLEX:
            return Complex(*(replace(self, rank=REAL).of(code, registers) for _ in range(2)))
        if self.is_dual:
            return Dual(Real(code, next(registers)), Real(code, next(registers)))
        return (Bool, Int, Real)[self.rank](code, next(registers))


def kind_of(x: Any) -> Any:
    if isinstance(x, Value):
        return x.kind
    return Kind(
        next(n for n, kind in enumerate((bool, int, float, complex)) if isinstance(x, kind))
    )


def converted(code: ir.IRBuilder, x: Any, kind: Any) -> Any:
    """A value or a Python number, as one of a kind that is at least as wide."""
    if isinstance(x, Value) and x.kind == kind:
        return x
    if kind.rank == COMPLEX:
        is_complex = kind_of(x).rank == COMPLEX
        parts = (x.real, x.imag) if is_complex else (x, 0)
        return complex_of(*(converted(code, part, replace(kind, rank=REAL)) for part in parts))
    if kind.is_dual:
        return Dual(*(converted(code, part, Kind(REAL, kind.width)) for part in (x, 0)))
    (target,) = kind.types
    if not isinstance(x, Value):
        number = float(x) if kind.rank == REAL else int(x)
        return kind.of(code, iter([target([number] * kind.width if kind.width else number)]))
    assert isinstance(x, _Single)
    register = x.register
    if isinstance(x, Bool):
        register = code.zext(register, Kind(INT, x.kind.width).types[0])
    if x.kind.rank < REAL <= kind.rank:
        register = code.sitofp(register, Kind(REAL, x.kind.width).types[0])
    if x.kind.width < kind.width:
        single = code.insert_element(target(None), register, INT32(0))
        register = _shuffled(code, single, single, *[0] * kind.width)
    return kind.of(code, iter([register]))


def complex_of(re: Any, im: Any) -> Any:
    parts = Complex(re, im)
    if not parts.kind.is_packed:
        return parts
    registers = (converted(parts.code, x, Kind(REAL, 1)).register for x in (re, im))
    return Packed(parts.code, _shuffled(parts.code, *registers, 0, 1))


def _shuffled(code: ir.IRBuilder, a: ir.Value, b: ir.Value, *places: int) -> ir.Value:
    return code.shuffle_vector(a, b, ir.VectorType(INT32, len(places))(list(places)))


class Value:
    """What a variable of compiled code holds."""

    code: ir.IRBuilder

    @property
    def kind(self) -> Any:
        raise NotImplementedError

    @property
    def registers(self) -> list[ir.Value]:
        raise NotImplementedError

    def compare(self, symbol: str, other: Any) -> Bool:
        raise NotImplementedError


class _Number(Value):
    """Each operation is done by the class of its wider operand."""

    def _apply(self, name: str, a: Any, b: Any, least: int = INT) -> Any:
        kind = kind_of(a) | kind_of(b) | Kind(least)
        if kind.rank == COMPLEX:
            owner: Any = Packed if kind.is_packed else Complex
        else:
            owner = Dual if kind.is_dual else Real if kind.rank == REAL else Int
        return getattr(owner, name)(self.code, kind, a, b)

    def __add__(self, other: Any) -> Any:
        return self._apply("_add", self, other)

    def __mul__(self, other: Any) -> Any:
        return self._apply("_multiply", self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Any:
        return -1 * self

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __truediv__(self, other: Any) -> Any:
        return self._apply("_divide", self, other, REAL)

    def __rtruediv__(self, other: Any) -> Any:
        return self._apply("_divide", other, self, REAL)

    def compare(self, symbol: str, other: Any) -> Bool:
        """As in Python, NaN is unequal to everything, and neither less nor greater."""
        a, b = (x.value if isinstance(x, Dual) else x for x in (self, other))
        kind = kind_of(a) | kind_of(b) | Kind(INT)
        if kind.rank == COMPLEX:
            return (a.real.compare("!=", b.real) | a.imag.compare("!=", b.imag)).compare(symbol, 0)  # type: ignore
        emit = self.code.fcmp_unordered if symbol == "!=" else self.code.fcmp_ordered
        registers = (converted(self.code, x, kind).register for x in (a, b))
        return Bool(
            self.code, (emit if kind.rank == REAL else self.code.icmp_signed)(symbol, *registers)
        )

    @property
    def real(self) -> Any:
        return self

    @property
    def imag(self) -> Any:
        return 0

    def conjugate(self) -> Any:
        return self

    def times_i(self) -> Any:
        return complex_of(0, self)


class _Single(_Number):
    rank: int

    def __init__(self, code: ir.IRBuilder, register: ir.Value) -> None:
        self.code, self.register = code, register

    @property
    def kind(self) -> Kind:
        return Kind(self.rank, getattr(self.register.type, "count", 0))

    @property
    def registers(self) -> list[ir.Value]:
        return [self.register]


def _instruction(name: str) -> Any:
    def emit(code: ir.IRBuilder, kind: Kind, a: Any, b: Any) -> Any:
        registers = (converted(code, x, kind).register for x in (a, b))
        result = getattr(code, name)(
            *registers, flags=_FLAGS if kind.width and name in ("fadd", "fmul") else ()
        )
        return kind.of(code, iter([result]))

    return staticmethod(emit)


class Int(_Single):
    """Division and remainders are for numbers that are not negative."""

    rank = INT
    _add, _multiply = _instruction("add"), _instruction("mul")
    _quotient, _remainder = _instruction("sdiv"), _instruction("srem")
    _both, _either = _instruction("and_"), _instruction("or_")

    def __floordiv__(self, other: Any) -> Any:
        return self._apply("_quotient", self, other)

    def __mod__(self, other: Any) -> Any:
        return self._apply("_remainder", self, other)

    def __and__(self, other: Any) -> Any:
        return Int._both(self.code, self.kind | kind_of(other), self, other)

    def __or__(self, other: Any) -> Any:
        return Int._either(self.code, self.kind | kind_of(other), self, other)

    __ror__ = __or__


class Bool(Int):
    rank = BOOL

    def select(self, then: Any, otherwise: Any) -> Any:
        kind = kind_of(then) | kind_of(otherwise) | self.kind
        sides = [converted(self.code, x, kind) for x in (then, otherwise)]
        holds = self.register
        if kind.is_packed and self.kind.width:
            holds = self.code.extract_element(holds, INT32(0))
        pairs = zip(*(side.registers for side in sides), strict=True)
        return kind.of(self.code, (self.code.select(holds, *pair) for pair in pairs))


class Real(_Single):
    rank = REAL
    _add, _multiply, _divide = map(_instruction, ("fadd", "fmul", "fdiv"))

    def __neg__(self) -> Any:
        return Real(
            self.code, self.code.fneg(self.register, flags=_FLAGS if self.kind.width else ())
        )


class Dual(_Number):
    """A real number, and how it changes along some direction."""

    def __init__(self, value: Any, slope: Any) -> None:
        self.code, self.value, self.slope = value.code, value, slope

    @property
    def kind(self) -> Kind:
        return Kind(REAL, self.value.kind.width, is_dual=True)

    @property
    def registers(self) -> list[ir.Value]:
        return [self.value.register, self.slope.register]

    def __neg__(self) -> Any:
        return Dual(-self.value, -self.slope)

    @staticmethod
    def _add(code: ir.IRBuilder, kind: Kind, a: Any, b: Any) -> Any:
        a, b = (a, b) if isinstance(a, Dual) else (b, a)
        return (
            Dual(a.value + b.value, a.slope + b.slope)
            if isinstance(b, Dual)
            else Dual(a.value + b, a.slope)
        )

    @staticmethod
    def _multiply(code: ir.IRBuilder, kind: Kind, a: Any, b: Any) -> Any:
        a, b = (a, b) if isinstance(a, Dual) else (b, a)
        if isinstance(b, Dual):
            return Dual(a.value * b.value, a.slope * b.value + a.value * b.slope)
        return Dual(a.value * b, a.slope * b)

    @staticmethod
    def _divide(code: ir.IRBuilder, kind: Kind, a: Any, b: Any) -> Any:
        a = converted(code, a, kind)
        if not isinstance(b, Dual):
            return Dual(a.value / b, a.slope / b)
        quotient = a.value / b.value
        return Dual(quotient, (a.slope - quotient * b.slope) / b.value)


class Complex(_Number):
    """Its parts may be of different kinds, and one of them a Python number."""

    def __init__(self, re: Any, im: Any) -> None:
        self.code, self._parts = (re if isinstance(re, Value) else im).code, (re, im)

    @property
    def kind(self) -> Any:
        return Kind(COMPLEX) | kind_of(self.real) | kind_of(self.imag)

    @property
    def registers(self) -> list[ir.Value]:
        kind = replace(self.kind, rank=REAL)
        return [
            register for x in self._parts for register in converted(self.code, x, kind).registers
        ]

    @property
    def real(self) -> Any:
        return self._parts[0]

    @property
    def imag(self) -> Any:
        return self._parts[1]

    def __neg__(self) -> Any:
        return Complex(-self.real, -self.imag)

    def conjugate(self) -> Any:
        return Complex(self.real, -self.imag)

    def times_i(self) -> Any:
        return Complex(-self.imag, self.real)

    @staticmethod
    def _add(code: ir.IRBuilder, kind: Kind, a: Any, b: Any) -> Any:
        return Complex(_plus(a.real, b.real), _plus(a.imag, b.imag))

    @staticmethod
    def _multiply(code: ir.IRBuilder, kind: Kind, a: Any, b: Any) -> Any:
        if kind_of(a).rank < COMPLEX:
            a, b = b, a
        if kind_of(b).rank < COMPLEX:
            return Complex(a.real * b, a.imag * b)
        return Complex(a.real * b.real - a.imag * b.imag, a.real * b.imag + a.imag * b.real)

    @staticmethod
    def _divide(code: ir.IRBuilder, kind: Kind, a: Any, b: Any) -> Any:
        if kind_of(b).rank == COMPLEX:
            a, b = a * b.conjugate(), b.real * b.real + b.imag * b.imag
        return complex_of(a.real / b, a.imag / b)


def _plus(a: Any, b: Any) -> Any:
    return b if isinstance(a, int) and not a else a if isinstance(b, int) and not b else a + b


class Packed(Complex):
    """One trajectory fills no lanes, so the two parts of its numbers share a register.

    The number is `plain` + i `turned`. A product is then two multiplications, and a sum of products
    is turned by i only once.
    """

    def __init__(self, code: ir.IRBuilder, plain: Any = None, turned: Any = None) -> None:
        self.code, self.plain, self.turned = code, plain, turned

    @property
    def kind(self) -> Kind:
        return Kind(COMPLEX, 1)

    @property
    def registers(self) -> list[ir.Value]:
        return [x or _PAIR(None) for x in (self.plain, self.turned)]

    @property
    def pair(self) -> ir.Value:
        """As re, im."""
        if self.turned is None:
            return self.plain
        crossed = _shuffled(self.code, self.turned, self.turned, 1, 0)
        ends = (
            emit(self.registers[0], crossed, flags=_FLAGS)
            for emit in (self.code.fsub, self.code.fadd)
        )
        return _shuffled(self.code, *ends, 0, 3)

    @property
    def real(self) -> Any:
        return Real(self.code, _shuffled(self.code, pair := self.pair, pair, 0))

    @property
    def imag(self) -> Any:
        return Real(self.code, _shuffled(self.code, pair := self.pair, pair, 1))

    def __neg__(self) -> Any:
        return Packed(
            self.code, *(x and self.code.fneg(x, flags=_FLAGS) for x in (self.plain, self.turned))
        )

    def conjugate(self) -> Any:
        return Packed(self.code, self.code.fmul(self.pair, _PAIR([1.0, -1.0]), flags=_FLAGS))

    def times_i(self) -> Any:
        return Packed(self.code, None, self.pair)

    @staticmethod
    def _add(code: ir.IRBuilder, kind: Kind, a: Any, b: Any) -> Any:
        a, b = (converted(code, x, kind) for x in (a, b))
        pairs = ((a.plain, b.plain), (a.turned, b.turned))
        return Packed(
            code, *(code.fadd(x, y, flags=_FLAGS) if x and y else x or y for x, y in pairs)
        )

    @staticmethod
    def _multiply(code: ir.IRBuilder, kind: Kind, a: Any, b: Any) -> Any:
        """It takes `a` apart, which in a loop is mostly the factor that stays."""
        if kind_of(b).rank < COMPLEX:
            a, b = b, a
        pair = converted(code, b, kind).pair
        parts = (a.real, a.imag)[: 1 + (kind_of(a).rank == COMPLEX)]
        return Packed(code, *(code.fmul(_twice(code, x), pair, flags=_FLAGS) for x in parts))

    @staticmethod
    def _divide(code: ir.IRBuilder, kind: Kind, a: Any, b: Any) -> Any:
        if kind_of(b).rank == COMPLEX:
            a, b = a * b.conjugate(), b.real * b.real + b.imag * b.imag
        return Packed(code, code.fdiv(converted(code, a, kind).pair, _twice(code, b)))


def _twice(code: ir.IRBuilder, x: Any) -> ir.Value:
    single = converted(code, x, Kind(REAL, 1)).register
    return _shuffled(code, single, single, 0, 0)
