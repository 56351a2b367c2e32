"""The installed code beside an earlier commit: python benchmarks/against.py COMMIT

It exits 1 if one trajectory, a sweep or a cold start takes over 10% longer than it did.
"""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from measure import cold, in_turns, python, ratios

BUILD = """
import time, numpy as np, circumulant as cc
solver = cc.build(cc.derive(cc.load_model("abrams"), 15, "dissipation"))
values = {"q1": 0.4, "sigma": 0.01}
"""
TIMED = """
times = []
for _ in range({repeats}):
    start = time.perf_counter(); {work}; times.append(time.perf_counter() - start)
print(min(times))
"""
TRAJECTORY = "solver.integrate(1000, 10, values)"
SWEEP = 'solver.sweep({"G": np.linspace(0.3, 0.6, 128)}, 1000, 10, values)'


def install(commit, folder):
    root, clone, site = Path(__file__).parent.parent, Path(folder, "clone"), Path(folder, "site")
    subprocess.run(["git", "clone", "--quiet", root, clone], check=True)
    subprocess.run(["git", "-C", clone, "checkout", "--quiet", commit], check=True)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
    subprocess.run([*pip, "--target", site, clone], check=True)
    return str(site)


def warm(work, repeats, **environment):
    return float(python("-c", BUILD + TIMED.format(work=work, repeats=repeats), **environment)[2])


def main(commit):
    measures = {
        "one trajectory": partial(warm, TRAJECTORY, 40),
        "a sweep of 128": partial(warm, SWEEP, 4),
        "a cold start": partial(cold, "-c", BUILD + TRAJECTORY),
    }
    with tempfile.TemporaryDirectory() as folder:
        earlier = install(commit, folder)
        rows = [
            (name, *in_turns(measure, partial(measure, PYTHONPATH=earlier)), 0.91)
            for name, measure in measures.items()
        ]
    return 0 if ratios(f"beside {commit}", rows) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]))
