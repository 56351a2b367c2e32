"""Numba types that hold one number for each of several trajectories, in vector registers.

Emitted kernels are plain scalar code. Compiled for these types, each of their operations becomes
one vector instruction, with no reliance on the compiler's loop vectorizer. In memory a real
number is `width` doubles, and a complex one is its real lanes followed by its imaginary lanes.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

# Enough for fused multiply-adds. NaN and infinity keep their meaning, so divergence is seen.
_FLAGS = ("contract", "reassoc", "nsz")
_DOUBLE = ir.DoubleType()
_INT32 = ir.IntType(32)

Parts = tuple[ir.Value, ir.Value | None]  # real and imaginary vectors; None is an exact zero


class Lanes(types.Type):
    def __init__(self, width: int, is_complex: bool) -> None:
        self.width, self.is_complex = width, is_complex
        super().__init__(f"{'Complex' if is_complex else 'Real'}Lanes{width}")

    @property
    def vector(self) -> ir.VectorType:
        return ir.VectorType(_DOUBLE, self.width)


class LaneArray(types.Type):
    """A bare pointer to lanes: no length, no bounds, no negative indices."""

    def __init__(self, item: Lanes) -> None:
        self.item = item
        super().__init__(f"{item}Array")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        stored = ir.ArrayType(lanes.vector, 2) if lanes.is_complex else lanes.vector
        super().__init__(manager, lanes, stored)


@register_model(LaneArray)
class PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: types.Type) -> None:
        super().__init__(manager, kind, _DOUBLE.as_pointer())


class _Emitter:
    """LLVM instructions for complex arithmetic on lanes."""

    def __init__(self, context: Any, builder: ir.IRBuilder, width: int) -> None:
        self.context, self.builder, self.width = context, builder, width
        self.vector = ir.VectorType(_DOUBLE, width)

    def constant(self, value: float) -> ir.Constant:
        return ir.Constant(self.vector, [value] * self.width)

    def parts(self, value: ir.Value, kind: types.Type) -> Parts:
        if isinstance(kind, Lanes):
            if kind.is_complex:
                return self.builder.extract_value(value, 0), self.builder.extract_value(value, 1)
            return value, None
        scalar = self.context.cast(self.builder, value, kind, types.float64)
        single = self.builder.insert_element(self.constant(0), scalar, _INT32(0))
        mask = ir.Constant(ir.VectorType(_INT32, self.width), None)
        return self.builder.shuffle_vector(single, single, mask), None

    def joined(self, parts: Parts, kind: Lanes) -> ir.Value:
        real, imaginary = parts
        if not kind.is_complex:
            return real
        return cgutils.pack_array(self.builder, [real, imaginary or self.constant(0)])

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

    def pointers(self, array: ir.Value, index: ir.Value, item: Lanes) -> list[ir.Value]:
        count = 1 + item.is_complex
        first = self.builder.mul(index, index.type(count * self.width))
        return [
            self.builder.gep(array, [self.builder.add(first, index.type(part * self.width))])
            for part in range(count)
        ]

    def vector_pointers(self, array: ir.Value, index: ir.Value, item: Lanes) -> list[ir.Value]:
        pointers = self.pointers(array, index, item)
        return [self.builder.bitcast(pointer, self.vector.as_pointer()) for pointer in pointers]


def _register(
    function: Any, arity: int, result_is_complex: Callable[..., bool], body: Callable[..., Any]
) -> None:
    """Teach Numba `function` of lanes, mixed with real scalars; `body` gets an emitter."""

    def typed(*args: types.Type) -> Lanes | None:
        widths = [arg.width for arg in args if isinstance(arg, Lanes)]
        if not widths or not all(isinstance(a, Lanes | types.Integer | types.Float) for a in args):
            return None
        kinds = [isinstance(arg, Lanes) and arg.is_complex for arg in args]
        return Lanes(widths[0], result_is_complex(*kinds))

    typers = {
        1: lambda a: typed(a),
        2: lambda a, b: typed(a, b),
        4: lambda a, b, c, d: typed(a, b, c, d),
    }
    type_callable(function)(lambda context: typers[arity])

    def lowered(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        emitter = _Emitter(context, builder, signature.return_type.width)
        parts = [emitter.parts(*pair) for pair in zip(args, signature.args, strict=True)]
        return emitter.joined(body(emitter, *parts), signature.return_type)

    # One pattern for each position of the first lanes argument, so that none is ambiguous.
    for first in range(arity):
        pattern = [types.Number] * first + [Lanes] + [types.Any] * (arity - first - 1)
        lower_builtin(function, *pattern)(lowered)


def _lane_by_lane(
    scalar: Callable[..., Any], is_complex: Callable[..., bool]
) -> Callable[..., Parts]:
    """For functions with no vector instruction: Numba's scalar version, on each lane."""

    def body(emitter: _Emitter, *operands: Parts) -> Parts:
        context, builder = emitter.context, emitter.builder
        kinds = [types.complex128 if parts[1] else types.float64 for parts in operands]
        gives_complex = is_complex(*(bool(parts[1]) for parts in operands))
        signature = (types.complex128 if gives_complex else types.float64)(*kinds)
        results = [emitter.constant(0)] * (1 + gives_complex)
        for lane in map(_INT32, range(emitter.width)):
            picked = [[builder.extract_element(p, lane) for p in parts if p] for parts in operands]
            args = [cgutils.pack_struct(builder, p) if len(p) == 2 else p[0] for p in picked]
            value = context.compile_internal(builder, scalar, signature, args)
            values = cgutils.unpack_tuple(builder, value, 2) if gives_complex else [value]
            results = [
                builder.insert_element(*pair, lane) for pair in zip(results, values, strict=True)
            ]
        return results[0], results[1] if gives_complex else None

    return body


def norm(value: Any) -> Any:
    """|value|², in compiled code."""
    return value.real**2 + value.imag**2


def times_i(value: Any) -> Any:
    return 1j * value


def if_less(a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane; NaN gives `otherwise`."""
    return np.where(a < b, then, otherwise)


def _any(*kinds: bool) -> bool:
    return any(kinds)


def _never(*kinds: bool) -> bool:
    return False


def _calling(function: Any) -> Callable[[Any], Any]:
    return lambda value: function(value)


_register(operator.add, 2, _any, _Emitter.add)
_register(operator.sub, 2, _any, _Emitter.subtract)
_register(operator.mul, 2, _any, _Emitter.multiply)
_register(operator.truediv, 2, _any, _Emitter.divide)
_register(operator.neg, 1, _any, _Emitter.negate)
_register(np.conj, 1, _any, _Emitter.conjugate)
_register(np.real, 1, _never, lambda emitter, a: a)
_register(np.imag, 1, _never, lambda emitter, a: (a[1] or emitter.constant(0), None))
_register(np.maximum, 2, _never, lambda emitter, a, b: emitter.if_less(a, b, b, a))
_register(norm, 1, _never, _Emitter.norm)
_register(times_i, 1, lambda kind: True, _Emitter.times_i)
_register(if_less, 4, _any, _Emitter.if_less)
_register(operator.pow, 2, _any, _lane_by_lane(lambda base, exponent: base**exponent, _any))
_function: Any
for _function in (np.sin, np.cos, np.tan, np.sinh, np.cosh, np.tanh, np.exp, np.log, np.sqrt):
    _register(_function, 1, _any, _lane_by_lane(_calling(_function), _any))
for _function in (np.abs, np.angle, np.sign):
    _register(_function, 1, _never, _lane_by_lane(_calling(_function), _never))


@type_callable(operator.getitem)
def _type_getitem(context: Any) -> Any:
    def typer(array: Any, index: Any) -> types.Type | None:
        if isinstance(array, LaneArray):
            return array if isinstance(index, types.SliceType) else array.item
        return None

    return typer


@lower_builtin(operator.getitem, LaneArray, types.Integer)
def _load(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
    item = signature.return_type
    emitter = _Emitter(context, builder, item.width)
    loaded = [builder.load(at, align=8) for at in emitter.vector_pointers(args[0], args[1], item)]
    return emitter.joined((loaded[0], loaded[-1]), item)


@lower_builtin(operator.getitem, LaneArray, types.SliceType)
def _offset(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
    item = signature.return_type.item
    start = context.make_helper(builder, signature.args[1], args[1]).start
    return _Emitter(context, builder, item.width).pointers(args[0], start, item)[0]


@type_callable(operator.setitem)
def _type_setitem(context: Any) -> Any:
    return lambda array, index, value: types.none if isinstance(array, LaneArray) else None


@lower_builtin(operator.setitem, LaneArray, types.Integer, types.Any)
def _store(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
    item = signature.args[0].item
    emitter = _Emitter(context, builder, item.width)
    parts = emitter.parts(args[2], signature.args[2])
    for part, at in zip(parts, emitter.vector_pointers(args[0], args[1], item), strict=False):
        builder.store(part or emitter.constant(0), at, align=8)
    return context.get_dummy_value()


def viewer(width: int, is_complex: bool) -> Any:
    """A compiled function that views a pointer to doubles as an array of lanes."""

    @intrinsic
    def view(context: Any, pointer: types.Type) -> Any:
        return LaneArray(Lanes(width, is_complex))(pointer), lambda _c, _b, _s, args: args[0]

    return view


@intrinsic
def call_kernel(
    context: Any, address: Any, t: Any, y: Any, r: Any, c: Any, w: Any, f: Any, order: Any
) -> Any:
    """Call the C function at `address` with the time, by reference, five arrays and the order."""

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        kind = ir.FunctionType(ir.VoidType(), [*[_DOUBLE.as_pointer()] * 6, ir.IntType(64)])
        time = builder.bitcast(cgutils.alloca_once_value(builder, args[1]), _DOUBLE.as_pointer())
        builder.call(builder.bitcast(args[0], kind.as_pointer()), [time, *args[2:]])
        return context.get_dummy_value()

    return types.none(address, t, y, r, c, w, f, order), generate
