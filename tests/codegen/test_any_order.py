"""The closures whose modules take any order: conformal and moments."""

import json

import numpy as np
import pytest
import reference_values as known
from scipy.integrate import quad
from support import DATA, document, long, module_of, reference, solver

import circumulant as cc

ABRAMS = cc.load_model("abrams")
METHODS = [("none", "conformal"), ("sponge", "moments")]
COUPLED = "0.4 + im(Z*exp(-I*(phi + 0.3)))"


@pytest.mark.parametrize(("sigma", "dphi"), [(0.01, 0.3), *long((0.05, 0.1), (0.01, 1.5))])
def test_the_conformal_closure_converges_on_the_chimera(sigma, dphi):
    values = {"q1": 0.4, "sigma": sigma, "dphi": dphi}
    exact = reference(ABRAMS, range(501), values, 1e-9 if dphi > 1 else 1e-10)
    assert abs(exact[list(known.TIMES), 0] - known.NOISY_TRAJECTORIES[sigma, dphi]).max() < 1e-8
    for order, error in zip(
        known.CONFORMAL_ORDERS, known.CONFORMAL_ERRORS[sigma, dphi], strict=True
    ):
        run = solver("abrams", order, closure="conformal").integrate(500, 1, values, 1e-12)
        assert abs(run.cumulants[:, :, 0] - exact).max() < 3 * error, order


@pytest.mark.parametrize(("width", "variance"), known.NEURON_SYNAPSE)
def test_neurons(width, variance):
    values = {"J": 5, "Delta": width, "sigma": variance**0.5}
    run = solver("qif", 24, closure="conformal").integrate(20, 20, values, 1e-11)
    assert abs(run.variables["S"][-1] - known.NEURON_SYNAPSE[width, variance]) < 6e-10


def test_the_rate_of_escape_over_a_barrier():
    mean_time = 2 * np.pi**0.5 * quad(lambda x: np.exp(x**2 - x**6 / 192), 0, 10, epsrel=1e-12)[0]
    values = {"J": 0, "Delta": 0, "eta": -1, "sigma": 0.5}
    run = solver("qif", 32, closure="conformal").integrate(100, 100, values, 1e-12)
    assert abs(run.variables["firing_rate"][-1] - 1 / mean_time) < 6e-11


def test_the_hopf_point_of_noisy_neurons():
    neurons = cc.derive(cc.load_model("qif"), 32, closure="conformal")
    (change,) = cc.follow(neurons, "Delta", [0.1, 0.07], {"J": 5, "sigma": 0.2}).changes
    assert abs(change.value - known.CONVERGED_HOPF) < 1e-7 and change.artefact is False


@pytest.mark.parametrize(("stabilizer", "closure"), METHODS)
def test_a_steady_state_has_no_eigenvalue_of_the_frame(stabilizer, closure):
    """Identical oscillators; the Fokker-Planck operator about the von Mises state decays."""
    chain = cc.derive(cc.load_model("kuramoto"), 48, stabilizer, closure)
    state = cc.steady(chain, {"gamma": 0, "sigma": 0.1**0.5})
    assert abs(abs(state.cumulants[0, 0]) - known.KURAMOTO[0.1][0]) < 1e-9
    assert (abs(state.eigenvalues) < 0.5).sum() == 1 and state.growth_rate < -0.5


@pytest.mark.parametrize(("stabilizer", "closure"), METHODS)
@pytest.mark.parametrize(
    "initial",
    [
        {"point": 1},
        {"phases": [0.1, [0.7, 2], -0.4]},
        [
            {"weight": 0.3, "normal": {"mean": 1, "std": 0.2}},
            {"weight": 0.3, "von_mises": {"mean": 0, "concentration": 4}},
            {"weight": 0.4, "cauchy": "0.7j"},
        ],
        *long({"cumulants": [0.3, 0.01]}, {"moments": [0.3, 0.1]}, {"central_moments": [0.3]}),
    ],
)
def test_every_kind_of_start(initial, stabilizer, closure):
    noise = {"noise": "0.3 + 0.1*cos(phi)", "stable_noise": {"index": 1, "strength": 0.02}}
    model = cc.load_model(document(COUPLED, initial=initial, **noise))
    run = cc.build(cc.derive(model, 128, stabilizer, closure)).integrate(5, 1, rtol=1e-10)
    assert abs(run.cumulants[:, :, 0] - reference(model, run.time)).max() < 1e-8


@pytest.mark.parametrize(("stabilizer", "closure"), METHODS)
def test_both_back_ends_and_a_sweep_agree(stabilizer, closure):
    values = {"sigma": 0.3}
    fast, slow = (solver("qif", 24, stabilizer, closure, b) for b in ("numba", "numpy"))
    runs = [each.integrate(2, 1, values, 1e-9) for each in (fast, slow)]
    many = fast.sweep({"J": [1, 2, 3]}, 2, 1, values, 1e-9)
    assert abs(runs[0].cumulants - runs[1].cumulants)[..., :4].max() < 1e-7
    assert abs(runs[0].cumulants - many.cumulants[1])[..., :4].max() < 1e-7


def test_moments_take_a_second_harmonic_and_report_twenty_cumulants():
    chain = cc.derive(cc.load_model(DATA / "harmonics.toml"), 4096, closure="moments")
    run = cc.build(chain).integrate(20, 20, rtol=1e-10)
    assert run.cumulants.shape == (2, 1, 20)
    assert abs(run.cumulants[-1, 0, 0] - known.TWO_HARMONICS) < 1e-9


@pytest.mark.parametrize("order", [1, 6])
@pytest.mark.parametrize(("stabilizer", "closure"), METHODS)
@pytest.mark.parametrize("name", ["abrams", "qif"])
def test_verify(name, stabilizer, closure, order):
    report = cc.verify(cc.derive(cc.load_model(name), order, stabilizer, closure))
    assert report.passed, str(report)


def test_the_state_of_a_conformal_module_is_a_frame_and_its_moments():
    module = module_of(cc.derive(cc.load_model("kuramoto"), 5, closure="conformal"))
    state = module.initial_state()
    assert state == pytest.approx([0.8, np.log(1 - 0.8**2), 0, 0, 0, 0, 0])
    assert module.cumulants(state)[0] == pytest.approx([0.8, 0, 0, 0, 0])


@pytest.mark.parametrize("closure", ["conformal", "moments"])
def test_equations_are_shown(cli, closure):
    line = f"equations kuramoto --order 3 --closure {closure}"
    last = {"conformal": "beta3", "moments": "a3"}[closure]
    assert f"d{last}/dt = " in cli(line).out
    assert last in str(json.loads(cli(f"{line} --format json").out))


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        (f"{DATA / 'harmonics.toml'} --closure conformal", "--closure moments"),
        ("kuramoto --closure conformal --stabilizer dissipation", "stabilizer"),
        ("kuramoto --closure moments --order 4097", "4096"),
        ("kuramoto --closure conformal --order 257", "256"),
    ],
)
def test_refusals(cli, options, advice):
    done = cli(f"simulate {options} --t-end 1")
    assert done.code == 2 and advice in done.err
