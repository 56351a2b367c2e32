"""The example's brain in JiTCDDE, for a test and a benchmark."""

import runpy
import warnings
from pathlib import Path

import numpy as np

EXAMPLE = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "connectome.py"))
TIMES = np.linspace(0, 60, 61)


def jitcdde_solver(model, weights, lengths):
    """Compiles it. Returns a function of the tolerance that gives the firing rates at TIMES."""
    from jitcdde import jitcdde, t, y

    p, count = model.parameters, len(weights)
    delays, rates = lengths / p["speed"], model.network.parameters["r0"]

    def equations():
        for i in range(count):
            r, v = y(2 * i), y(2 * i + 1)
            links = np.flatnonzero(weights[i]).tolist()
            heard = sum(
                weights[i, j] * (y(2 * j, t - delays[i, j]) if delays[i, j] else y(2 * j))
                for j in links
            )
            yield p["Delta"] / np.pi + 2 * r * v
            yield v**2 + p["eta"] + p["J"] * r + p["G"] * heard - np.pi**2 * r**2

    system = jitcdde(equations, n=2 * count, max_delay=delays.max(), verbose=False)
    with warnings.catch_warnings(action="ignore"):
        system.compile_C(simplify=False, do_cse=False)

    def run(tolerance):
        with warnings.catch_warnings(action="ignore"):
            system.purge_past()
            system.constant_past(np.transpose([rates, -p["Delta"] / (2 * np.pi * rates)]).ravel())
            system.set_integration_parameters(
                rtol=tolerance, atol=tolerance, first_step=1e-3, min_step=1e-14
            )
            system.adjust_diff(1e-9)
            return np.array([rates, *(system.integrate(time)[::2] for time in TIMES[1:])])

    return run
