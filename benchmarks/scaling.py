"""Growth, start-up, memory and workers: python benchmarks/scaling.py

It exits 1 if a stated limit is missed.
"""

import re
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from measure import CASE, best_time, cold, command, in_turns, python, table

import circumulant as cc

SHARP_PULSE = """
[parameters]
alpha = 0.3

[populations.a]
velocity = "1 - re(Z)*((1 + cos(phi - alpha))/2)^16"
noise = 0.1
initial = { cauchy = 0.5 }
"""
TIMED_SWEEP = """
import time, numpy as np, circumulant as cc
solver = cc.build(cc.derive(cc.load_model("abrams"), 15, "dissipation"))
sweep = lambda count, workers: solver.sweep(
    {{"G": np.linspace(0.3, 0.6, count)}}, 1000, 10, {{"q1": 0.4, "sigma": 0.01}}, workers=workers)
sweep(4, 1)
start = time.perf_counter(); sweep({count}, {workers}); print(time.perf_counter() - start)
"""


def start_up(folder):
    def best(line):
        return min(python(*command(line))[0] for _ in range(4))

    for order, limit in ((20, 2), (100, 20)):
        line = f"generate abrams --order {order} --stabilizer dissipation --output {folder}/m.py"
        yield f"derive and emit order {order}, as a new process (s)", best(line), limit
    high = "simulate abrams --order 100 --no-estimate"
    line = f"{high} --closure central --stabilizer filter --t-end 0.1"
    yield "order 100 from an empty cache to a result (s)", cold(*command(line)), 30
    line = f"{high} --stabilizer suppression --t-end 0.01"
    yield "the same in cumulants (s)", cold(*command(line)), 30
    Path(folder, "sharp.toml").write_text(SHARP_PULSE)
    line = f"simulate {folder}/sharp.toml --order 4 --t-end 1"
    yield "a 16th power of a cosine, from an empty cache (s)", cold(*command(line)), 10
    yield "a cached `simulate` (s)", best(f"simulate {CASE} --t-end 10"), 1.5
    yield "`--help` (s)", best("--help"), 0.3


def memory(folder):
    short, long = (python(*command(f"simulate {CASE} --t-end {t}"))[1] for t in (1e3, 1e6))
    yield "memory of a run 1000 times as long, with as many samples (ratio)", long / short, 1.05
    case = CASE.removesuffix(" --no-estimate")
    line = f"sweep {case} --vary G=0.3:0.6:100000 --t-end 10 --sample 10 --output {folder}/s.npz"
    yield "100,000 points that keep their final state (MB)", python(*command(line))[1], 1000
    line = f"simulate qif --t-end 1e5 --sample 0.1 --no-estimate --plot {folder}/p.png"
    yield "a plot of a million samples (MB)", python(*command(line))[1], 400
    usage = []
    for count in (10**6, 10**7):
        path = Path(folder, "phases.csv")
        with path.open("w") as file:
            for _ in range(count // 10**5):
                np.savetxt(file, np.random.default_rng(0).vonmises(0, 4, 10**5), "%.15g")
        usage.append(python(*command(f"cumulants {path}")))
        yield f"a table of {count:,} phases (s)", usage[-1][0], None
        yield f"a table of {count:,} phases (MB)", usage[-1][1], None
    yield "ten times the phases: time (ratio)", usage[1][0] / usage[0][0], 12
    yield "ten times the phases: memory (ratio)", usage[1][1] / usage[0][1], 12


def workers():
    def seconds(count, workers):
        return float(python("-c", TIMED_SWEEP.format(count=count, workers=workers))[2])

    def apart():
        with ThreadPoolExecutor(2) as pool:
            return max(pool.map(seconds, (1024, 1024), (1, 1)))

    together, separate = in_turns(lambda: seconds(2048, 2), apart, rounds=7)
    yield "time of two workers over that of two processes", together / separate, 1 / 0.9


def operations(order):
    """Multiplications and additions in one step of `abrams`; a fused pair counts as one."""
    products = sum(n // 2 + 1 for n in range(order))
    rates = 4 * products + 2 * order + 14 * order
    combinations = (2 * 24 + 2 * 6 + 30) * order  # the weights, the frame, the error
    return 2 * (6 * rates + combinations)


def step_costs():
    values = {"sigma": 0.0, "dphi": 0.0, "dR": 0.0}  # on the manifold, so no order diverges
    for order in (15, 25, 50, 100):
        solver = cc.build(cc.derive(cc.load_model("abrams"), order, "dissipation"))
        single, run = best_time(lambda s=solver: s.integrate(3000, 3000, values, 1e-12))
        strengths = {"G": np.full(16, 0.4)}
        lanes = best_time(lambda s=solver, g=strengths: s.sweep(g, 3000, 3000, values, 1e-12), 3)[0]
        steps = sum(run.statistics.values())
        single, lanes, count = single / steps, lanes / 16 / steps, operations(order)
        yield order, count, *(f"{x:.2f}" for x in (1e6 * single, 1e6 * lanes, count / lanes / 1e9))


def vector_share():
    """The share of the sweep kernel's arithmetic instructions that are packed, on x86."""
    from circumulant.runtime.compile import emitted, entries, machine, native

    source = cc.derive(cc.load_model("abrams"), 15, "dissipation").source("numba")
    kernel, target = emitted.load(source, None), machine.target()
    text = entries.kernel_entry("kernel", kernel, native.SWEEP_LANES, False)
    assembly = target.machine().emit_assembly(target.optimized(text))
    kinds = re.findall(r"\bv(?:fn?m(?:add|sub)\d+|mul|add|sub)([ps])d\b", assembly)
    return f"{kinds.count('p')} of {len(kinds)}"


def main():
    with tempfile.TemporaryDirectory() as folder:
        rows = [*start_up(folder), *memory(folder), *workers()]
    table(
        ("measure", "found", "limit"),
        ((name, f"{value:.3g}", f"{limit:.4g}" if limit else "") for name, value, limit in rows),
    )
    header = (
        "order",
        "operations",
        "alone (µs)",
        "in a sweep (µs)",
        "operations per ns, in a sweep",
    )
    table(header, step_costs())
    print(f"\nPacked arithmetic instructions in the sweep kernel: {vector_share()}")
    return 0 if all(limit is None or value <= limit for _, value, limit in rows) else 1


if __name__ == "__main__":
    sys.exit(main())
