"""Numba types that hold one number for each of several trajectories, in vector registers.

Emitted kernels are plain scalar code. Compiled for these types, each of their operations becomes
one vector instruction, with no reliance on the compiler's loop vectorizer.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from circumulant.runtime.compile.instructions import (
    DOUBLE,
    INT32,
    Emitter,
    Parts,
    emitter_for,
    value_type,
)


class Lanes(types.Type):
    def __init__(self, width: int, is_complex: bool) -> None:
        self.width, self.is_complex = width, is_complex
        super().__init__(f"{'Complex' if is_complex else 'Real'}Lanes{width}")


class LaneArray(types.Type):
    """A bare pointer to lanes: no length, no bounds, no negative indices."""

    def __init__(self, item: Lanes) -> None:
        self.item = item
        super().__init__(f"{item}Array")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, value_type(lanes.width, lanes.is_complex))


@register_model(LaneArray)
class PointerModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: types.Type) -> None:
        super().__init__(manager, kind, DOUBLE.as_pointer())


def _parts(context: Any, emitter: Emitter, value: ir.Value, kind: types.Type) -> Parts:
    if isinstance(kind, Lanes):
        return emitter.split(value) if kind.is_complex else (value, None)
    return emitter.spread(context.cast(emitter.builder, value, kind, types.float64))


def _value(emitter: Emitter, parts: Parts, kind: Lanes) -> ir.Value:
    return emitter.joined(parts) if kind.is_complex else parts[0]


def _place(builder: ir.IRBuilder, array: ir.Value, index: ir.Value, item: Lanes) -> ir.Value:
    return builder.gep(array, [builder.mul(index, index.type((1 + item.is_complex) * item.width))])


def _register(
    function: Any,
    arity: int,
    result_is_complex: Callable[..., bool],
    body: str | Callable[..., Any],
) -> None:
    """Teach Numba `function` of lanes and real scalars. `body` may name an emitter's method."""

    def typed(*args: types.Type) -> Lanes | None:
        widths = [arg.width for arg in args if isinstance(arg, Lanes)]
        if not widths or not all(isinstance(a, Lanes | types.Integer | types.Float) for a in args):
            return None
        kinds = [isinstance(arg, Lanes) and arg.is_complex for arg in args]
        return Lanes(widths[0], result_is_complex(*kinds))

    typers = {
        1: lambda a: typed(a),
        2: lambda a, b: typed(a, b),
        3: lambda a, b, c: typed(a, b, c),
        4: lambda a, b, c, d: typed(a, b, c, d),
    }
    type_callable(function)(lambda context: typers[arity])

    def lowered(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        emitter = emitter_for(builder, signature.return_type.width)
        parts = [_parts(context, emitter, *pair) for pair in zip(args, signature.args, strict=True)]
        apply = getattr(emitter, body) if isinstance(body, str) else partial(body, context, emitter)
        return _value(emitter, apply(*parts), signature.return_type)

    # One pattern for each position of the first lanes argument, so that none is ambiguous.
    for first in range(arity):
        pattern = [types.Number] * first + [Lanes] + [types.Any] * (arity - first - 1)
        lower_builtin(function, *pattern)(lowered)


def _lane_by_lane(
    scalar: Callable[..., Any], is_complex: Callable[..., bool]
) -> Callable[..., Parts]:
    """For functions with no vector instruction: Numba's scalar version, on each lane."""

    def body(context: Any, emitter: Emitter, *given: Parts) -> Parts:
        builder, operands = emitter.builder, [(parts[0], parts[1]) for parts in given]
        kinds = [types.complex128 if parts[1] else types.float64 for parts in operands]
        gives_complex = is_complex(*(bool(parts[1]) for parts in operands))
        signature = (types.complex128 if gives_complex else types.float64)(*kinds)
        results = [emitter.constant(0)] * (1 + gives_complex)
        for lane in map(INT32, range(emitter.width)):
            picked = [[builder.extract_element(p, lane) for p in parts if p] for parts in operands]
            args = [cgutils.pack_struct(builder, p) if len(p) == 2 else p[0] for p in picked]
            value = context.compile_internal(builder, scalar, signature, args)
            values = cgutils.unpack_tuple(builder, value, 2) if gives_complex else [value]
            results = [
                builder.insert_element(*pair, lane) for pair in zip(results, values, strict=True)
            ]
        return emitter.split(emitter.joined(results)) if gives_complex else (results[0], None)

    return body


def norm(value: Any) -> Any:
    """|value|², in compiled code."""
    return value.real**2 + value.imag**2


def larger(a: Any, b: Any) -> Any:
    """Quicker than np.maximum, since it may drop a NaN."""
    return np.where(a < b, b, a)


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


_register(operator.add, 2, _any, "add")
_register(operator.sub, 2, _any, "subtract")
_register(operator.mul, 2, _any, "multiply")
_register(operator.truediv, 2, _any, "divide")
_register(operator.neg, 1, _any, "negate")
_register(np.conj, 1, _any, "conjugate")
_register(np.real, 1, _never, lambda _, emitter, a: (a[0], None))
_register(np.imag, 1, _never, lambda _, emitter, a: (a[1] or emitter.constant(0), None))
_register(larger, 2, _never, lambda _, emitter, a, b: emitter.if_less(a, b, b, a))
_register(np.maximum, 2, _never, lambda _, emitter, a, b: emitter.extreme(">", a, b))
_register(np.minimum, 2, _never, lambda _, emitter, a, b: emitter.extreme("<", a, b))
_register(np.where, 3, _any, "where")
_register(np.mod, 2, _never, _lane_by_lane(lambda x, period: np.mod(x, period), _never))
_register(norm, 1, _never, "norm")
_register(times_i, 1, lambda kind: True, "times_i")
_register(if_less, 4, _any, "if_less")
_register(operator.pow, 2, _any, _lane_by_lane(lambda base, exponent: base**exponent, _any))
_function: Any
for _function in (np.sin, np.cos, np.tan, np.sinh, np.cosh, np.tanh, np.exp, np.log, np.sqrt):
    _register(_function, 1, _any, _lane_by_lane(_calling(_function), _any))
for _function in (np.abs, np.angle, np.sign, np.floor, np.arctan, np.expm1, math.erf):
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
    place = _place(builder, args[0], args[1], item)
    return emitter_for(builder, item.width).load(place, item.is_complex)


@lower_builtin(operator.getitem, LaneArray, types.SliceType)
def _offset(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
    item = signature.return_type.item
    start = context.make_helper(builder, signature.args[1], args[1]).start
    return _place(builder, args[0], start, item)


@type_callable(operator.setitem)
def _type_setitem(context: Any) -> Any:
    return lambda array, index, value: types.none if isinstance(array, LaneArray) else None


@lower_builtin(operator.setitem, LaneArray, types.Integer, types.Any)
def _store(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
    item = signature.args[0].item
    emitter = emitter_for(builder, item.width)
    parts = _parts(context, emitter, args[2], signature.args[2])
    emitter.store(_place(builder, args[0], args[1], item), parts, item.is_complex)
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
        kind = ir.FunctionType(ir.VoidType(), [*[DOUBLE.as_pointer()] * 6, ir.IntType(64)])
        time = builder.bitcast(cgutils.alloca_once_value(builder, args[1]), DOUBLE.as_pointer())
        builder.call(builder.bitcast(args[0], kind.as_pointer()), [time, *args[2:]])
        return context.get_dummy_value()

    return types.none(address, t, y, r, c, w, f, order), generate
