"""Machine code for the stepper and for emitted kernels: compiled by Numba, kept in the cache.

The cache holds finished object code. Loading it skips Numba's start-up, and unlike Numba's own
cache it is checked for damage and is safe for processes that race.
"""

import contextlib
import ctypes
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

from circumulant.runtime import cache
from circumulant.runtime.emitted import Emitted

# Four doubles fill an AVX2 register. Eight were no faster with AVX-512: they overflow the L1 cache.
SWEEP_LANES = 4

_POINTER = ctypes.c_void_p
_ENTRY = "circumulant_entry"
_SOURCES = (
    "etd.py",
    "lanes.py",
    "layout.py",
    "native.py",
    "reference_loop.py",
    "stepper.py",
    "tape.py",
)

_lock = threading.RLock()
_loaded: dict[tuple[str, int], tuple[llvm.ExecutionEngine, int]] = {}


def stepper_and_kernel(emitted: Emitted, width: int) -> tuple[Callable[..., int], int]:
    """`advance` of the stepper module, which releases the interpreter's lock, and a kernel."""
    prototype = ctypes.CFUNCTYPE(ctypes.c_int64, *[_POINTER] * 11, *[ctypes.c_int64] * 3)

    def compile_both() -> bytes:
        with _stepper_elsewhere(width) as wait:
            kernel_address(emitted, width)
            return wait() or stepper_code(width)

    return prototype(_address("stepper", width, compile_both)), kernel_address(emitted, width)


def kernel_address(emitted: Emitted, width: int) -> int:
    """The module's kernel, as a C function of (t, state, reals, complexes, work, rate)."""

    def kernel_code() -> bytes:
        from circumulant.runtime.stepper import compile_kernel

        return _object_code(compile_kernel(emitted.module._kernel, width))

    return _address(emitted.source, width, kernel_code)


def function_address(name: str, compile_function: Callable[[], Any]) -> int:
    """Any other C function whose source is in this package."""
    return _address(name, 1, lambda: _object_code(compile_function()))


def stepper_code(width: int) -> bytes:
    from circumulant.runtime.stepper import compile_advance

    return _object_code(compile_advance(width))


@contextlib.contextmanager
def _stepper_elsewhere(width: int) -> Iterator[Callable[[], bytes]]:
    """Compile the stepper in a second process. Yields a wait for the code, empty on failure."""
    # Without garbage collection and SciPy, which Numba would import, it is a fifth faster.
    script = (
        f"import gc, os, sys; gc.disable(); sys.modules['scipy'] = None\n"
        f"sys.path[:] = {[str(entry) for entry in sys.path]!a}\n"
        f"from {__name__} import stepper_code\n"
        f"print(stepper_code({width}).hex(), flush=True); os._exit(0)"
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
            sources = cache.files_digest(Path(__file__).with_name(file) for file in _SOURCES)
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
    machine = _target_machine()
    passes = llvm.create_new_module_pass_manager()
    passes.add_ipsccp_pass()
    passes.add_simplify_cfg_pass()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return bytes(machine.emit_object(module))


def _load(object_code: bytes) -> tuple[llvm.ExecutionEngine, int]:
    # This starts LLVM and tells it where Numba's helper functions are, as compiling would have.
    rtsys.initialize(cpu_target.target_context)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(object_code))
    engine.finalize_object()
    return engine, engine.get_function_address(_ENTRY)


def _target_machine() -> llvm.TargetMachine:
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
