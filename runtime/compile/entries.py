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


def kernel_entry(kernel: Any, width: int) -> Any:
    """A C function of (t, state, reals, complexes, work, rate), each a pointer to lanes."""
    real, complex_ = viewer(width, False), viewer(width, True)

    def on_lanes(t: Any, state: Any, reals: Any, complexes: Any, work: Any, rate: Any) -> None:
        kernel(
            real(t)[0], complex_(state), real(reals), complex_(complexes), complex_(work),
            complex_(rate),
        )  # fmt: skip

    return cfunc(types.void(*[_DOUBLES] * 6), error_model="numpy")(on_lanes)


def loop_entry(loop: Callable[[Any], int], record: type[Record], width: int) -> Any:
    """A C function of the address of a record, which calls `loop` with that record."""
    view, inlined = record_viewer(record, width), njit(loop, inline="always")
    entry = cfunc(types.int64(_DOUBLES), error_model="numpy", _nrt=False)
    return entry(lambda address: inlined(view(address)))
