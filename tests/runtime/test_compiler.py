"""Machine code beside the same Python, and the environment in which it is built."""

import ctypes
import platform

import numpy as np
import pytest
from support import DATA, document, python, solver, start

import circumulant as cc
from circumulant.runtime.compile import native
from circumulant.runtime.integrate.compiled import evaluate
from circumulant.solving.solver import problem_of

FUNCTIONS = "sin cos tan sinh cosh tanh exp log sqrt abs arg conj".split()
OF_REALS = (
    "atan(x) erf(x) exprel(x) mod(x,0.3) mod(1,x) min(x,t) max(x,0) floor(x) sign(x) x^7".split()
)
RATES = [
    *(f"{name}({x})" for name in FUNCTIONS for x in ("c", "(x + 2)")),
    *OF_REALS, "c^1.5", "c^c", "2^c", "(2 + x)^x", "1/c^5", "x/c", "step(x)*sqrt(x)*c", "sin(t)*c",
]  # fmt: skip
EVERYTHING = document("1") | {
    "variables": {"x": {"rate": 0, "initial": 0}, "c": {"rate": 0, "initial": "I"}}
    | {f"y{n}": {"rate": rate, "initial": 0} for n, rate in enumerate(RATES)}
}
LINE = "simulate rotator --t-end 1 --no-estimate"


def emitted_pair(content, *method):
    derived = cc.derive(cc.load_model(content), *method)
    return [problem_of(cc.build(derived, backend)).emitted for backend in ("numba", "numpy")]


def slopes(emitted, t, state, directions):
    """Along four directions, from the kernel on dual numbers."""
    parts = np.zeros((2 * emitted.size, 2, 4))
    parts[:, 0], parts[:, 1] = state.view(float)[:, None], directions
    work, rates = np.zeros(16 * emitted.work_size + 16), np.zeros_like(parts)
    arrays = [np.repeat([t, 0.0], 4), parts, *emitted.constants({}), work, rates]
    kind = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 6, ctypes.c_int64)
    kind(native.kernel_address(emitted, 4, True))(*(x.ctypes.data for x in arrays), emitted.order)
    return rates[:, 1] + np.repeat(emitted.diagonal({}), 2)[:, None] * directions


@pytest.mark.parametrize(
    ("content", "method"),
    [(EVERYTHING, (1,)), (DATA / "awkward.toml", (5,)), ("qif", (7, "none", "conformal"))],
    ids=["functions", "cumulants", "conformal"],
)
def test_rates_and_their_slopes(content, method):
    (compiled, plain), random = emitted_pair(content, *method), np.random.default_rng(0)
    for _ in range(20):
        state = random.uniform(-0.7, 0.7, 2 * plain.size).view(complex)
        directions = random.normal(size=(2 * plain.size, 4))
        state.view(float)[plain.frozen] = directions[plain.frozen] = 0
        expected = plain.module.jacobian(0.4, state) @ directions
        assert evaluate(compiled, 0.4, state, {}) == pytest.approx(
            plain.module.rhs(0.4, state), 1e-11
        )
        assert slopes(compiled, 0.4, state, directions) == pytest.approx(expected, 1e-9, 1e-10)


def test_every_function_in_lanes():
    content = EVERYTHING | {"parameters": {"p": 0}}
    content["variables"] = content["variables"] | {
        "x": {"rate": 0, "initial": "p"}, "c": {"rate": 0, "initial": "exp(5*I*p)/2"},
    }  # fmt: skip
    derived, varied = cc.derive(cc.load_model(content), 1), {"p": [-0.8, -0.4, 0.2, 0.5, 0.7]}
    fast, slow = (
        cc.build(derived, b).sweep(varied, 0.1, 0.1, rtol=1e-8) for b in ("numba", "numpy")
    )
    for name, values in slow.variables.items():
        assert fast.variables[name] == pytest.approx(values, abs=1e-9), name


@pytest.mark.parametrize(
    ("setup", "cause"),
    [
        ("os.environ['NUMBA_DISABLE_JIT'] = '1'", "NUMBA_DISABLE_JIT is set"),
        ("import llvmlite.binding as llvm; del llvm.create_pass_builder", "create_pass_builder"),
        ("sys.modules['llvmlite'] = sys.modules['numba'] = None", "llvmlite"),
    ],
)
def test_a_compiler_that_does_not_fit(tmp_path, setup, cause):
    script = f"""
import os, sys
sys.stderr = sys.stdout
{setup}
from circumulant.commands import main
main("simulate rotator --t-end 1 --output a.npz".split())
"""
    told = python(script, tmp_path, CIRCUMULANT_CACHE_DIR=str(tmp_path))
    run = cc.load_run(tmp_path / "a.npz")
    assert told.count("falling back to the NumPy back end") == 1 and cause in told
    assert run.cumulants == pytest.approx(solver("rotator").integrate(1).cumulants, abs=1e-6)
    assert run.metadata["backend"] == "numpy"


@pytest.mark.parametrize("setting", ["NUMBA_OPT=0", "NUMBA_CPU_NAME=generic", "NUMBA_ENABLE_AVX=0"])
def test_the_environment_chooses_the_code(tmp_path, setting):
    def run(**environment):
        done = start(LINE, CIRCUMULANT_CACHE_DIR=str(tmp_path), **environment).communicate()
        return done, {path.read_bytes()[32:] for path in (tmp_path / "native").iterdir()}

    (usual, before), (chosen, after) = run(), run(**dict([setting.split("=")]))
    assert chosen == usual and len(list((tmp_path / "native").iterdir())) == 2 * len(before)
    assert after > before or "x86" not in platform.machine()
