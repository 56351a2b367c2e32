"""Diagrams beside AUTO-07p, and exponents beside JiTCODE: python benchmarks/dynamics.py

It exits 1 if a diagram takes longer than AUTO's compiling and running, or exponents are not three
times as fast.
"""

import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from measure import best_time, in_turns, ratios, timed

import circumulant as cc

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import auto07p

START, END, HORIZON = 0.3, 0.08, 20_000


def diagrams(order):
    equations, seconds = cc.derive(cc.load_model("qif"), order), {}
    ours = partial(
        cc.bifurcations,
        equations,
        {"Delta": (START, END)},
        {"J": 5, "sigma": 0},
        cycles=True,
        confirm=False,
    )
    found = ours()

    def peer():
        with tempfile.TemporaryDirectory() as folder:
            hopf, period, compiling, running = auto07p.diagram(
                Path(folder), order, 1, 5, START, END
            )
        assert abs(found.points[0].parameters["Delta"] - hopf) < 1e-6
        assert abs(found.branches[1].period[-1] - period) < 1e-5
        seconds[compiling + running] = running
        return compiling + running

    own, whole = in_turns(timed(ours), peer, 3)
    yield f"order {order}, beside AUTO's compiling and running", own, whole, 1
    yield f"order {order}, beside AUTO's running", own, seconds[whole], None


def exponents():
    """Of the forced neurons. The peer has the two real equations, and is compiled beforehand."""
    from jitcode import jitcode_lyap, t, y
    from symengine import sin

    r, v = y(0), y(1)
    rates = [1 / np.pi + 2 * r * v, v**2 - 2.5 + 10.5 * r + 3 * sin(np.pi * t) - np.pi**2 * r**2]
    system = jitcode_lyap(rates, n_lyap=1, verbose=False)
    equations = cc.derive(cc.load_model("montbrio"), 1, closure="pseudocumulant")

    def peer(method):
        system.set_integrator(method, rtol=1e-6, atol=1e-6)
        system.set_initial_value([0.1, -2], 0)
        return np.mean([system.integrate(time)[1] for time in range(20, HORIZON + 1, 20)][100:])

    def ours():
        return cc.lyapunov(equations, HORIZON, {"eta": -2.5, "J": 10.5, "A": 3}).exponents[0]

    with warnings.catch_warnings(action="ignore"):
        peers = [partial(peer, method) for method in ("dopri5", "dop853", "lsoda")]
        assert all(abs(measure() - 0.183) < 0.01 for measure in (ours, *peers))
        fastest = min(peers, key=lambda measure: best_time(measure, 2)[0])
        yield (
            f"an exponent, beside JiTCODE's {fastest.args[0]}",
            *in_turns(timed(ours), timed(fastest)),
            3,
        )


if __name__ == "__main__":
    sys.exit(0 if ratios("warm", [*diagrams(1), *diagrams(16), *exponents()]) else 1)
