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
_ZERO = ir.Constant(_PAIR, [0.0, 0.0])

Parts = Any  # [0] is the real vector, and [1] the imaginary one; None is an exact zero


def value_type(width: int, is_complex: bool) -> ir.Type:
    vector = ir.VectorType(DOUBLE, width)
    return ir.ArrayType(_PAIR if width == 1 else vector, 2) if is_complex else vector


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

    def load(self, place: ir.Value, is_complex: bool) -> ir.Value:
        return self._load(place, value_type(self.width, is_complex))

    def _load(self, place: ir.Value, kind: ir.Type) -> ir.Value:
        return self.builder.load(self.builder.bitcast(place, kind.as_pointer()), align=8)

    def store(self, place: ir.Value, parts: Parts, is_complex: bool) -> None:
        value = self._as_stored(parts) if is_complex else parts[0]
        self.builder.store(value, self.builder.bitcast(place, value.type.as_pointer()), align=8)

    def _as_stored(self, parts: Parts) -> ir.Value:
        return self.joined(parts)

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
        return self._select(self.builder.fcmp_ordered("<", a[0], b[0]), then, otherwise)

    def where(self, condition: Parts, then: Parts, otherwise: Parts) -> Parts:
        holds = self.builder.fcmp_unordered("!=", condition[0], self.constant(0))
        return self._select(holds, then, otherwise)

    def extreme(self, comparison: str, a: Parts, b: Parts) -> Parts:
        """The larger or the smaller, or a NaN if there is one."""
        is_nan = self.builder.fcmp_unordered("uno", a[0], a[0])
        wins = self.builder.or_(self.builder.fcmp_ordered(comparison, a[0], b[0]), is_nan)
        return self._select(wins, a, b)

    def _select(self, holds: ir.Value, then: Parts, otherwise: Parts) -> Parts:
        zero = self.constant(0)
        return (
            self.builder.select(holds, then[0], otherwise[0]),
            self.builder.select(holds, then[1] or zero, otherwise[1] or zero),
        )


class _Pair:
    """The complex number `plain` + i `turned`, each of which fills one register.

    A product is then two multiplications, and a sum of products is turned by i only once.
    """

    def __init__(self, emitter: "_PairEmitter", plain: ir.Value, turned: ir.Value = _ZERO) -> None:
        self._emitter, self.plain, self.turned = emitter, plain, turned

    def __getitem__(self, part: int) -> ir.Value:
        return self._emitter.picked(self._emitter.packed(self), part)


class _PairEmitter(Emitter):
    """One trajectory fills no lanes, so the two parts of a number share an instruction."""

    def split(self, value: ir.Value) -> Parts:
        return _Pair(self, *super().split(value))

    def joined(self, parts: Parts) -> ir.Value:
        pair = self._as_pair(parts)
        return cgutils.pack_array(self.builder, [pair.plain, pair.turned])

    def load(self, place: ir.Value, is_complex: bool) -> ir.Value:
        if is_complex:
            return self.joined(_Pair(self, self._load(place, _PAIR)))
        return super().load(place, is_complex)

    def packed(self, parts: Parts) -> ir.Value:
        """As re, im. LLVM drops the arithmetic where nothing is turned."""
        pair = self._as_pair(parts)
        crossed = self.picked(pair.turned, 1, 0)
        real = self.builder.fsub(pair.plain, crossed, flags=_FLAGS)
        return _shuffled(self.builder, real, self._plus(pair.plain, crossed), [0, 3])

    _as_stored = packed

    def picked(self, value: ir.Value, *places: int) -> ir.Value:
        return _shuffled(self.builder, value, value, list(places))

    def _as_pair(self, parts: Parts) -> _Pair:
        if isinstance(parts, _Pair):
            return parts
        return _Pair(self, _shuffled(self.builder, parts[0], parts[1] or self.constant(0), [0, 1]))

    def add(self, a: Parts, b: Parts) -> Parts:
        if not isinstance(a, _Pair) and not isinstance(b, _Pair):
            return super().add(a, b)
        a, b = self._as_pair(a), self._as_pair(b)
        return _Pair(self, self._plus(a.plain, b.plain), self._plus(a.turned, b.turned))

    def negate(self, a: Parts) -> Parts:
        if isinstance(a, _Pair):
            return _Pair(self, self._minus(a.plain), self._minus(a.turned))
        return super().negate(a)

    def conjugate(self, a: Parts) -> Parts:
        if isinstance(a, _Pair):
            return _Pair(self, self._times(self.packed(a), ir.Constant(_PAIR, [1.0, -1.0])))
        return a

    def times_i(self, a: Parts) -> Parts:
        return _Pair(self, _ZERO, self.packed(a))

    def multiply(self, a: Parts, b: Parts) -> Parts:
        """It takes `a` apart, which in a loop is mostly the factor that stays."""
        if not isinstance(b, _Pair):
            if not isinstance(a, _Pair):
                return super().multiply(a, b)
            a, b = b, a
        parts = (a[0], a[1]) if isinstance(a, _Pair) else (a[0],)
        return _Pair(self, *(self._times(self.picked(x, 0, 0), self.packed(b)) for x in parts))

    def divide(self, a: Parts, b: Parts) -> Parts:
        if isinstance(b, _Pair):
            a, b = self.multiply(a, self.conjugate(b)), self.norm(b)
        if isinstance(a, _Pair):
            return _Pair(self, self.builder.fdiv(self.packed(a), self.picked(b[0], 0, 0)))
        return super().divide(a, b)


def _shuffled(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, places: list[int]) -> ir.Value:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(INT32, len(places)), places))
