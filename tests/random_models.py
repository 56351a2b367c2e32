"""Seeded random models, starts and accuracies, each judged by a reference solution.

`python tests/random_models.py 300` prints the figures of docs/methods.md.
"""

import sys
import time
import warnings
from collections import Counter
from functools import cache
from typing import NamedTuple

import numpy as np

import circumulant as cc
from circumulant.runtime.reference.arithmetics import recording_arithmetic
from circumulant.runtime.reference.ensemble import Ensemble
from circumulant.runtime.reference.solutions import solve_reference

FIELD = "K*im(Z_a*exp(-I*(phi + alpha)))"
SPREAD = {"lorentzian": {"omega": "gamma"}}
FAMILIES = {
    "forced": {
        "a": {"velocity": f"omega + {FIELD} + F*sin(nu*t - phi)", "noise": "sigma", **SPREAD}
    },
    "pinned": {
        "a": {
            "velocity": f"omega + {FIELD} - 2*F*sin(phi)",
            "noise": "sigma*(1 + F*cos(phi + alpha))",
            "stable_noise": {"index": 1, "strength": "gamma"},
        }
    },
    "pulses": {
        "a": {
            "velocity": "omega - K*(1 + re(Z_a) + F*re(Z2_a))*sin(phi)/2",
            "noise": "sigma",
            **SPREAD,
        }
    },
    "pair": {
        "a": {"velocity": f"omega + {FIELD} + F*im(Z_b*exp(-I*phi))", "noise": "sigma", **SPREAD},
        "b": {"velocity": "nu + im((K*Z_b - F*Z_a)*exp(-I*(phi + alpha)))", "noise": "sigma/2"},
    },
    "neurons": {
        "a": {
            "velocity": "1 - cos(phi) + (1 + cos(phi))*(omega - 3*K*S)",
            "noise": "sigma*(1 + cos(phi))",
            **SPREAD,
        }
    },
    "harmonics": {
        "a": {"velocity": f"omega + {FIELD} + F*im(Z2_a*exp(-2*I*phi))", "noise": "sigma"}
    },
    "jumps": {
        "a": {
            "velocity": f"omega + {FIELD}",
            "stable_noise": {"index": "1 + F", "strength": "sigma"},
        }
    },
}
SYNAPSE = {"S": {"rate": "nu*(re(mean((1 - z)/(1 + z)))/pi - S)", "initial": 0.1}}
PARTS = (
    {"cauchy": "R1*exp(I*p1)"},
    {"cauchy": "R2*exp(I*p2)"},
    {"point": "p1 + p2"},
    {"normal": {"mean": "p1", "std": "1.05 - R2"}},
    {"von_mises": {"mean": "p2", "concentration": "20*R1^2"}},
)
NAMES = "K alpha omega gamma sigma F nu R1 R2 p1 p2 w0 w1 w2 w3 w4".split()


class Trial(NamedTuple):
    family: str
    accuracy: float
    reached: bool
    error: float  # NaN where the reference does not converge
    run: cc.Run


@cache
def model(family, is_mixture, with_second_cumulant=False):
    mixture = [{"weight": f"w{n}", **part} for n, part in enumerate(PARTS)]
    start = {"initial": mixture if is_mixture else PARTS[0]}
    document = {
        "parameters": dict.fromkeys(NAMES, 0.2),
        "populations": {name: entries | start for name, entries in FAMILIES[family].items()},
        "variables": SYNAPSE if family == "neurons" else {},
        "outputs": {"second": "Z2_a - Z_a^2"} if with_second_cumulant else {},
    }
    return cc.load_model(document)


def trial(seed):
    random = np.random.default_rng(seed)
    uniform = random.uniform
    family, is_mixture = list(FAMILIES)[seed % len(FAMILIES)], uniform() < 0.75
    is_silent = family in ("forced", "pinned", "pulses", "pair") and uniform() < 0.2
    weights = np.zeros(len(PARTS))
    # A point mass of neurons has no firing rate that a Fourier series could confirm.
    kinds = [n for n in range(len(PARTS)) if (family, n) != ("neurons", 2)]
    chosen = random.choice(kinds, random.integers(1, 4), replace=False)
    weights[chosen] = random.dirichlet(np.ones(len(chosen)))
    values = {
        "K": uniform(-0.5, 2), "alpha": uniform(-1.5, 1.5), "omega": uniform(-1, 2),
        "gamma": 10 ** uniform(-3, -0.5) * (uniform() < 0.8), "F": uniform(0, 0.9),
        "sigma": 0 if is_silent else 10 ** uniform(-1.5, -0.1), "nu": uniform(0.2, 2),
        "R1": uniform(0, 0.9), "R2": uniform(0, 0.95), "p1": uniform(-3, 3), "p2": uniform(-3, 3),
    } | {f"w{n}": weight for n, weight in enumerate(weights)}  # fmt: skip
    accuracy, t_end = 10.0 ** -random.integers(2, 11), 10 ** uniform(0, 1.7)
    sample = t_end / random.choice([1, 10, 100])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cc.CircumulantWarning)
        run = cc.solve(model(family, is_mixture), t_end, accuracy, sample, parameters=values)
    error = true_error(run, model(family, is_mixture, True), values, accuracy)
    return Trial(family, accuracy, run.accuracy.reached, error, run)


def true_error(run, extended, values, accuracy):
    with np.errstate(all="ignore"):
        ensemble = Ensemble(extended, values, recording_arithmetic())
        exact = solve_reference(ensemble, run.time, accuracy / 10, lambda done: None).values
    if exact is None:
        return np.nan
    found = np.column_stack(
        [run.cumulants[..., 0], *run.variables.values(), run.cumulants[:, 0, 1]]
    )
    return (abs(found - exact) / np.maximum(abs(exact), 1)).max()


def main(count, first=0):
    tally, worst = Counter(), 0.0
    for seed in range(first, first + count):
        begun, found = time.perf_counter(), trial(seed)
        ratio, seconds = found.error / found.accuracy, time.perf_counter() - begun
        print(
            f"{seed} {found.family}: asked {found.accuracy:.0e}, true {found.error:.0e}, "
            f"estimated {found.run.accuracy.error:.0e}; {found.run.accuracy.options}; "
            f"{seconds:.0f} s {found.run.accuracy.reason[:30]}",
            flush=True,
        )
        tally["reached"] += found.reached
        tally["of those, without a reference"] += bool(found.reached and np.isnan(ratio))
        tally["of those, missed"] += bool(found.reached and ratio > 1)
        worst = max(worst, ratio) if found.reached else worst
    print(f"{count} trials: {dict(tally)}; the worst error is {worst:.2g} of the accuracy")
    return tally["of those, missed"] or tally["reached"] < 0.9 * count


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
