"""A connectome beside JiTCDDE and The Virtual Brain, and growth: python benchmarks/networks.py

Each side takes its fastest setting that gives every firing rate to 1e-4, and is compiled
beforehand. It exits 1 if a requirement is missed.
"""

import logging
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from measure import cold, in_turns, python, ratios, table, timed

import circumulant as cc

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from delay_peer import EXAMPLE, TIMES, jitcdde_solver

WEIGHTS, LENGTHS, NAMES = EXAMPLE["connectome"]()
ERROR, TOLERANCES = 1e-4, 10 ** -np.arange(2, 11, 0.25)
SPARSE = """
import sys, time, numpy as np, circumulant as cc
from scipy import sparse
count, end = int(sys.argv[1]), float(sys.argv[2])
random = np.random.default_rng(0)
links = np.repeat(range(count), 20), random.integers(count, size=20 * count)
network = {"weights": sparse.coo_array((np.full(20 * count, 0.05), links), (count, count))}
network["parameters"] = {"Omega": random.uniform(-0.5, 0.5, count)}
population = {"velocity": "Omega + im(incoming(Z)*exp(-I*phi))", "noise": 0.1}
population |= {"lorentzian": {"Omega": 0.1}, "initial": {"cauchy": 0.5}}
model = cc.load_model({"network": network, "populations": {"a": population}})
solver = cc.build(cc.derive(model, 8, "filter", "central"))
solver.integrate(1e-3, 1e-3)
start = time.perf_counter()
assert solver.integrate(end, end).outcome == "finished"
print(time.perf_counter() - start)
"""


def ours(lengths):
    model = EXAMPLE["brain"](WEIGHTS, lengths, NAMES)
    solver = cc.build(cc.derive(model, 1, closure="pseudocumulant"))
    return model, lambda rtol: solver.integrate(TIMES[-1], 1, rtol=rtol).variables["r"]


def loosest(run, settings, exact):
    setting = next(x for x in settings if abs(run(x) - exact).max() < ERROR)
    print(f"tolerance or step: {setting:.2g}", file=sys.stderr)
    return timed(partial(run, setting))


def virtual_brain(model, lengths):
    """Its Numba back end for these neurons, without noise. Only its time loop is timed."""
    from tvb.simulator import lab
    from tvb.simulator.backend.nb_mpr import NbMPRBackend

    p, count, rates = model.parameters, len(NAMES), model.network.parameters["r0"]
    links = lab.connectivity.Connectivity(
        weights=WEIGHTS, tract_lengths=lengths, speed=np.array([p["speed"]]),
        region_labels=np.array(NAMES), centres=np.zeros((count, 3)),
    )  # fmt: skip
    simulator = lab.simulator.Simulator(
        connectivity=links,
        model=lab.models.MontbrioPazoRoxin(**{x: np.array([p[x]]) for x in ("eta", "Delta", "J")}),
        coupling=lab.coupling.Linear(a=np.array([p["G"]])),
        integrator=lab.integrators.HeunStochastic(
            dt=0.1, noise=lab.noise.Additive(nsig=np.zeros(1))
        ),
        monitors=[lab.monitors.Raw()],
    ).configure()
    template = '<%include file="nb-montbrio.py.mako"/>'
    loop = NbMPRBackend().build_py_func(
        template, {"compatibility_mode": False, "sim": simulator}, "integrate"
    )

    by_node = simulator.model.spatial_parameter_matrix.T

    def run(step):
        lags, steps = np.rint(lengths / p["speed"] / step).astype(np.int32), round(TIMES[-1] / step)
        r, v = np.zeros((2, count, (past := lags.max() + 1) + steps))
        r[:, :past], v[:, :past] = rates[:, None], -p["Delta"] / (2 * np.pi * rates[:, None])
        loop(count, step, steps, past, r, v, WEIGHTS, lags, by_node, None)
        return r[:, past - 1 :: round(1 / step)].T

    return run


def peers():
    model, own = ours(LENGTHS)
    exact, peer = own(1e-9), jitcdde_solver(model, WEIGHTS, LENGTHS)
    sides = loosest(own, TOLERANCES, exact), loosest(peer, TOLERANCES[TOLERANCES < 2e-6], exact)
    yield "beside JiTCDDE", *in_turns(*sides, 1), 10
    # It rounds delays to its step, and misreads those of 0. So both sides get neither kind.
    lengths = np.maximum(LENGTHS.round(), 1)
    model, own = ours(lengths)
    exact, peer = own(1e-9), virtual_brain(model, lengths)
    sides = loosest(own, TOLERANCES, exact), loosest(peer, 1 / np.arange(600, 2001, 100), exact)
    yield "beside The Virtual Brain", *in_turns(*sides, 3), 3


def growth():
    few, many = in_turns(
        *(partial(cold, "-c", SPARSE, count, "1e-3") for count in ("3", "1000")), 3
    )
    peaks = {}

    def seconds(count):
        _, peaks[count], printed = python("-c", SPARSE, str(count), "20")
        return float(printed)

    small, large = in_turns(partial(seconds, 1000), partial(seconds, 10_000))
    rows = [
        ("from an empty cache, 1000 nodes over 3", many / few, 1.25),
        ("time, 10,000 nodes over 1000", large / small, 15),
        ("memory, likewise", peaks[10_000] / peaks[1000], 15),
        ("memory of 10,000 nodes at order 8, in MB", peaks[10_000], 1000),
    ]
    table(
        ("20 links a node", "found", "limit"), ((name, f"{x:.3g}", most) for name, x, most in rows)
    )
    return all(x <= most for _, x, most in rows)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with warnings.catch_warnings(action="ignore"):
        # Growth comes first, since a child's peak memory counts what its parent holds.
        sys.exit(0 if all([growth(), ratios("76 regions", list(peers()))]) else 1)
