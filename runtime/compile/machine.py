"""LLVM text -> object code -> an address, for the processor that the environment asks for."""

import os
from dataclasses import dataclass
from functools import cache
from typing import Any

import llvmlite
import llvmlite.binding as llvm


@dataclass(frozen=True)
class Target:
    """All that decides the machine code, beside its source."""

    compiler: str
    triple: str
    processor: str
    features: str
    level: int

    def machine(self) -> Any:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        return llvm.Target.from_triple(self.triple).create_target_machine(
            cpu=self.processor,
            features=self.features,
            opt=self.level,
            codemodel="jitdefault",
            jit=True,
        )

    def optimized(self, text: str) -> Any:
        module, machine = llvm.parse_assembly(text), self.machine()
        module.triple, module.data_layout = self.triple, str(machine.target_data)
        module.verify()
        options = llvm.create_pipeline_tuning_options(speed_level=self.level)
        builder = llvm.create_pass_builder(machine, options)
        builder.getModulePassManager().run(module, builder)
        return module

    def object_code(self, text: str) -> bytes:
        return bytes(self.machine().emit_object(self.optimized(text)))

    def load(self, object_code: bytes, name: str) -> tuple[Any, int]:
        """The address of that function, which is good while the engine lives."""
        engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), self.machine())
        engine.add_object_file(llvm.ObjectFileRef.from_data(object_code))
        engine.finalize_object()
        return engine, engine.get_function_address(name)


def target() -> Target:
    """Numba's variables mean here what they mean to Numba."""
    setting = os.environ.get
    if setting("NUMBA_DISABLE_JIT", "0").strip() not in ("", "0"):
        raise RuntimeError("NUMBA_DISABLE_JIT is set")
    processor = setting("NUMBA_CPU_NAME")
    features = setting("NUMBA_CPU_FEATURES", "" if processor else _host_features())
    if setting("NUMBA_ENABLE_AVX", "1").strip() == "0":
        features = ",".join(filter(None, [features, "-avx"]))
    level = setting("NUMBA_OPT", "2").strip()
    return Target(
        llvmlite.__version__, llvm.get_process_triple(), processor or llvm.get_host_cpu_name(),
        features, int(level) if level in ("0", "1", "2") else 3,
    )  # fmt: skip


@cache
def _host_features() -> str:
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""
