"""LLVM instructions for complex arithmetic, on several trajectories or on one.

In memory a real number is `width` doubles, and a complex one is its real lanes followed by its
imaginary lanes.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils

# Enough for fused multiply-adds. NaN and infinity keep their meaning, so divergence is seen.
_FLAGS = ("contract", "reassoc", "nsz")
DOUBLE = ir.DoubleType()
INT32 = ir.IntType(32)
_PAIR = ir.VectorType(DOUBLE, 2)

Parts = Any  # [0] is the real vector, and [1] the imaginary one; None is an exact zero


def stored_type(width: int, is_complex: bool) -> ir.Type:
    vector = ir.VectorType(DOUBLE, width)
    return vector if not is_complex else _PAIR if width == 1 else ir.ArrayType(vector, 2)


def emitter_for(builder: ir.IRBuilder, width: int) -> "Emitter":
    return (_PairEmitter if width == 1 else Emitter)(builder, width)


class Emitter:
    def __init__(self, builder: ir.IRBuilder, width: int) -> None:
        self.builder, self.width = builder, width
        self.vector = ir.VectorType(DOUBLE, width)

    def constant(self, value: float) -> ir.Constant:
        return ir.Constant(self.vector, [value] * self.width)

    def spread(self, scalar: ir.Value) -> Parts:
        single = self.builder.insert_element(self.constant(0), scalar, INT32(0))
        return _shuffled(self.builder, single, single, [0] * self.width), None

    def split(self, value: ir.Value) -> Parts:
        return self.builder.extract_value(value, 0), self.builder.extract_value(value, 1)

    def joined(self, parts: Parts) -> ir.Value:
        return cgutils.pack_array(self.builder, [parts[0], parts[1] or self.constant(0)])

    def _plus(self, a: Any, b: Any) -> Any:
        return self.builder.fadd(a, b, flags=_FLAGS) if a and b else a or b

    def _times(self, a: Any, b: Any) -> Any:
        return self.builder.fmul(a, b, flags=_FLAGS) if a and b else None

    def _minus(self, a: Any) -> Any:
        return self.builder.fneg(a, flags=_FLAGS) if a else None

    def add(self, a: Parts, b: Parts) -> Parts:
        return self._plus(a[0], b[0]), self._plus(a[1], b[1])

    def negate(self, a: Parts) -> Parts:
        return self._minus(a[0]), self._minus(a[1])

    def subtract(self, a: Parts, b: Parts) -> Parts:
        return self.add(a, self.negate(b))

    def conjugate(self, a: Parts) -> Parts:
        return a[0], self._minus(a[1])

    def multiply(self, a: Parts, b: Parts) -> Parts:
        return (
            self._plus(self._times(a[0], b[0]), self._minus(self._times(a[1], b[1]))),
            self._plus(self._times(a[0], b[1]), self._times(a[1], b[0])),
        )

    def norm(self, a: Parts) -> Parts:
        return self._plus(self._times(a[0], a[0]), self._times(a[1], a[1])), None

    def divide(self, a: Parts, b: Parts) -> Parts:
        if b[1]:
            a, b = self.multiply(a, self.conjugate(b)), self.norm(b)
        return self.builder.fdiv(a[0], b[0]), a[1] and self.builder.fdiv(a[1], b[0])

    def times_i(self, a: Parts) -> Parts:
        return self._minus(a[1]) or self.constant(0), a[0]

    def if_less(self, a: Parts, b: Parts, then: Parts, otherwise: Parts) -> Parts:
        less, zero = self.builder.fcmp_ordered("<", a[0], b[0]), self.constant(0)
        return (
            self.builder.select(less, then[0], otherwise[0]),
            self.builder.select(less, then[1] or zero, otherwise[1] or zero),
        )


class _Pair:
    """A complex number in one register. Its parts are taken out only if they are read."""

    def __init__(self, builder: ir.IRBuilder, value: ir.Value) -> None:
        self._builder, self.value = builder, value

    def __getitem__(self, part: int) -> ir.Value:
        return _shuffled(self._builder, self.value, self.value, [part])


class _PairEmitter(Emitter):
    """One trajectory fills no lanes, so the two parts of a number share an instruction."""

    def split(self, value: ir.Value) -> Parts:
        return _Pair(self.builder, value)

    def joined(self, parts: Parts) -> ir.Value:
        if isinstance(parts, _Pair):
            return parts.value
        return _shuffled(self.builder, parts[0], parts[1] or self.constant(0), [0, 1])

    def _picked(self, value: ir.Value, *places: int) -> ir.Value:
        return _shuffled(self.builder, value, value, list(places))

    def _signed(self, value: ir.Value, real: float, imaginary: float) -> ir.Value:
        return self.builder.fmul(value, ir.Constant(_PAIR, [real, imaginary]))

    def add(self, a: Parts, b: Parts) -> Parts:
        if isinstance(a, _Pair) or isinstance(b, _Pair):
            return self.split(self._plus(self.joined(a), self.joined(b)))
        return super().add(a, b)

    def negate(self, a: Parts) -> Parts:
        return self.split(self._minus(a.value)) if isinstance(a, _Pair) else super().negate(a)

    def conjugate(self, a: Parts) -> Parts:
        return self.split(self._signed(a.value, 1, -1)) if isinstance(a, _Pair) else a

    def times_i(self, a: Parts) -> Parts:
        return self.split(self._signed(self._picked(self.joined(a), 1, 0), -1, 1))

    def multiply(self, a: Parts, b: Parts) -> Parts:
        """Most of the work is on `a`, which in a loop is mostly the factor that stays."""
        if not isinstance(b, _Pair):
            if not isinstance(a, _Pair):
                return super().multiply(a, b)
            a, b = b, a
        if not isinstance(a, _Pair):
            return self.split(self._times(self._picked(a[0], 0, 0), b.value))
        real, imaginary = self._picked(a.value, 0, 0), self._picked(a.value, 1, 1)
        crossed = self._times(self._signed(imaginary, -1, 1), self._picked(b.value, 1, 0))
        return self.split(self._plus(self._times(real, b.value), crossed))

    def divide(self, a: Parts, b: Parts) -> Parts:
        if isinstance(b, _Pair):
            a, b = self.multiply(a, self.conjugate(b)), self.norm(b)
        if isinstance(a, _Pair):
            return self.split(self.builder.fdiv(a.value, self._picked(b[0], 0, 0)))
        return super().divide(a, b)


def _shuffled(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, places: list[int]) -> ir.Value:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(INT32, len(places)), places))
