import os
import shlex
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest

import circumulant as cc
from circumulant.runtime.reference.arithmetics import recording_arithmetic
from circumulant.runtime.reference.ensemble import Ensemble
from circumulant.runtime.reference.solutions import solve_reference

ROOT = Path(__file__).parent.parent
DATA = Path(__file__).parent / "data"


@cache
def solver(name, order=2, stabilizer="none", closure="zero", backend="numba"):
    return cc.build(cc.derive(cc.load_model(name), order, stabilizer, closure), backend)


def document(velocity, parameters=None, **population):
    """A model of one population."""
    entries = {"velocity": velocity, "initial": {"cauchy": 0.5}} | population
    return {"parameters": parameters or {}, "populations": {"a": entries}}


def equations(velocity, parameters=None, order=2, closure="zero", **population):
    return cc.derive(
        cc.load_model(document(velocity, parameters, **population)), order, closure=closure
    )


def module_of(derived, backend="numpy"):
    module = ModuleType("emitted")
    exec(derived.source(backend), vars(module))
    return module


def start(line, cwd=None, **environment):
    """The command in a process of its own."""
    return subprocess.Popen(
        [sys.executable, "-m", "circumulant", *shlex.split(line)],
        cwd=cwd, env=os.environ | environment, text=True,
        stdout=subprocess.PIPE, stderr=subprocess.PIPE,
        # A shell starts a background job with Ctrl-C ignored, and children would inherit that.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )  # fmt: skip


def python(script, cwd=None, **environment):
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=cwd,
        env=os.environ | environment,
        text=True,
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)


def long(*cases):
    """Cases of a parametrized test that only `make test-long` runs."""
    arguments = (case if isinstance(case, tuple) else (case,) for case in cases)
    return [pytest.param(*values, marks=pytest.mark.long) for values in arguments]


def reference(model, times, values=None, accuracy=1e-10):
    """Order parameters, variables and outputs, by a route that shares nothing with the chain."""
    with np.errstate(all="ignore"):
        ensemble = Ensemble(model, {**model.parameters, **(values or {})}, recording_arithmetic())
        found = solve_reference(ensemble, np.asarray(times, float), accuracy, lambda done: None)
    assert found.values is not None, found.method
    return found.values


@contextmanager
def cluster(folder, workers=2):
    """Dask processes on this machine, which share no cache with the test."""
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None,
        local_directory=str(folder), env={"CIRCUMULANT_CACHE_DIR": str(folder / "elsewhere")},
    ) as started:  # fmt: skip
        yield started


def built(content, order=1, backend="numba", **method):
    return cc.build(cc.derive(cc.load_model(content), order, **method), backend)


def turned(result):
    """The angle by which a run, or each of a sweep, has turned from a real order parameter."""
    return np.angle(result.cumulants[..., -1, 0, 0])


def with_variables(rates, parameters, initial=None):
    """Any system of equations, beside a population that decays at once."""
    content = document("spread", parameters | {"spread": 0}, lorentzian={"spread": 50})
    starts = dict.fromkeys(rates, 0) | (initial or {})
    content["variables"] = {x: {"rate": rates[x], "initial": starts[x]} for x in rates}
    content["populations"]["a"]["initial"] = {"cauchy": 0}
    return cc.load_model(content)
