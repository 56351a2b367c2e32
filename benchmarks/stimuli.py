"""A recorded input beside a formula: python benchmarks/stimuli.py

It exits 1 if a step with a table of a million rows takes over twice as long.
"""

import sys

import numpy as np
from measure import best_time, in_turns, ratios

import circumulant as cc

ROWS, END = 10**6, 1000


def neurons(current, **sections):
    population = {
        "voltage": f"V^2 + eta + 15*r + {current}",
        "lorentzian": {"eta": 1},
        "initial": {"rate": 0.1, "voltage": -2},
    }
    content = {"parameters": {"eta": -5}, "populations": {"a": population}, **sections}
    return cc.build(cc.derive(cc.load_model(content), 2))


def per_step(solver, **options):
    def measure():
        seconds, run = best_time(lambda: solver.integrate(END, 1, **options), 2)
        return 1e6 * seconds / sum(run.statistics.values())

    return measure


def main():
    even = np.linspace(0, END, ROWS)
    uneven = even + np.random.default_rng(0).uniform(0, 0.5 * END / ROWS, ROWS)
    formula, rows = per_step(neurons("3*sin(t)"), max_step=END / ROWS), []
    for spacing, times, interpolation in (
        ("even", even, "linear"), ("even", even, "cubic"), ("uneven", uneven, "linear"),
    ):  # fmt: skip
        table = {"times": times, "values": 3 * np.sin(times), "interpolation": interpolation}
        ours = per_step(neurons("drive", inputs={"drive": table}))
        rows.append((f"{interpolation}, {spacing} times", *in_turns(ours, formula), 0.5))
    return 0 if ratios("a million steps of a table, and of a formula", rows) else 1


if __name__ == "__main__":
    sys.exit(main())
