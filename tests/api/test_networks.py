import csv
import json
import runpy
import threading

import numpy as np
import pytest
from reference_values import DELAYED, THREE_NODES
from scipy import sparse
from scipy.integrate import solve_ivp
from support import cluster, document, module_of, solver

import circumulant as cc

WEIGHTS, LAGS = [[0, 1, 0.5], [0.2, 0, 0], [0, 2, 0]], [[0, 0.5, 1.2], [0.3, 0, 0], [0, 0.8, 0]]
THREE = f"""
[network]
weights = {WEIGHTS}
labels = ["left", "=right", "a,b"]
[network.parameters]
Omega = [0.8, 1, 1.3]
[parameters]
K = 1
sigma = 0
[populations.a]
velocity = "Omega + K*im(incoming(Z)*exp(-I*phi))"
noise = "sigma"
lorentzian = {{ Omega = 0.1 }}
initial = {{ cauchy = 0.5 }}
[outputs]
heard = "abs(incoming(Z))"
size = "abs(Z)"
"""


@pytest.fixture
def three(tmp_path):
    (tmp_path / "three.toml").write_text(THREE)
    (tmp_path / "late.toml").write_text(THREE.replace("labels", f"delays = {LAGS}\nlabels"))
    return [cc.load_model(tmp_path / f"{name}.toml") for name in ("three", "late")]


def late(**more):
    values = {"Omega": 1, "K": 2, "tau": 1}
    velocity = "Omega + K*im(delayed(Z, tau)*exp(-I*phi))"
    return cc.load_model(document(velocity, values, lorentzian={"Omega": 0.1}) | more)


@pytest.mark.parametrize("has_delays", [False, True])
def test_three_nodes(three, has_delays):
    run = cc.solve(three[has_delays], 20, 1e-8, sample=1, check=True)
    assert run.cumulants.shape == (21, 3, 1, 2) and run.variables["heard"].shape == (21, 3)
    assert run.cumulants[-1, :, 0, 0] == pytest.approx(THREE_NODES[has_delays], abs=1e-8)
    assert run.check.error < 1e-4


@pytest.mark.parametrize("closure", ["zero", "even", "central", "conformal", "moments"])
def test_a_delay_under_every_closure(closure):
    method = (256, "sponge") if closure == "moments" else (2, "none")
    run = cc.build(cc.derive(late(), *method, closure)).integrate(20, 20, rtol=1e-10)
    assert run.cumulants[-1, 0, 0] == pytest.approx(DELAYED, abs=1e-7)


def test_a_swept_delay_may_be_zero_or_shorter_than_a_step():
    # x' = -x(t - tau) is a polynomial between the multiples of tau.
    from fractions import Fraction
    from math import factorial

    def exact(t, tau):
        steps = range(min(int(t / tau) + 2, 60)) if tau else range(60)
        return float(sum((-(t - (k - 1) * tau)) ** k / factorial(k) for k in steps))

    model = late(variables={"x": {"rate": "-delayed(x, tau)", "initial": 1}})
    lags = [Fraction(x) for x in ("0", "1e-7", "1/1000", "1/30", "7/10", "9")]
    found = cc.build(cc.derive(model, 1)).sweep({"tau": lags}, 5, 5, rtol=1e-9, workers=2)
    assert found.variables["x"][:, -1] == pytest.approx(
        [exact(Fraction(5), x) for x in lags], abs=1e-8
    )


def test_a_saved_run_is_the_past(three):
    for model in (late(), three[1]):
        chain = cc.build(cc.derive(model, 1))
        whole, first = (chain.integrate(t, 0.01, rtol=1e-10) for t in (20, 12))
        rest = chain.integrate(8, 0.01, rtol=1e-10, start=first)
        assert rest.cumulants == pytest.approx(whole.cumulants[1200:], abs=1e-7)
    assert rest.variables["heard"] == pytest.approx(whole.variables["heard"][1200:], abs=1e-7)
    with pytest.warns(cc.CircumulantWarning, match="shorter --sample"):
        chain.integrate(1, start=chain.integrate(12, 1))


def test_the_past_holds_only_the_longest_delay(monkeypatch):
    monkeypatch.setattr("circumulant.core.limits.RESULT_BYTES", 2**16)
    assert cc.build(cc.derive(late(), 1)).integrate(5000, 5000).statistics["steps"] > 10_000


@pytest.mark.parametrize(
    "method", [(6, "dissipation"), (8, "filter", "central"), (16, "none", "conformal")]
)
def test_two_nodes_are_the_two_populations(method):
    bunches = [
        {"weight": "q", "cauchy": "R*exp(I*(Phi + d))"},
        {"weight": "1 - q", "cauchy": "(2*R0 - R)*exp(I*(Phi - d))"},
    ]
    velocity = "Omega + im(incoming(Z)*exp(-I*(alpha + phi)))/2"
    content = document(velocity, {"Omega": 0, "alpha": "pi/2 - 0.15"}, noise=0.01, initial=bunches)
    content["populations"]["a"]["lorentzian"] = {"Omega": 0.001}
    own = {"q": [0.5, 0.5], "R": [0.85, 1], "R0": [0.8, 1], "Phi": [0.3, 0], "d": [0.1, 0]}
    content["network"] = {"weights": np.array([[1.3, 0.7], [0.7, 1.3]]), "parameters": own}
    nodes = cc.build(cc.derive(cc.load_model(content), *method)).integrate(30, 1, rtol=1e-10)
    populations = solver("abrams", *method).integrate(30, 1, {"sigma": 0.01}, 1e-10)
    assert nodes.cumulants[:, :, 0] == pytest.approx(populations.cumulants, abs=2e-7)


@pytest.mark.parametrize("density", [0.1, 1])
def test_dense_and_sparse_products_with_a_stimulus_for_each_node(density):
    random, count = np.random.default_rng(3), 23
    weights = sparse.random(count, count, density, "csr", random_state=1) / (density * count)
    onsets, rates = random.uniform(1, 4, count), random.uniform(0.5, 3, count)
    variable = {"rate": "pulse(t, onset, onset + 1e-3)*1e3 - decay*x + incoming(x)", "initial": 0}
    network = {"weights": weights, "parameters": {"onset": onsets, "decay": rates}}
    model = cc.load_model(document("1") | {"network": network, "variables": {"x": variable}})
    values, vectors = np.linalg.eig(weights.toarray() - np.diag(rates))
    kicks = np.exp(np.outer(values, 5 - onsets)) * (-np.expm1(-1e-3 * values) / values)[:, None]
    exact = (vectors @ (kicks * np.linalg.inv(vectors)).sum(axis=1)).real * 1e3
    run = cc.build(cc.derive(model, 1)).integrate(5, 5, rtol=1e-10)
    assert run.variables["x"][-1] == pytest.approx(exact, abs=1e-7)


@pytest.mark.parametrize("density", [0.15, 1])
def test_threads_change_no_digit(monkeypatch, density):
    from circumulant.runtime.assembly import team

    weights = sparse.random(23, 23, density, "csr", random_state=1) / (density * 23)
    delays = weights.toarray() * 5 * (np.arange(23) % 2)
    velocity = "w + im((incoming(Z) + incoming(Z*abs(incoming(Z))))*exp(-I*phi)) + sin(t)"
    content = document(velocity, noise=0.1, uniform={"w": 0.1}) | {
        "network": {"weights": weights, "delays": delays, "parameters": {"w": np.arange(23) / 9}},
        "outputs": {"heard": "abs(incoming(Z))"},
    }
    chain = cc.build(cc.derive(cc.load_model(content), 3, quadrature=3))
    alone, helpers = chain.integrate(2, 0.5), []
    monkeypatch.setattr(team, "_LEAST_LINKS", 1)
    monkeypatch.setattr(team, "cores", lambda: 3)
    monkeypatch.setattr(threading, "main_thread", threading.current_thread)
    start = threading.Thread.start
    monkeypatch.setattr(threading.Thread, "start", lambda x: (helpers.append(x), start(x)))
    together = chain.integrate(2, 0.5)
    assert len(helpers) >= 2 and not any(thread.is_alive() for thread in helpers)
    assert (together.cumulants == alone.cumulants).all()
    assert (together.variables["heard"] == alone.variables["heard"]).all()


def test_more_nodes_take_no_more_steps():
    def steps(count):
        content = document("1 + im(incoming(Z)*exp(-I*phi))", noise=0.2)
        model = cc.load_model(content | {"network": {"weights": sparse.eye(count)}})
        return cc.build(cc.derive(model, 1)).integrate(20, 20).statistics["steps"]

    assert steps(2000) == steps(2)


def test_the_emitted_module_stands_alone(three):
    module = module_of(cc.derive(three[0], 1))
    end = solve_ivp(module.rhs, (0, 20), module.initial_state(), rtol=1e-11, atol=1e-12).y[:, -1]
    assert module.cumulants(end)[:, 0, 0] == pytest.approx(THREE_NODES[0], abs=1e-8)
    module = module_of(cc.derive(three[1], 1))
    heard = module.outputs(2, end, past=lambda t: t * np.ones(3))["heard"]
    assert heard == pytest.approx((np.array(WEIGHTS) * (2 - np.array(LAGS))).sum(axis=1))


def test_the_unit_does_not_depend_on_the_nodes():
    def source(count):
        content = document("im(incoming(Z)*exp(-I*phi))") | {
            "network": {"weights": sparse.eye(count)}
        }
        return cc.derive(cc.load_model(content)).source().partition("def _numbers")[0]

    assert source(3) == source(1000)


@pytest.mark.parametrize(
    "line",
    [
        "equations late.toml --general --format latex",
        "verify three.toml --set sigma=0.1",
        "verify late.toml --closure conformal --order 4",
        "simulate three.toml --t-end 3 --backend numpy --check --plot a.png",
        "simulate late.toml --t-end 3 --set sigma=0.5 --accuracy 1e-5 --check --tolerance 1e-4",
        "sweep late.toml --vary K=0:1:3 --t-end 3 --discard 1 --accuracy 1e-6 --output a.csv",
        "sweep three.toml --vary K=0:1:3 --t-end 3 --carry --plot a.png",
        "steady three.toml --settle 100 --vary K=1:2:3 --plot a.png",
        "steady three.toml --settle 100 --accuracy 1e-6 --show size",
        "bifurcations three.toml --order 1 --vary K=0:2 --show R_a --plot a.png --output a.npz",
        "threshold three.toml --parameter G --order 4 --t-end 5",
    ],
)
def test_other_commands(cli, three, line):
    done = cli(line)
    assert done.code == 0 and "warning" not in done.err, done.err


def test_exponents_of_a_locked_network_are_its_eigenvalues(cli, three):
    found = json.loads(cli("lyapunov three.toml --order 1 --t-end 2000 --count 3 --json").out)
    state = cc.steady(cc.derive(three[0], 1), settle=100)
    assert found["exponents"] == pytest.approx(state.eigenvalues.real[:3], abs=3e-3)


def test_one_node_is_shown_with_its_sum(cli, three):
    assert "sum1 = incoming(kappa1)" in cli("equations three.toml").out
    assert r"\sum_j W_{ij}" in cc.derive(three[1]).latex()


def test_results_carry_the_network_and_its_labels(cli, three, tmp_path):
    line = "simulate late.toml --t-end 2 --sample 1 --no-estimate --record heard --output"
    assert cli(f"{line} a.npz").code == cli(f"{line} a.csv").code == 0
    run = cc.load_run(tmp_path / "a.npz")
    assert list(run.variables) == ["heard"] and run.cumulants.shape == (3, 3, 1, 1)
    again = cc.build(cc.derive(cc.load_model(run.metadata["model"]))).integrate(2, 1)
    assert again.variables["heard"] == pytest.approx(run.variables["heard"])
    assert run.to_xarray()["heard"].sel(node="a,b").values == pytest.approx(
        run.variables["heard"][:, 2]
    )
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [row["node"] for row in rows[::3]] == ["left", "'=right", "a,b"]
    assert float(rows[-1]["heard"]) == run.variables["heard"][-1, 2]


def test_a_network_travels_to_workers(three, tmp_path):
    chain = cc.build(cc.derive(three[1], 1))
    with cluster(tmp_path, 1) as started:
        found = chain.sweep(
            {"K": [0.5, 1]}, 20, 20, rtol=1e-10, scheduler=started.scheduler_address
        )
    assert found.cumulants[1, -1, :, 0, 0] == pytest.approx(THREE_NODES[1], abs=1e-8)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("steady late.toml", "with delays"),
        ("lyapunov late.toml --t-end 1", "with delays"),
        ("simulate late.toml --t-end 1 --backend numpy", "--check"),
        ("sweep late.toml --t-end 1 --vary K=0:1:2 --carry", "--from"),
        ("simulate three.toml --t-end 1 --set Omega=1", "for each node"),
        ("simulate three.toml --t-end 1 --record hear", "did you mean 'heard'"),
        ("simulate three.toml --t-end 1 --quadrature 8", "needs none"),
        ("prove Z=Z --model three.toml", "in place of each sum"),
    ],
)
def test_pairings_that_are_refused(cli, three, line, message):
    done = cli(line)
    assert done.code == 2 and message in done.err


@pytest.mark.parametrize(
    ("velocity", "network", "message"),
    [
        ("re(incoming(Z))", None, r"needs a \[network\]"),
        ("re(delayed(Z, -1))", None, "must not be negative"),
        ("re(delayed(Z, t))", None, "parameters alone"),
        ("delayed(sin(t), 1)", None, "t - tau"),
        ("delayed(sin(phi), 1)", None, "as a whole"),
        ("1", {"weights": [[1, 2], [3]]}, "row 2 of 2 has 1"),
        ("1", {"weights": np.ones((2, 3))}, "2 × 3"),
        ("1", {"weights": [[1, np.nan], [1, 1]]}, "row 1, column 2: nan"),
        ("1", {"weights": [[1]], "delays": np.eye(2)}, "2 nodes, and the weights have 1"),
        (
            "1",
            {"weights": np.eye(2), "delays": [[0, 0], [-1, 0]]},
            "row 2, column 1: -1 is negative",
        ),
        ("1", {"weights": np.eye(2), "parameters": {"w": [1]}}, "parameters.w: it has 1 nodes"),
        ("1", {"weights": sparse.eye(10**6)}, "limit of 100,000"),
    ],
)
def test_bad_networks(velocity, network, message):
    with pytest.raises(cc.InputError, match=message):
        cc.solve(cc.load_model(document(velocity) | ({"network": network} if network else {})), 1)


@pytest.mark.long
def test_a_connectome_agrees_with_jitcdde(tmp_path, monkeypatch, capsys):
    from delay_peer import EXAMPLE, TIMES, jitcdde_solver

    weights, lengths, _ = parts = EXAMPLE["connectome"]()
    model = EXAMPLE["brain"](*parts)
    expected = jitcdde_solver(model, weights, lengths)(1e-10)
    assert cc.solve(model, TIMES[-1], 1e-6, 1).variables["r"] == pytest.approx(expected, abs=2e-6)
    monkeypatch.chdir(tmp_path)
    runpy.run_path(EXAMPLE["__file__"], run_name="__main__")
    assert f"and {(expected[-1] > 0.5).sum()} at the end" in capsys.readouterr().out
