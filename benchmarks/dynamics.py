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

START, END, SHORT, HORIZON = 0.3, 0.08, 30, 21_000
METHODS = ("dopri5", "dop853")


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
    """Of the forced neurons. The peer has the two real equations, and is compiled beforehand.

    Each side takes the loosest tolerance that gives the exponent of a short run to 1e-5.
    """
    from jitcode import jitcode_lyap, t, y
    from symengine import sin

    r, v = y(0), y(1)
    rates = [1 / np.pi + 2 * r * v, v**2 - 2.5 + 10.5 * r + 3 * sin(np.pi * t) - np.pi**2 * r**2]
    equations = cc.derive(cc.load_model("montbrio"), 1, closure="pseudocumulant")
    values = {"eta": -2.5, "J": 10.5}

    def peer(method, tolerance):
        system = jitcode_lyap(rates, n_lyap=1, verbose=False)
        system.set_integrator(method, rtol=tolerance, atol=tolerance)

        def run(end):
            system.set_initial_value([0.1, -2], 0)
            local = [system.integrate(time)[1] for time in range(SHORT // 2, end + 1, SHORT // 2)]
            return np.mean(local[len(local) // 2 :])

        return run

    def ours(tolerance, **options):
        given = values if options else values | {"A": 3}
        return lambda end: cc.lyapunov(
            equations, end, given, discard=end / 2, rtol=tolerance, **options
        ).exponents.mean()

    def loosest(make):
        exact = make(1e-11)(SHORT)
        return next(x for x in 10 ** -np.arange(3, 10, 0.5) if abs(make(x)(SHORT) - exact) < 1e-5)

    with warnings.catch_warnings(action="ignore"):
        peers = [partial(peer(x, loosest(partial(peer, x))), HORIZON) for x in METHODS]
        fastest, tolerance = min(peers, key=lambda run: best_time(run, 2)[0]), loosest(ours)
        one = partial(ours(tolerance), HORIZON)
        many = partial(ours(tolerance, vary={"A": 3 + 1e-9 * np.arange(8)}), HORIZON)
        assert all(abs(run() - 0.183) < 0.01 for run in (one, many, fastest))
        yield "an exponent, beside JiTCODE", *in_turns(timed(one), timed(fastest)), 3
        own, theirs = in_turns(timed(many), timed(fastest))
        yield "the same along a parameter, per run and core", own / 8, theirs, 3


if __name__ == "__main__":
    sys.exit(0 if ratios("warm", [*diagrams(1), *diagrams(16), *exponents()]) else 1)
