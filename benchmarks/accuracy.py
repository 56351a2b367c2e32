"""The conformal closure and --accuracy beside the Fourier chain: python benchmarks/accuracy.py

The case is `abrams` with q1 = 0.4, σ = 0.01 and δφ = 0.3, to t = 500. Each side takes its fastest
setting that gives both order parameters to 1e-8. It exits 1 if a required ratio is missed.
"""

import sys
from functools import cache, partial
from itertools import product

import fourier
import numpy as np
from measure import best_time, cold, command, in_turns, ratios, table, timed

import circumulant as cc

TARGET, SIGMA, DPHI = 1e-8, 0.01, 0.3
VALUES = {"q1": 0.4, "sigma": SIGMA, "dphi": DPHI}
TIMES = np.arange(501.0)
MODEL = cc.load_model("abrams")
COLD_SECONDS = 30

OURS = product((26, 28, 30, 32), (3e-6, 1e-6, 3e-7, 1e-7, 3e-8))
CONTROLS = [
    *product(["Dormand-Prince 8"], (1e-4, 1e-5, 1e-6, 1e-7)),
    *product(["Dormand-Prince 5"], (1e-7, 3e-8, 1e-8)),
    *product(["classical, fixed step"], (0.01, 0.005, 0.001)),
]
PLAIN = [(modes, 0, *control) for modes in (272, 284, 296) for control in CONTROLS]
ABSORBING = [(modes, 0.3, *control) for modes in (192, 204, 216) for control in CONTROLS]


@cache
def solver(order):
    return cc.build(cc.derive(MODEL, order, closure="conformal"))


def ours(order, rtol):
    return solver(order).integrate(500, 1, VALUES, rtol).cumulants[:, :, 0]


def peer(*setting):
    return fourier.run(TIMES, SIGMA, DPHI, *setting)


def fastest(run, settings, exact):
    found = []
    for setting in settings:
        if abs(run(*setting) - exact).max() <= TARGET:
            found.append((best_time(partial(run, *setting), 2)[0], setting))
    print(f"fastest: {min(found)[1]}", flush=True)
    return timed(partial(run, *min(found)[1]))


def in_lanes():
    varied = {"A": np.linspace(0.2999, 0.3001, 16)}
    return best_time(lambda: solver(32).sweep(varied, 500, 1, VALUES, 3e-7), 2)[0] / 16


def search_beside_its_last_run():
    about = cc.solve(MODEL, 500, TARGET, 1, parameters=VALUES).metadata
    last = partial(solver(about["order"]).integrate, max_step=about.get("max_step"))
    return in_turns(
        timed(lambda: cc.solve(MODEL, 500, TARGET, 1, parameters=VALUES)),
        timed(lambda: last(500, 1, VALUES, about["rtol"])),
    )


def main():
    exact = peer(384, 0, "Dormand-Prince 8", 1e-10)
    one, plain = fastest(ours, OURS, exact), fastest(peer, PLAIN, exact)
    rows = [
        ("one run, beside the Fourier chain", *in_turns(one, plain), 10),
        ("a sweep, per run and core", *in_turns(in_lanes, plain), None),
        (
            "one run, beside the chain with an absorbing layer in a turning frame",
            *in_turns(one, fastest(peer, ABSORBING, exact)), None,
        ),
        ("--accuracy, beside the run that it settles on", *search_beside_its_last_run(), 0.2),
    ]  # fmt: skip
    is_met = ratios("to 1e-8", rows)
    settings = " ".join(f"--set {name}={value}" for name, value in VALUES.items())
    seconds = cold(*command(f"simulate abrams {settings} --t-end 500 --accuracy {TARGET}"))
    table(("task", "found", "limit"), [("from an empty cache (s)", f"{seconds:.1f}", COLD_SECONDS)])
    return 0 if is_met and seconds <= COLD_SECONDS else 1


if __name__ == "__main__":
    sys.exit(main())
