"""Error against order and cost for every closure and stabilizer.

python benchmarks/methods.py [PICTURE]

The error is the largest of both order parameters of `abrams` up to t = 500, against a reference
solution. The cost is that of one run with rtol = 1e-8.
"""

import sys
import warnings

import numpy as np
from matplotlib.figure import Figure
from measure import best_time, table

import circumulant as cc

ORDERS = (2, 4, 8, 12, 15, 20, 30)
OWN_ORDERS = {"gaussian": (2,), "conformal": (4, 8, 16, 24, 32, 48), "moments": (32, 64, 128, 256)}
METHODS = (
    ("zero", "none"), ("zero", "dissipation"), ("zero", "suppression"), ("even", "none"),
    ("gaussian", "none"), ("central", "none"), ("central", "filter"),
    ("moments", "sponge"), ("conformal", "none"),
)  # fmt: skip
CASES = ((0.1, 0), (0.3, 0), (0.1, 0.01), (0.3, 0.01), (0.1, 0.05))  # δφ and σ


def solver(order, closure, stabilizer):
    return cc.build(cc.derive(cc.load_model("abrams"), order, stabilizer, closure))


def measure(dphi, sigma):
    values = {"q1": 0.4, "dphi": dphi, "sigma": sigma}
    check = solver(1, "zero", "none").integrate(500, 1, values, check=True, tolerance=1e-8).check
    assert check.converged, check.message
    results = {}
    for closure, stabilizer in METHODS:
        for order in OWN_ORDERS.get(closure, ORDERS):
            chosen = solver(order, closure, stabilizer)
            chosen.integrate(0.01, 0.01)  # compiles
            seconds, run = best_time(lambda s=chosen: s.integrate(500, 1, values, 1e-8), 3)
            if run.outcome == "finished":
                error = abs(run.cumulants[:, :, 0] - check.reference).max()
                results[closure, stabilizer, order] = error, seconds
    return results


def name(closure, stabilizer):
    return closure if stabilizer == "none" else f"{closure}, {stabilizer}"


def draw(found, path):
    figure = Figure(figsize=(14, 6.4), layout="constrained")
    grid = figure.subplots(2, len(CASES), sharex="row", sharey=True)
    handles = {}
    for (upper, lower), (dphi, sigma), results in zip(grid.T, CASES, found, strict=True):
        for n, method in enumerate(METHODS):
            orders = OWN_ORDERS.get(method[0], ORDERS)
            errors, seconds = np.array([results.get((*method, o), [np.nan] * 2) for o in orders]).T
            look = {"color": f"C{n}", "marker": "os^x*DvPh"[n], "ms": 5, "linewidth": 1}
            (handles[name(*method)],) = upper.loglog(orders, errors, **look)
            lower.loglog(1e3 * seconds, errors, **look)
        upper.set(title=f"δφ = {dphi}, σ = {sigma}", xlabel="order")
        lower.set(xlabel="milliseconds")
    for axes in grid[:, 0]:
        axes.set_ylabel("largest error of $Z$")
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=9, frameon=False)
    figure.savefig(path, dpi=100)


def main():
    warnings.simplefilter("ignore", cc.CircumulantWarning)
    found = [measure(*case) for case in CASES]

    def best(results, method):
        """The smallest error of a method, with its order and cost."""
        reached = [(*found, key[2]) for key, found in results.items() if key[:2] == method]
        error, seconds, order = min(reached, key=lambda r: (float(f"{r[0]:.0e}"), r[2]))
        return f"{error:.0e} ({order}; {1e3 * seconds:.0f} ms)"

    titles = [f"δφ = {dphi}, σ = {sigma}" for dphi, sigma in CASES]
    table(("method", *titles), ((name(*m), *(best(r, m) for r in found)) for m in METHODS))
    draw(found, sys.argv[1] if len(sys.argv) > 1 else "methods.png")


if __name__ == "__main__":
    main()
