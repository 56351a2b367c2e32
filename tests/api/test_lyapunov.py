import json

import numpy as np
import pytest
from reference_values import NEURON_EXPONENT
from support import cluster, with_variables

import circumulant as cc

LORENZ = {"x": "10*(y - x)", "y": "x*(rho - w) - y", "w": "x*y - 8/3*w"}
FORCED = "lyapunov montbrio --order 1 --set eta=-2.5 --set J=10.5 --json"


def test_the_forced_neurons(cli):
    done = cli(f"{FORCED} --set A=3 --t-end 20000")
    (exponent,), (error,) = json.loads(done.out).values()
    assert abs(exponent - NEURON_EXPONENT) < 0.003 + 2 * error < 0.01 and not done.err


def test_lorenzs_exponents_sum_to_the_divergence():
    equations = cc.derive(with_variables(LORENZ, {"rho": 28}, {"x": 1}), 1)
    found = cc.lyapunov(equations, 3000, count=3, rtol=1e-8)
    assert found.exponents.sum() == pytest.approx(-41 / 3, abs=1e-5)
    # Sprott, Chaos and Time-Series Analysis, has 0.9056.
    assert found.exponents[:2] == pytest.approx([0.9056, 0], abs=0.02)


@pytest.mark.parametrize(
    "method",
    [
        (4, "dissipation"),
        (4, "none", "central"),
        (16, "none", "conformal"),
        (48, "sponge", "moments"),
    ],
)
def test_at_rest_they_are_eigenvalues_and_the_frame_adds_none(method):
    model, values = cc.load_model("rotator"), {"sigma": 0.3, "gamma": 0.3}
    equations = cc.derive(model, *method)
    expected = cc.steady(equations, values).eigenvalues.real[:2]
    found = cc.lyapunov(equations, 400, values, count=2)
    assert found.exponents == pytest.approx(expected, abs=0.01)


def test_along_a_parameter_in_threads_and_on_a_cluster(tmp_path):
    equations = cc.derive(with_variables({"x": "p*x - x^3"}, {"p": 0}, {"x": 1}), 1)
    p = np.linspace(-2, 2, 10)
    found = cc.lyapunov(equations, 200, vary={"p": p}, discard=100, workers=2)
    assert found.exponents[:, 0] == pytest.approx(np.where(p < 0, p, -2 * p), abs=1e-4)
    with cluster(tmp_path, 1) as started:
        address = started.scheduler_address
        remote = cc.lyapunov(equations, 200, vary={"p": p}, discard=100, scheduler=address)
    assert np.array_equal(remote.exponents, found.exponents)


def test_the_table_and_the_plot(cli):
    done = cli("lyapunov kuramoto --vary K=0:0.2:3 --t-end 200 --count 2 --plot exponents.png")
    assert done.code == 0 and "higher --order" in done.err
    assert float(done.out.splitlines()[1].split()[1]) == pytest.approx(-0.11, abs=1e-3)


def test_what_cannot_be_measured(cli):
    assert "limit of 4" in cli("lyapunov kuramoto --t-end 1 --count 5").err
    assert "nine tenths" in cli("lyapunov kuramoto --t-end 1 --discard 1").err
    done = cli("lyapunov abrams --order 15 --t-end 100 --json")
    assert (
        done.code == 3 and json.loads(done.out)["exponents"] == [None] and "broke down" in done.err
    )
    assert "--order 1" in cli("lyapunov abrams --set gamma=0 --closure conformal --t-end 1").err
    with pytest.raises(cc.InputError, match="steep tanh"):
        cc.lyapunov(cc.derive(with_variables({"x": "step(x) - x"}, {}), 1), 1)
