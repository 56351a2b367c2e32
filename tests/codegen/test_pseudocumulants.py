import numpy as np
import pytest
from support import reference, solver

import circumulant as cc


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_order_1_gives_the_firing_rate_equations(backend):
    # From Montbrió, Pazó and Roxin's two equations, by SciPy.
    run = solver("montbrio", 1, "none", "pseudocumulant", backend).integrate(
        20, 10, {"I": 3}, 1e-11
    )
    assert run.variables["r"][-1] == pytest.approx(1.4000894124, abs=1e-8)
    x = np.pi * run.variables["r"] - 1j * run.variables["v"]
    assert run.cumulants[:, 0, 0] == pytest.approx((1 - x) / (1 + x))


def test_with_noise_it_approaches_the_moment_chain():
    model, values = cc.load_model("ping"), {"sigma": 0.05}
    exact = reference(model, [0, 5], values, 1e-9)[-1, :2]
    runs = (
        solver("ping", n, "none", "pseudocumulant").integrate(5, 5, values, 1e-10) for n in (1, 4)
    )
    low, high = (abs(run.cumulants[-1, :, 0] - exact).max() for run in runs)
    assert high < 1e-5 and high < low / 100


@pytest.mark.parametrize(
    "line",
    [
        "verify ping --order 3",
        "steady montbrio --order 2",
        "sweep montbrio --order 1 --vary eta=-8:-1:3 --t-end 1",
        "generate ping --order 3 --output ping.py",
    ],
)
def test_it_works_in_other_commands(cli, line):
    assert cli(f"{line} --closure pseudocumulant").code == 0


def test_it_goes_on_from_a_run():
    whole, first = (solver("montbrio", 1).integrate(t, 1, rtol=1e-10) for t in (2, 1))
    rest = solver("montbrio", 1, "none", "pseudocumulant").integrate(1, 1, rtol=1e-10, start=first)
    assert rest.cumulants[-1] == pytest.approx(whole.cumulants[-1], abs=1e-8)
