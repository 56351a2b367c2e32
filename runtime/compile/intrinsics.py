"""What compiled code can do beyond plain Python. These run while it is being translated."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar, cast

# Without a compiler nothing is translated, but the modules that hold compiled code still load.
with suppress(ImportError):
    from llvmlite import ir

    from circumulant.runtime.compile.numbers import (
        INT,
        INT64,
        REAL,
        Dual,
        Int,
        Kind,
        complex_of,
        converted,
    )
    from circumulant.runtime.compile.pointers import ADDRESS, Fields, Pointer

    # A C function of (t, state, reals, complexes, work, rate), all in lanes, and of the order.
    KERNEL = ir.FunctionType(ir.VoidType(), [*[ADDRESS] * 6, INT64])

INTRINSICS: set[Callable[..., Any]] = set()

_Function = TypeVar("_Function", bound=Callable[..., Any])
_Record = TypeVar("_Record")


def _intrinsic(function: _Function) -> _Function:
    INTRINSICS.add(function)
    return function


@_intrinsic
def norm(value: Any) -> Any:
    """|value|²"""
    real, imaginary = value.real, value.imag
    return real * real + imaginary * imaginary


@_intrinsic
def times_i(value: Any) -> Any:
    return value.times_i()


@_intrinsic
def if_less(a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane; NaN gives `otherwise`."""
    return a.compare("<", b).select(then, otherwise)


@_intrinsic
def larger(a: Any, b: Any) -> Any:
    """Quicker than max(), since it may drop a NaN."""
    return if_less(a, b, b, a)


@_intrinsic
def of_lane(record: _Record, lane: int) -> _Record:
    """One lane of a record whose fields hold lanes."""
    return cast(_Record, cast(Pointer, record).lane(lane))


@_intrinsic
def doubles(pointer: Any) -> Any:
    """The memory behind a record or an array of lanes."""
    return Pointer(pointer.code, pointer.register, Kind(REAL))


@_intrinsic
def in_lanes(pointer: Any, width: int) -> Any:
    return Pointer(pointer.code, pointer.register, Kind(REAL, width))


@_intrinsic
def as_record(pointer: Any, record: type[_Record], width: int) -> _Record:
    return cast(_Record, Pointer(pointer.code, pointer.register, Fields(cast(Any, record), width)))


@_intrinsic
def duals(pointer: Any) -> Any:
    """The same memory as dual numbers, each of which takes the room of two."""
    return Pointer(pointer.code, pointer.register, replace(pointer.item, is_dual=True))


@_intrinsic
def dual(value: Any, slope: Any) -> Any:
    return complex_of(Dual(value.real, slope.real), Dual(value.imag, slope.imag))


@_intrinsic
def value_and_slope(x: Any) -> Any:
    return complex_of(x.real.value, x.imag.value), complex_of(x.real.slope, x.imag.slope)


@_intrinsic
def width_of(record: Any) -> int:
    return int(record.item.width)


@_intrinsic
def call_kernel(address: Any, t: Any, *arrays_and_order: Any) -> None:
    """The time is a number, or points to one."""
    code, (*arrays, order) = address.code, arrays_and_order
    if not isinstance(t, Pointer):
        with code.goto_entry_block():
            place = code.alloca(t.register.type)
        code.store(t.register, place)
        t = Pointer(code, code.bitcast(place, ADDRESS), t.kind)
    arguments = [x.register for x in (t, *arrays, converted(code, order, Kind(INT)))]
    code.call(code.bitcast(address.register, KERNEL.as_pointer()), arguments)


@_intrinsic
def announce(counter: Any, value: Any) -> None:
    """A thread that reads this value by `announced` sees all that was written before it."""
    place = counter.code.bitcast(counter.register, INT64.as_pointer())
    counter.code.store_atomic(
        converted(counter.code, value, Kind(INT)).register, place, "release", 8
    )


@_intrinsic
def announced(counter: Any) -> Any:
    place = counter.code.bitcast(counter.register, INT64.as_pointer())
    return Int(counter.code, counter.code.load_atomic(place, "acquire", 8))


@_intrinsic
def call_plain(address: Any) -> None:
    """A C function without arguments."""
    kind = ir.FunctionType(ir.VoidType(), []).as_pointer()
    address.code.call(address.code.bitcast(address.register, kind), [])
