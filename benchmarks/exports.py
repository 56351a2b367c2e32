"""The exported C `rhs` beside our own kernel: python benchmarks/exports.py

A loop in C calls each through a pointer. It exits 1 if the export takes over 1.5 times as long.
"""

import ctypes
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import in_turns, table, timed

import circumulant as cc
from circumulant.runtime.compile import native
from circumulant.solving.problem import Problem
from circumulant.solving.solver import recipe_of

CALLS, LIMIT = 20_000, 1.5
CASES = [
    ("abrams", 2, "none", "zero"),
    ("abrams", 8, "dissipation", "zero"),
    ("abrams", 15, "dissipation", "zero"),
    ("abrams", 30, "dissipation", "zero"),
    ("abrams", 15, "filter", "central"),
    ("abrams", 30, "none", "conformal"),
    ("abrams", 128, "sponge", "moments"),
    ("qif", 8, "none", "zero"),
    ("qif", 30, "none", "conformal"),
]
LOOPS = """
#include "chain.h"
typedef void Kernel(void *, void *, void *, void *, void *, void *, long);
void call_kernel(long count, Kernel *kernel, void **a, long order)
{ while (count--) kernel(a[0], a[1], a[2], a[3], a[4], a[5], order); }
void call_export(long count, void **a)
{ while (count--) chain_rhs(0, a[1], chain_defaults, a[5]); }
"""


def compiled(equations):
    with tempfile.TemporaryDirectory() as folder:
        for name, text in (equations.files("c") | {"loops.c": LOOPS}).items():
            Path(folder, name).write_text(text)
        command = "cc -O3 -march=native -shared -fPIC chain.c loops.c -lm -o both.so"
        subprocess.run(command.split(), cwd=folder, check=True)
        return ctypes.CDLL(f"{folder}/both.so")


def seconds(name, *method):
    """Of one call: our kernel's, which leaves the diagonal to the time loop, and the export's."""
    equations = cc.derive(cc.load_model(name), *method, parameters={"sigma": 0.05})
    library, emitted = compiled(equations), Problem(recipe_of(equations)).emitted
    state = emitted.module.initial_state() + 0.01j
    work, rate = np.zeros(emitted.work_size, complex), np.zeros_like(state)
    arrays = [np.zeros(1), state, *emitted.constants(emitted.module.PARAMETERS), work, rate]
    pointers = (ctypes.c_void_p * 6)(*(array.ctypes.data for array in arrays))
    kernel, count = ctypes.c_void_p(native.kernel_address(emitted, 1)), ctypes.c_long(CALLS)
    both = in_turns(
        timed(lambda: library.call_kernel(count, kernel, pointers, ctypes.c_long(emitted.order))),
        timed(lambda: library.call_export(count, pointers)),
    )
    return [each / CALLS for each in both]


if __name__ == "__main__":
    found = {case: seconds(*case) for case in CASES}
    table(
        ("model", "order", "stabilizer", "closure", "kernel (ns)", "C (ns)", "C / kernel"),
        (
            (*case, f"{1e9 * a:.0f}", f"{1e9 * b:.0f}", f"{b / a:.2f}")
            for case, (a, b) in found.items()
        ),
    )
    sys.exit(any(b > LIMIT * a for a, b in found.values()))
