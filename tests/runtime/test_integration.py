import numpy as np
import pytest
from reference_values import TIMES, TRAJECTORIES
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from support import DATA, built, document, equations, module_of, solver

import circumulant as cc

BACKENDS = ["numba", "numpy"]


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("stabilizer", ["dissipation", "suppression"])
@pytest.mark.parametrize("sigma", [0, 0.01])
def test_the_papers_trajectories(sigma, stabilizer, backend):
    run = solver("abrams", 15, stabilizer, backend=backend).integrate(
        500, 10, {"q1": 0.4, "sigma": sigma}
    )
    found = run.cumulants[np.array(TIMES) // 10, 0, 0]
    assert abs(found - TRAJECTORIES[sigma, stabilizer]).max() < 1e-6


def fitted_order(chosen, values, exact):
    """At the loosest tolerance the sampling interval is the step."""
    steps = 2.0 ** -np.arange(3, 7)
    runs = [chosen.integrate(4, step, values, rtol=1e-2) for step in steps]
    assert all(
        run.statistics["steps"] <= 4 / step + 3 for run, step in zip(runs, steps, strict=True)
    )
    errors = [abs(run.cumulants[-1, 0, 0] - exact) for run in runs]
    return np.polyfit(np.log(steps), np.log(errors), 1)[0]


def test_the_order_of_convergence_is_five():
    # Order 1 is a Riccati equation, whose flow is a Möbius map.
    turn, h = 1.5j - 0.5, 0.7
    top, bottom = expm(4 * np.array([[turn, h], [h, 0]])) @ [0.5, 1]
    values = {"Omega": 1.5, "gamma": 0.5, "sigma": 0, "h_re": h}
    assert 4.7 < fitted_order(solver("driven", 1), values, top / bottom) < 5.5


def test_stiffness_costs_no_steps():
    steps = [
        solver("abrams", order, "dissipation").integrate(200, 200, {"q1": 0.4}).statistics["steps"]
        for order in (12, 20)
    ]
    assert steps[1] < 2 * steps[0] < 200 * 1.4e5 / 1000  # an explicit method takes T |L| / 3


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_unstabilized_chain_diverges_and_keeps_its_data(cli, backend):
    done = cli(
        f"simulate abrams --order 15 --set q1=0.4 --t-end 100 --output run.npz --backend {backend}"
    )
    assert done.code == 3
    assert "diverged at t = 3.87" in done.err and "kappa14 of population a" in done.err
    assert "--closure central" in done.err
    with np.load("run.npz") as saved:
        assert saved["time"][-1] == pytest.approx(3.8)
        assert saved["cumulants"].shape == (39, 2, 15) and np.isfinite(saved["cumulants"]).all()


@pytest.mark.parametrize(("strength", "rtol"), [(0.2, 1e-6), (0.15, 1e-6), (0.15, 1e-2)])
def test_the_solver_makes_no_blow_up(strength, rtol):
    run = solver("abrams", 15, "suppression").integrate(
        1000, None, {"q1": 0.4, "lambda": strength}, rtol
    )
    assert run.outcome == "finished" and len(run.time) == 1001


@pytest.mark.parametrize("backend", BACKENDS)
def test_samples_include_both_ends(backend):
    run = solver("driven", 1, backend=backend).integrate(1, 0.3, {"h_re": 0, "sigma": 0})
    assert run.time == pytest.approx([0, 0.3, 0.6, 0.9, 1])
    assert run.cumulants[:, 0, 0] == pytest.approx(0.5 * np.exp((0.2j - 0.1) * run.time), abs=1e-7)


def test_a_tiny_order_parameter_keeps_its_relative_accuracy():
    run = solver("driven", 1).integrate(100, 100, {"h_re": 0, "sigma": 0, "Omega": 1})
    assert abs(run.cumulants[-1, 0, 0] / (0.5 * np.exp(100j - 10)) - 1) < 1e-4


def test_fast_rotation_is_free_and_exact():
    slow, fast = (solver("kuramoto", 2).integrate(20, 1, {"Omega": omega}) for omega in (0, 1000))
    turn = np.exp(1000j * slow.time[:, None] * [1, 2])
    assert abs(fast.cumulants[:, 0] - slow.cumulants[:, 0] * turn).max() < 1e-7
    assert fast.statistics["steps"] < 2 * slow.statistics["steps"]


def test_every_function_compiles_for_lanes():
    model = document(
        "w*cos(t) + tanh(u)*sin(phi + arg(Z)) + abs(Z)^1.5"
        " + re(sqrt(2 + Z)*exp(I*t) + Z^5/cosh(c))",
        {"w": 1},
        noise="0.1*sqrt(2 + tan(u/4))",
    )
    model["variables"] = {
        "u": {"rate": "log(2 + sinh(re(Z))) - u", "initial": 0},
        "c": {"rate": "I*conj(Z) - c", "initial": "0.1j"},
    }
    derived = cc.derive(cc.load_model(model), 3)
    assert cc.verify(derived).passed
    module, sweep = module_of(derived), cc.build(derived).sweep({"w": [0.5, 1]}, 2, 2, rtol=1e-9)
    expected = solve_ivp(
        module.rhs, (0, 2), module.initial_state(), "DOP853", rtol=1e-11, atol=1e-13
    ).y[:, -1]
    found = [*sweep.cumulants[1, -1, 0], sweep.variables["u"][1, -1], sweep.variables["c"][1, -1]]
    assert found == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("backend", BACKENDS)
def test_nothing_hangs(backend):
    chosen = cc.build(equations("w*sin(phi)/(t - c)^2", {"w": 1, "c": 1}, order=1), backend)
    racing = cc.build(equations("1e13*(2 + sin(phi))", order=1), backend)
    with pytest.raises(cc.InputError, match="no finite value at the initial state"):
        chosen.integrate(2, parameters={"c": 0})
    with pytest.warns(cc.CircumulantWarning, match=r"step collapsed at t = (1|0\.999)"):
        assert chosen.integrate(2, 0.3).outcome == "stalled"
    with pytest.warns(cc.CircumulantWarning, match="step collapsed"):
        assert racing.integrate(10).diverged_at < 1e-3


@pytest.mark.parametrize(
    ("method", "values", "message"),
    [
        ((8, "dissipation", "zero"), {"gamma": 0}, "G term is void"),
        ((8, "none", "even"), {"sigma": 0.01}, "noise or a higher harmonic"),
        ((8, "none", "even"), {"q1": 0.4}, "initial state of population a"),
    ],
)
def test_a_method_that_cannot_work_warns(method, values, message):
    with pytest.warns(cc.CircumulantWarning, match=message):
        solver("abrams", *method).integrate(1, parameters=values)


def test_an_unphysical_run_warns():
    chosen = cc.build(equations("im(2*exp(-I*phi))", initial={"cumulants": [0.9, -0.5]}))
    with pytest.warns(cc.CircumulantWarning, match=r"unphysical from t = 0\.\d+: \|kappa1\|"):
        chosen.integrate(1)


def test_full_synchrony_is_physical():
    run = solver("abrams", 2).integrate(1000, parameters={"gamma": 0})
    assert abs(run.cumulants[:, 1, 0]) == pytest.approx(1, abs=1e-6)


def test_series_recurrences_warn_past_their_usable_order(cli):
    assert "lose digits" in cli(f"generate {DATA / 'awkward.toml'} --order 21 --output m.py").err
    assert "warning" not in cli(f"generate {DATA / 'awkward.toml'} --order 20 --output m.py").err


def test_the_outputs_of_very_many_samples():
    content = document("w", {"w": 1}) | {"outputs": {"x": "t*re(Z)", "z": "Z", "c": "w"}}
    found = built(content).sweep({"w": [1, 2]}, 3, 2e-5, rtol=1e-10)
    z = 0.5 * np.exp(1j * np.outer([1, 2], found.time))
    assert abs(found.variables["x"] - found.time * z.real).max() < 1e-8
    assert abs(found.variables["z"] - z).max() < 1e-8 and (found.variables["c"].T == [1, 2]).all()
