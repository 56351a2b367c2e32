"""Machine code for time loops and for emitted kernels: compiled by Numba, kept in the cache.

The cache holds finished object code. Loading it skips Numba's start-up, and unlike Numba's own
cache it is checked for damage and is safe for processes that race.
"""

import contextlib
import ctypes
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from functools import cache as remembered
from importlib import import_module
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from circumulant.runtime.compile import cache
from circumulant.runtime.compile.emitted import Emitted

# Four doubles fill an AVX2 register. Eight were no faster with AVX-512: they overflow the L1 cache.
SWEEP_LANES = 4

_ENTRY = "circumulant_entry"

Loop = Callable[[int], int]  # of the address of a record; it releases the interpreter's lock

_lock = threading.RLock()
_loaded: dict[tuple[str, int], tuple[llvm.ExecutionEngine, int]] = {}


def loop(module: str, width: int = 1, meanwhile: Callable[[], object] | None = None) -> Loop:
    """The C function that `entry(width)` of that module compiles. A cached one imports nothing.

    If it has to be compiled, that happens in a second process while this one calls `meanwhile`.
    """

    def build() -> bytes:
        if meanwhile is None:
            return loop_code(module, width)
        with _compiling_elsewhere(module, width) as wait:
            meanwhile()
            return wait() or loop_code(module, width)

    room = module.rpartition(".")[0]
    address = _address(module + _room_digest(room), width, build)
    return ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)(address)


def kernel_address(emitted: Emitted, width: int) -> int:
    """The module's kernel, as a C function of (t, state, reals, complexes, work, rate, order)."""

    def kernel_code() -> bytes:
        from circumulant.runtime.compile.entries import kernel_entry

        return _object_code(kernel_entry(emitted.kernel, width, emitted.takes_any_order))

    return _address(emitted.kernel_identity, width, kernel_code)


def loop_code(module: str, width: int) -> bytes:
    return _object_code(import_module(module).entry(width))


@remembered
def _room_digest(package: str) -> str:
    return cache.files_digest(Path(import_module(package).__path__[0]).glob("*.py"))


@contextlib.contextmanager
def _compiling_elsewhere(module: str, width: int) -> Iterator[Callable[[], bytes]]:
    """Yields a wait for the code, which is empty on failure."""
    # Without garbage collection and SciPy, which Numba would import, it is a fifth faster.
    script = (
        f"import gc, os, sys; gc.disable(); sys.modules['scipy'] = None\n"
        f"sys.path[:] = {[str(entry) for entry in sys.path]!a}\n"
        f"from {__name__} import loop_code\n"
        f"print(loop_code({module!a}, {width}).hex(), flush=True); os._exit(0)"
    )
    try:
        process = subprocess.Popen(
            [sys.executable, "-c", script],
            stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL,
        )  # fmt: skip
    except OSError:
        yield bytes
        return

    def wait() -> bytes:
        last_line = process.communicate()[0].strip().rpartition(b"\n")[2]
        return bytes.fromhex(last_line.decode()) if process.returncode == 0 else b""

    with process:
        try:
            yield wait
        finally:
            process.kill()


def _address(identity: str, width: int, build: Callable[[], bytes]) -> int:
    with _lock:
        if (identity, width) not in _loaded:
            sources = _room_digest(__package__)
            processor = f"{llvm.get_process_triple()} {llvm.get_host_cpu_name()} {_cpu_features()}"
            key = cache.digest(identity, str(width), sources, numba.__version__, processor)
            _loaded[identity, width] = _load(cache.cached(f"native/{key}", build))
        return _loaded[identity, width][1]


def _object_code(function: Any) -> bytes:
    module = llvm.parse_assembly(function.inspect_llvm())
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and not value.name.startswith("llvm."):
            value.linkage = "external" if value.name == function.native_name else "internal"
    module.get_function(function.native_name).name = _ENTRY
    # With one entry point left, the copies that Numba keeps of inlined helpers are dead.
    machine = target_machine()
    passes = llvm.create_new_module_pass_manager()
    passes.add_ipsccp_pass()
    passes.add_simplify_cfg_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return bytes(machine.emit_object(module))


def _load(object_code: bytes) -> tuple[llvm.ExecutionEngine, int]:
    # This starts LLVM and tells it where Numba's helper functions are, as compiling would have.
    rtsys.initialize(cpu_target.target_context)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(object_code))
    engine.finalize_object()
    return engine, engine.get_function_address(_ENTRY)


def target_machine() -> llvm.TargetMachine:
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(
        cpu=llvm.get_host_cpu_name(),
        features=_cpu_features(),
        opt=3,
        codemodel="jitdefault",
        jit=True,
    )


def _cpu_features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""
