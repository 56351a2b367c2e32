"""Machine code for time loops and for emitted kernels, kept in the cache.

Compiling happens on a thread of its own, since LLVM does not hear Ctrl-C.
"""

import ctypes
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from functools import cache as remembered
from importlib import import_module
from pathlib import Path
from typing import Any

from circumulant.core.errors import shorten
from circumulant.runtime.compile import cache
from circumulant.runtime.compile.emitted import Emitted

# Four doubles fill an AVX2 register. Eight were no faster with AVX-512: they overflow the L1 cache.
SWEEP_LANES = 4

_ENTRY = "circumulant_entry"
_POLL_SECONDS = 0.1

Loop = Callable[[int], int]  # of the address of a record; it releases the interpreter's lock
KERNEL = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 6, ctypes.c_int64)
_LOOP = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)

_lock, _translating = threading.Lock(), threading.Lock()
_started: dict[str, Future[tuple[Any, int]]] = {}


class CannotCompile(RuntimeError):
    """The installed compiler does not fit, or is switched off."""


def loop(module: str, width: int = 1) -> Loop:
    """That module's `advance`, as a C function of its `Workspace`."""
    return _LOOP(_address(begin_loop(module, width)))


def begin_loop(module: str, width: int) -> Future[tuple[Any, int]]:
    """It compiles while the caller goes on."""

    def text() -> str:
        from circumulant.runtime.compile.entries import loop_entry

        source = import_module(module)
        return loop_entry(_ENTRY, source.advance, source.Workspace, width)

    return _begin(f"{module} {width} {_room_digest(module.rpartition('.')[0])}", text)


def kernel_address(emitted: Emitted, width: int, is_dual: bool = False) -> int:
    """The module's kernel, as a C function of (t, state, reals, complexes, work, rate, order)."""

    def text() -> str:
        from circumulant.runtime.compile.entries import kernel_entry

        return kernel_entry(_ENTRY, emitted, width, is_dual)

    kernels = [emitted.kernel, *(emitted.wrapping or ())[:1]]
    rooms = (kernel.__module__.rpartition(".")[0] for kernel in kernels)  # none, if it is emitted
    own = "".join(map(_room_digest, filter(None, rooms)))
    return _address(_begin(f"{emitted.kernel_identity} {width} {is_dual}{own}", text))


def _begin(identity: str, text: Callable[[], str]) -> Future[tuple[Any, int]]:
    def translated() -> str:
        with _translating:  # some versions of Python cannot parse in two threads at once
            return text()

    def build(future: Future[tuple[Any, int]]) -> None:
        try:
            from circumulant.runtime.compile.machine import target

            chosen = target()
            key = cache.digest(identity, _room_digest(__package__), repr(chosen))
            code = cache.cached(f"native/{key}", lambda: chosen.object_code(translated()))
            future.set_result(chosen.load(code, _ENTRY))
        except Exception as error:  # another version of llvmlite may fail in any way
            future.set_exception(error)

    with _lock:
        if identity not in _started:
            _started[identity] = Future()
            threading.Thread(target=build, args=[_started[identity]], name="compiler").start()
        return _started[identity]


def _address(future: Future[tuple[Any, int]]) -> int:
    while not future.done():
        wait([future], _POLL_SECONDS)
    if error := future.exception():
        cause = shorten(" ".join(str(error).split()), 200)
        raise CannotCompile(f"machine code cannot be built ({cause})") from error
    return future.result()[1]


@remembered
def _room_digest(package: str) -> str:
    return cache.files_digest(Path(import_module(package).__path__[0]).glob("*.py"))
