"""Circumulant beside JiTCODE, heyoka and SciPy: python benchmarks/speed.py [PICTURE]

The case is `abrams` with G = 0.4 and q1 = 0.4, to t = 1000, sampled every 10. Each solver's time
is its shortest among the tolerances that give both order parameters to 2e-6. It exits 1 if a
required ratio is missed.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import peers
from matplotlib.figure import Figure
from measure import CASE, best_time, cold, command, in_turns, python, ratios, table, timed

import circumulant as cc

TARGET, LEAST_LEAD = 2e-6, 5
OURS, EMITTED = "Circumulant", "LSODA on the emitted module"
RTOLS = [10 ** (-n / 6) for n in range(18, 61)]  # six settings a decade, as the peers have
STRENGTHS = np.linspace(0.3, 0.6, 128)
FIRST_RESULT = (
    "import circumulant as cc; cc.build(cc.derive(cc.load_model('abrams'), 15, 'dissipation'))"
    ".integrate(1000, 10, {'q1': 0.4, 'sigma': 0.01})"
)


class Case:
    def __init__(self, order, sigma):
        self.order, self.sigma = order, sigma
        self.values = {"q1": 0.4, "sigma": sigma}
        self.equations = cc.derive(cc.load_model("abrams"), order, "dissipation")
        self.solver = cc.build(self.equations)
        # The peers have their own equations, so their convergence to this vouches for it.
        exact = self.solver.integrate(1000, 10, self.values, rtol=1e-13).cumulants
        self.initial, self.exact = exact[0].ravel(), exact[:, :, 0]

    def ours(self, g, initial, rtol):
        run = self.solver.integrate(1000, 10, self.values | {"G": g}, rtol)
        return run.cumulants.reshape(len(run.time), -1)

    def solvers(self):
        order, sigma = self.order, self.sigma
        yield OURS, (self.ours, RTOLS)
        yield "JiTCODE", peers.jitcode(order, sigma)
        yield "JiTCODE, with Jacobian", peers.jitcode(order, sigma, with_jacobian=True)
        if order == 8:  # not yet stiff
            yield "JiTCODE, DOP853", peers.jitcode(order, sigma, method="dop853")
        yield "heyoka", peers.heyoka(order, sigma)
        yield "SciPy with lambdify", peers.lambdify(order, sigma)
        if (order, sigma) == (15, 0.01):
            yield EMITTED, peers.emitted_numpy(self.equations.source(), sigma)

    def curve(self, run, tolerances):
        """(seconds, error, tolerance) for each tolerance, until the error is well below target."""
        points = []
        for tolerance in tolerances:
            try:
                seconds, states = best_time(lambda t=tolerance: run(0.4, self.initial, t), 3)
                if seconds > 1 and isinstance(tolerance, float):  # it included a compilation
                    seconds, states = best_time(lambda t=tolerance: run(0.4, self.initial, t), 1)
            except peers.TooSlow:
                break
            except Exception:  # each peer has its own error for a blow-up
                continue
            error = abs(states[:, :: self.order] - self.exact).max()
            points += [(seconds, error, tolerance)] * bool(error < 1)
            if error < TARGET / (1 if seconds > 1 else 30):
                break
        return points


def fastest(points):
    return min((point for point in points if point[1] <= TARGET), default=None)


def draw(curves, path):
    figure = Figure(figsize=(11, 6.6), layout="constrained")
    grid = figure.subplots(2, 3, sharex=True, sharey=True)
    names = list(dict.fromkeys(name for by_name in curves.values() for name in by_name))
    handles = {}
    for axes, ((order, sigma), by_name) in zip(grid.T.ravel(), curves.items(), strict=True):
        for name, points in by_name.items():
            if points:
                seconds, errors, _ = zip(*points, strict=True)
                look = {"color": f"C{names.index(name)}", "ms": 4}
                (handles[name],) = axes.loglog(
                    seconds, errors, "os^vDP*"[names.index(name)], **look
                )
        axes.axhline(TARGET, color="0.6", linewidth=0.8, linestyle="--")
        axes.set(title=f"order {order}, σ = {sigma:g}", xlabel="seconds", ylabel="error of $Z$")
        axes.label_outer()
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, dpi=110)


def sweep_seconds(case, peer):
    """Per trajectory and core, with every point of the sweep within the target."""

    def ours(rtol):
        return case.solver.sweep({"G": STRENGTHS}, 1000, 10, case.values, rtol).cumulants[..., 0]

    exact = ours(1e-12)
    rtol = next(rtol for rtol in RTOLS if abs(ours(rtol) - exact).max() <= TARGET)
    run, tolerance = peer
    some = STRENGTHS[::16]
    return in_turns(
        lambda: best_time(lambda: ours(rtol), 1)[0] / len(STRENGTHS),
        lambda: (
            best_time(lambda: [run(g, case.initial, tolerance) for g in some], 1)[0] / len(some)
        ),
    )


def trajectory_seconds(case, best, runs, peer):
    """Ours and a peer's, each at its best tolerance."""
    sides = (partial(runs[name], 0.4, case.initial, best[name][2]) for name in (OURS, peer))
    return in_turns(*map(timed, sides), rounds=5 if best[peer][0] < 1 else 1)


def best_of(family, best):
    names = (name for name in best if name.startswith(family))
    return min(names, key=lambda name: best[name][0], default=None)


def headline(case, best, runs):
    peer, script = best_of("JiTCODE", best), str(Path(__file__).with_name("peers.py"))

    def by_command():
        with tempfile.TemporaryDirectory() as folder:
            return cold(
                *command(f"simulate {CASE} --t-end 1000 --sample 10 --output {folder}/r.npz")
            )

    def build(kind):
        return lambda: float(python(script, kind)[2].split()[-1])

    rows = [
        ("one trajectory", *trajectory_seconds(case, best, runs, peer), 5),
        (
            "a sweep of 128 values of G, per trajectory and core",
            *sweep_seconds(case, (runs[peer], best[peer][2])), 20,
        ),
        (f"one trajectory, beside {EMITTED}", *trajectory_seconds(case, best, runs, EMITTED), 100),
        (
            "first result, beside JiTCODE's build with a Jacobian",
            *in_turns(by_command, build("jacobian")), 1,
        ),
        (
            "the same through Python, which derives",
            *in_turns(lambda: cold("-c", FIRST_RESULT), build("jacobian")), 1,
        ),
        (
            "first result, beside JiTCODE's build without one",
            *in_turns(by_command, build("lean")), None,
        ),
        (
            "the same, with JiTCODE's imports counted as ours are",
            *in_turns(by_command, lambda: python(script, "lean")[0]), 1,
        ),
    ]  # fmt: skip
    return ratios("order 15, σ = 0.01", rows)


def main():
    curves, rows, losses, is_met = {}, [], [], False
    for order in (8, 15, 20):
        for sigma in (0, 0.01):
            case, runs = Case(order, sigma), {}
            by_name = curves[order, sigma] = {}
            for name, (run, tolerances) in case.solvers():
                print(f"order {order}, sigma {sigma}: {name}", file=sys.stderr)
                by_name[name], runs[name] = case.curve(run, tolerances), run
            best = {name: point for name, points in by_name.items() if (point := fastest(points))}
            ours = best[OURS][0]
            cells = []
            for family in ("JiTCODE", "heyoka", "SciPy"):
                if (peer := best_of(family, best)) is None:
                    cells.append(f"> {peers.TIME_LIMIT / ours:.0f}")
                    continue
                mine, theirs = trajectory_seconds(case, best, runs, peer)
                cells.append(f"{theirs / mine:.{int(theirs < 10 * mine)}f}")
                losses += [f"{peer} at order {order}"] * (theirs < LEAST_LEAD * mine)
            rows.append((order, sigma, f"{1e3 * ours:.1f}", f"{best[OURS][2]:.0e}", *cells))
            if (order, sigma) == (15, 0.01):
                is_met = headline(case, best, runs)
    table(
        ("order", "σ", "ours (ms)", "rtol", "JiTCODE / ours", "heyoka / ours", "SciPy / ours"), rows
    )
    print(f"\nLess than {LEAST_LEAD} times as fast as: {', '.join(losses) or 'none'}")
    draw(curves, sys.argv[1] if len(sys.argv) > 1 else "speed.png")
    return 0 if is_met and not losses else 1


if __name__ == "__main__":
    sys.exit(main())
