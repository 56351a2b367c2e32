"""The NumPy back end, on SciPy's solvers: slow, and a second opinion on the compiled one."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.integrate import DOP853, LSODA

from circumulant.core import limits
from circumulant.core.types import Array, Watcher
from circumulant.runtime.integrate import status
from circumulant.runtime.integrate.batch import Batch, Job
from circumulant.runtime.integrate.tolerances import tolerances

# SciPy bounds the error of each step, and long runs add those errors up.
_MARGIN = 1e-4
_TIGHTEST = 3e-14
_STIFF_RATE = 200.0
_CHECK_EVERY = 2**13
_STEPS = limits.STEPS // 100


def integrate(job: Job, batch: Batch, watcher: Watcher) -> None:
    pending = batch.pending
    for done, n in enumerate(pending):
        solver = _solver(job, batch.states[n, 0], job.parameters_of(n))
        if solver is None:
            batch.status[n] = status.UNDEFINED
            continue
        for outcome in _march(solver, job.times, batch.states[n], job.emitted.layout.bounds):
            batch.status[n], batch.stopped_at[n] = outcome, solver.t
            batch.last_state[n] = solver.y.view(complex)
            batch.accepted[n] += 1
            if watcher((done + solver.t / job.times[-1]) / len(pending)):
                return


def _march(solver: Any, times: Array, samples: Array, bounds: Array) -> Iterator[int]:
    """Step a SciPy solver of the real view, fill `samples`, and yield a status after each step."""
    filled, steps, checkpoint = 1, 0, 0.0
    while True:
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # a failure shows in the status
            solver.step()
        steps += 1
        if not (abs(solver.y.view(complex)) <= bounds).all():
            yield status.DIVERGED
            return
        is_crawling = False
        if steps % _CHECK_EVERY == 0:
            is_crawling = solver.t - checkpoint < _CHECK_EVERY * times[-1] / _STEPS
            checkpoint = solver.t
        if solver.status == "failed" or is_crawling:
            yield status.STALLED
            return
        due = int(np.searchsorted(times, solver.t, side="right"))
        if due > filled:
            values = solver.dense_output()(times[filled:due])
            samples[filled:due] = np.ascontiguousarray(values.T).view(complex)
            filled = due
        if solver.status == "finished":
            yield status.FINISHED
            return
        yield status.INTERRUPTED


def _solver(job: Job, initial: Array, parameters: dict[str, float]) -> Any:
    module = job.emitted.module
    overrides = {name: x for name, x in parameters.items() if x != module.PARAMETERS[name]}
    rtol = max(job.rtol * _MARGIN, _TIGHTEST)
    floor = np.minimum(tolerances(job.emitted.layout, rtol).floor, rtol * _MARGIN)

    def rate(t: float, y: Array) -> Any:
        return module.rhs(t, np.ascontiguousarray(y).view(complex), overrides).view(float)

    def jacobian(t: float, y: Array) -> Any:
        return module.jacobian(t, np.ascontiguousarray(y).view(complex), overrides)

    problem = (rate, 0.0, initial.copy().view(float), job.times[-1])
    # Like the compiled stepper, it takes no step over a sample: a pulse there would go unseen.
    options = {
        "rtol": rtol,
        "atol": np.repeat(floor, 2),
        "max_step": min(job.times[1], job.max_step),
    }
    with np.errstate(all="ignore"):
        if not np.isfinite(rate(0.0, problem[2])).all():
            return None  # SciPy would never return
        if abs(job.emitted.diagonal(overrides)).max() > _STIFF_RATE:
            return LSODA(*problem, jac=jacobian, **options)
        return DOP853(*problem, **options)
