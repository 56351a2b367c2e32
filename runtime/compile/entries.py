"""C entry points for emitted kernels and for the runtime's own loops. This starts the compiler."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import cfunc, njit, types

from circumulant.runtime.compile.fields import record_viewer
from circumulant.runtime.compile.lanes import viewer
from circumulant.runtime.compile.records import Record

_DOUBLES = types.CPointer(types.float64)
_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """For a function that only compiled code calls. It may not allocate."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(_Function, njit(function, error_model="numpy", **options))


def kernel_entry(kernel: Any, width: int, takes_order: bool = False) -> Any:
    """A C function of (t, state, reals, complexes, work, rate), all in lanes, and the order."""
    real, complex_ = viewer(width, False), viewer(width, True)

    def fixed(t: Any, y: Any, r: Any, c: Any, work: Any, rate: Any, order: int) -> None:
        kernel(real(t)[0], complex_(y), real(r), complex_(c), complex_(work), complex_(rate))

    def open_(t: Any, y: Any, r: Any, c: Any, work: Any, rate: Any, order: int) -> None:
        kernel(real(t)[0], complex_(y), real(r), complex_(c), complex_(work), complex_(rate), order)

    entry = cfunc(types.void(*[_DOUBLES] * 6, types.int64), error_model="numpy")
    return entry(open_ if takes_order else fixed)


def loop_entry(loop: Callable[[Any], int], record: type[Record], width: int) -> Any:
    """A C function of the address of a record, which calls `loop` with that record."""
    view, inlined = record_viewer(record, width), njit(loop, inline="always")
    entry = cfunc(types.int64(_DOUBLES), error_model="numpy", _nrt=False)
    return entry(lambda address: inlined(view(address)))
