import json

import numpy as np
import pytest
from reference_values import GAUSSIAN_KURAMOTO, GAUSSIAN_RATE
from support import built, document

import circumulant as cc

FIELD = "K*im(Z*exp(-I*phi))"
KURAMOTO = f"""
[parameters]
K = 3
Omega = 0
sigma = 0
[populations.a]
velocity = "Omega + {FIELD}"
noise = "sigma"
gaussian = {{ Omega = 1 }}
initial = {{ cauchy = 0.5 }}
"""


@pytest.fixture
def kuramoto(tmp_path):
    (tmp_path / "gauss.toml").write_text(KURAMOTO)
    return cc.load_model(tmp_path / "gauss.toml")


@pytest.mark.parametrize("coupling", GAUSSIAN_KURAMOTO)
def test_gaussian_frequencies(kuramoto, coupling):
    run = cc.solve(kuramoto, 300, 1e-8, sample=100, parameters={"K": coupling})
    state = cc.steady(kuramoto, {"K": coupling}, accuracy=1e-8, settle=30)
    found = abs(run.cumulants[-1, 0, 0]), abs(state.cumulants[0, 0])
    assert found == pytest.approx([GAUSSIAN_KURAMOTO[coupling]] * 2, abs=1e-8)
    assert "--quadrature" in run.accuracy.options


def test_the_onset(cli, kuramoto):
    done = cli("bifurcations gauss.toml --vary K=1:2 --accuracy 1e-8 --json")
    (point,) = json.loads(done.out)["points"]
    assert done.code == 0 and point["parameters"]["K"] == pytest.approx(
        (8 / np.pi) ** 0.5, abs=1e-8
    )


@pytest.mark.parametrize("current", ["eta", "2 - eta"])
def test_gaussian_neurons(current):
    neurons = {"voltage": f"V^2 + {current} - 2*r", "gaussian": {"eta": 1}}
    start = {"initial": {"rate": 0.2, "voltage": 0}}
    model = cc.load_model({"parameters": {"eta": 1}, "populations": {"a": neurons | start}})
    assert cc.steady(model, accuracy=1e-8).variables["r"] == pytest.approx(GAUSSIAN_RATE, abs=1e-8)


@pytest.mark.parametrize(
    ("kind", "transform"),
    [("gaussian", lambda x: np.exp(-(x**2) / 2)), ("uniform", lambda x: np.sinc(x / np.pi))],
)
def test_results_hold_the_cumulants_of_the_whole(kind, transform):
    model = cc.load_model(document("w", {"w": 1}, **{kind: {"w": 0.5}}))
    run = cc.solve(model, 4, 1e-8, sample=1, order=3)
    a1, a2, a3 = (
        (0.5 * np.exp(1j * run.time)) ** j * transform(j * run.time / 2) for j in (1, 2, 3)
    )
    expected = np.transpose([a1, a2 - a1**2, (a3 - 3 * a2 * a1 + 2 * a1**3) / 2])
    assert run.cumulants[:, 0] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("kind", "second"), [("uniform", 0), ("lorentzian", 0.8)])
def test_many_oscillators_agree(kind, second):
    random, count, step, sigma = np.random.default_rng(5), 40_000, 0.01, 0.4
    shares = (np.arange(count) + 0.5) / count - 0.5
    speeds = 0.3 + (2 * shares if kind == "uniform" else 0.2 * np.tan(np.pi * shares))
    phases = np.log(2) * random.standard_cauchy(count)  # Z = 0.5

    def field(phases):
        z = np.exp(1j * phases)
        return speeds + 2 * (z.mean() / z).imag + second * ((z * z).mean() / (z * z)).imag

    for _ in range(400):
        kick, slope = sigma * np.sqrt(2 * step) * random.normal(size=count), field(phases)
        phases = phases + kick + step * (slope + field(phases + kick + step * slope)) / 2
    velocity = f"w + {FIELD}" + f" + {second}*im(Z2*exp(-2*I*phi))" * bool(second)
    spread = {kind: {"w": 1 if kind == "uniform" else 0.2}}
    model = cc.load_model(document(velocity, {"w": 0.3, "K": 2}, noise=sigma, **spread))
    chain = cc.derive(model, 48, "sponge", "moments", quadrature=512 if second else 24)
    found = cc.build(chain).integrate(4, 4).cumulants[-1, 0, 0]
    assert abs(found - np.exp(1j * phases).mean()) < 3 / np.sqrt(count)


def test_groups_beside_a_plain_population_in_a_network():
    populations = {
        "a": {
            "velocity": "w + im(incoming(Z_b)*exp(-I*phi))",
            "gaussian": {"w": "s"},
            "noise": 0.3,
        },
        "b": {"velocity": "w + x + im(delayed(Z_a, 0.4)*exp(-I*phi))", "lorentzian": {"w": 0.2}},
    }
    content = {
        "parameters": {"w": 1},
        "network": {"weights": [[0, 1], [2, 0]], "parameters": {"s": [0.3, 0.6]}},
        "populations": {k: x | {"initial": {"cauchy": 0.5}} for k, x in populations.items()},
        "variables": {"x": {"rate": "abs(Z2_a) - x", "initial": 0}},
    }
    assert cc.solve(cc.load_model(content), 2, 1e-6, 0.5, check=True).check.error < 1e-4


def test_the_estimate_covers_the_groups(cli, kuramoto):
    done = cli("simulate gauss.toml --order 1 --quadrature 6 --t-end 30 --output a.npz")
    error = abs(abs(cc.load_run("a.npz").cumulants[-1, 0, 0]) - GAUSSIAN_KURAMOTO[3])
    assert error > 1e-5 and error <= float(done.err.split("estimated error: ")[1].split()[0])


@pytest.mark.parametrize("closure", ["zero", "central", "conformal"])
def test_a_run_goes_on_from_its_groups(kuramoto, closure):
    chain = cc.build(cc.derive(kuramoto, 3, closure=closure, quadrature=8))
    whole, first = (chain.integrate(t, 1, {"sigma": 0.2}, 1e-10) for t in (2, 1))
    rest = chain.integrate(1, 1, {"sigma": 0.2}, 1e-10, start=first)
    assert rest.cumulants[-1] == pytest.approx(whole.cumulants[-1], abs=1e-7)
    with pytest.raises(cc.InputError, match="--quadrature 8"):
        cc.build(cc.derive(kuramoto, 3, closure=closure)).integrate(1, start=first)


@pytest.mark.parametrize(
    "line",
    [
        "equations gauss.toml --format json",
        "verify gauss.toml --quadrature 5 --set sigma=0.1",
        "simulate gauss.toml --order 1 --t-end 3 --check --tolerance 1e-5 --plot a.png",
        "sweep gauss.toml --vary K=1:2:3 --t-end 3 --accuracy 1e-6 --discard 1",
        "lyapunov gauss.toml --order 1 --t-end 20",
    ],
)
def test_other_commands(cli, kuramoto, line):
    assert cli(line).code == 0


def test_an_emitted_module_is_verified(cli, kuramoto):
    assert cli("generate gauss.toml --quadrature 7 --output m.py").code == 0
    assert cli("verify gauss.toml --module m.py").code == 0
    assert cli("verify gauss.toml --module m.py --quadrature 8").code == 2


def test_a_factor_that_changes_its_sign_is_refused():
    chain = built(document("g*w", {"w": 1, "g": 1}, gaussian={"w": 1}))
    with pytest.raises(cc.InputError, match="another sign"):
        chain.integrate(1, parameters={"g": -1})
