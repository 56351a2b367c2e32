"""A stiff model beside SciPy's solvers on the emitted module: python benchmarks/stiff.py

Each side takes its fastest setting that gives Robertson's reactions at t = 1e5 to 1e-8. It exits 1
if SciPy is faster.
"""

import sys
from functools import partial
from itertools import product
from pathlib import Path

from measure import best_time, in_turns, ratios, timed
from scipy.integrate import solve_ivp

import circumulant as cc

END, TARGET, EXACT = 1e5, 1e-8, 0.0178659211
EQUATIONS = cc.derive(cc.load_model(Path(__file__).parents[1] / "tests/data/kinetics.toml"), 1)
SOLVER, MODULE = cc.build(EQUATIONS), {}
exec(EQUATIONS.source(), MODULE)


def ours(rtol):
    return SOLVER.integrate(END, END, rtol=rtol).variables["A"][-1]


def scipy(method, rtol):
    return solve_ivp(
        lambda t, y: MODULE["rhs"](t, y.copy().view(complex)).view(float),
        (0, END), MODULE["initial_state"]().view(float), method, rtol=rtol, atol=rtol / 100,
        jac=lambda t, y: MODULE["jacobian"](t, y.copy().view(complex)),
    ).y[2, -1]  # fmt: skip


def fastest(run, settings):
    runs = [partial(run, *setting) for setting in settings]
    best = min((x for x in runs if abs(x() - EXACT) <= TARGET), key=lambda x: best_time(x, 2)[0])
    print(f"fastest: {best.args}", flush=True)
    return timed(best)


def main():
    tolerances = [10.0**-n for n in range(5, 10)]
    sides = (
        fastest(ours, product(tolerances)),
        fastest(scipy, product(("LSODA", "BDF", "Radau"), tolerances)),
    )
    return 0 if ratios("to 1e-8", [("one run, beside SciPy's best", *in_turns(*sides), 1)]) else 1


if __name__ == "__main__":
    sys.exit(main())
