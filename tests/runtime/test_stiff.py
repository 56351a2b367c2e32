import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import DATA, built, document, long, solver

import circumulant as cc

KINETICS = DATA / "kinetics.toml"


def reactions(fast, end):
    def rates(t, y):
        a, b, c = y
        return [1e4 * b * c - 0.04 * a, 0.04 * a - 1e4 * b * c - fast * b * b, fast * b * b]

    return solve_ivp(rates, (0, end), [1, 0, 0], "Radau", rtol=1e-11, atol=1e-14).y[0, -1]


@pytest.mark.parametrize("options", ["", "--backend numpy", "--accuracy 1e-9", *long("--check")])
def test_kinetics_finish(cli, options):
    assert cli(f"simulate {KINETICS} --t-end 1e5 --output a.npz {options}").code == 0
    run = cc.load_run("a.npz")
    assert run.variables["A"][-1] == pytest.approx(0.0178659211, abs=1e-9)
    assert run.statistics["steps"] < 10_000


def test_stiff_and_mild_points_share_a_sweep():
    varied = {"fast": [3e7, 1e-9, 1e5, 3e7, 1e9, 1e6]}
    many = solver(KINETICS).sweep(varied, 1e4, 1e3, rtol=1e-9, discard=0)
    expected = [reactions(fast, 1e4) for fast in varied["fast"]]
    assert many.variables["A"][:, -1] == pytest.approx(expected, abs=1e-7)
    assert many.summaries["mean_A"] + many.summaries["mean_B"] + many.summaries[
        "mean_C"
    ] == pytest.approx(1)


def follower(rate, signal, **sections):
    """A variable that follows a signal at a rate, which is not on the constant diagonal."""
    variable = {"rate": f"({rate})*5*re(Z)*({signal} - u)", "initial": 0}
    return document("0") | {"variables": {"u": variable}} | sections


def test_the_error_falls_as_that_of_a_fifth_order_method():
    content = follower(1e6, "1 + 1e-9*sin(t)")
    content["variables"]["x"] = {"rate": "cos(t)*x^2/3", "initial": 1}
    runs = [built(content).integrate(30, 30, rtol=rtol) for rtol in (1e-6, 1e-11)]
    errors = [abs(run.variables["x"][-1] - 1 / (1 - np.sin(30) / 3)) for run in runs]
    steps = [run.statistics["implicit"] for run in runs]
    assert errors[0] < 1e-5 and errors[1] < 1e-10 and steps[1] < 15 * steps[0]


def test_stimuli_and_jumps_reach_the_implicit_method():
    table = {"times": [0, 50, 60], "values": [0, 0, 1]}
    content = follower(1e7, "drive + pulse(t, 20, 20.001)", inputs={"drive": table})
    content["variables"]["area"] = {"rate": "u", "initial": 0}
    content["variables"]["above"] = {"rate": "step(u - 0.25)", "initial": 0}
    run = built(content).integrate(100, 100, rtol=1e-9)
    assert run.statistics["implicit"] and run.statistics["steps"] < 20_000
    found = [run.variables[name][-1] for name in ("area", "above")]
    assert found == pytest.approx([45.001, 47.501], abs=1e-6)


def test_it_turns_back_when_the_stiffness_ends():
    run = built(follower("1 + 1e7*step(1 - t)", "sin(5*t)")).integrate(2000, 2000)
    assert 0 < run.statistics["implicit"] < run.statistics["steps"] / 20


def test_phase_dependent_noise_at_rest():
    """Without drift, the density is the inverse of the amplitude: a Poisson kernel."""
    run = built(document("0", noise="5 + 4*cos(phi)"), 48, closure="moments").integrate(1e6, 1e6)
    assert run.statistics["steps"] < 20_000
    assert run.cumulants[-1, 0, 0] == pytest.approx(-0.5, abs=1e-9)
