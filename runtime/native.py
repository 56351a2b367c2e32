"""Machine code for the stepper and for emitted kernels: compiled by Numba, kept in the cache.

The cache holds finished object code. Loading it skips Numba's start-up, and unlike Numba's own
cache it is checked for damage and is safe for processes that race.
"""

import ctypes
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm
import numba

from circumulant.runtime import cache
from circumulant.runtime.emitted import Emitted

_POINTER = ctypes.c_void_p
_ENTRY = "circumulant_entry"
_SOURCES = ("etd.py", "lanes.py", "layout.py", "native.py", "stepper.py")

_lock = threading.RLock()
_loaded: dict[str, tuple[llvm.ExecutionEngine, int]] = {}


def widest_lanes() -> int:
    """How many trajectories run side by side in a sweep."""
    return 8 if "+avx512f" in _cpu_features() else 4


def stepper(width: int) -> Callable[..., int]:
    """`advance` of the stepper module. It releases the interpreter's lock while it runs."""

    def compile_stepper() -> Any:
        from circumulant.runtime.stepper import compile_advance

        return compile_advance(width)

    prototype = ctypes.CFUNCTYPE(ctypes.c_int64, *[_POINTER] * 11, *[ctypes.c_int64] * 3)
    return prototype(_address("stepper", width, compile_stepper))


def kernel_address(emitted: Emitted, width: int) -> int:
    """The module's kernel, as a C function of (t, state, reals, complexes, work, rate)."""

    def compile_kernel() -> Any:
        from circumulant.runtime.stepper import compile_kernel

        return compile_kernel(emitted.module._kernel, width)

    return _address(emitted.source, width, compile_kernel)


def _address(identity: str, width: int, compile_function: Callable[[], Any]) -> int:
    name = cache.digest(identity, str(width))
    with _lock:
        if name not in _loaded:
            sources = cache.files_digest(Path(__file__).with_name(file) for file in _SOURCES)
            processor = f"{llvm.get_process_triple()} {llvm.get_host_cpu_name()} {_cpu_features()}"
            key = cache.digest(name, sources, numba.__version__, processor)
            _loaded[name] = _load(
                cache.cached(f"native/{key}", lambda: _object_code(compile_function()))
            )
        return _loaded[name][1]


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
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(object_code))
    engine.finalize_object()
    return engine, engine.get_function_address(_ENTRY)


def _target_machine() -> llvm.TargetMachine:
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(
        cpu=llvm.get_host_cpu_name(), features=_cpu_features(), opt=3, codemodel="jitdefault", jit=True
    )


def _cpu_features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""
