import re

import numpy as np
import pytest
import reference_values as known
from random_models import trial
from support import DATA, cluster, document, long, reference

import circumulant as cc

ABRAMS, KURAMOTO = cc.load_model("abrams"), cc.load_model("kuramoto")
LORENZ = """
[populations.a]
velocity = "x/10"
initial = { cauchy = 0.5 }
[variables]
x = { rate = "10*(y - x)", initial = 1 }
y = { rate = "x*(28 - w) - y", initial = 1 }
w = { rate = "x*y - 8*w/3", initial = 20 }
"""


@pytest.mark.parametrize(
    ("sigma", "dphi"),
    [(0, 0.3), (0.05, 0.1), *long((0, 0.1), (0.01, 0.1), (0.01, 0.3), (0.05, 0.3), (0.01, 1.5))],
)
def test_the_chimera_to_eight_digits(sigma, dphi):
    values = {"q1": 0.4, "sigma": sigma, "dphi": dphi}
    run = cc.solve(ABRAMS, 500, 1e-8, 1, parameters=values)
    exact = reference(ABRAMS, run.time, values, 1e-9)
    assert run.cumulants.shape == (501, 2, 2) and run.error.shape == (501,)
    assert abs(run.cumulants[:, :, 0] - exact).max() < 1e-8 and run.error.max() <= 1e-8


def test_two_harmonics():
    run = cc.solve(cc.load_model(DATA / "harmonics.toml"), 20, 1e-8)
    assert abs(run.cumulants[-1, 0, 0] - known.TWO_HARMONICS) < 1e-8
    assert run.metadata["closure"] == "moments"


@pytest.mark.parametrize("seed", [*range(7), *long(*range(7, 70))])
def test_random_models(seed):
    found = trial(seed)
    assert found.reached and found.error <= found.accuracy


def test_low_orders_that_see_nothing_of_the_start_do_not_agree_by_accident():
    """Thirty equal spikes have no moment below the thirtieth, and a field brings that down."""
    spikes = {"phases": list(2 * np.pi * np.arange(30) / 30)}
    model = cc.load_model(document("-sin(phi)", noise=0.02, initial=spikes))
    run = cc.solve(model, 4, 1e-4, 4)
    assert abs(run.cumulants[:, :, 0] - reference(model, run.time, accuracy=1e-5)).max() < 1e-4


def test_the_printed_method_repeats_the_result(cli):
    line = "simulate qif --set sigma=0.3 --t-end 10"
    told = cli(f"{line} --accuracy 1e-7 --order 3 --output a.npz --plot a.png").err
    assert cli(f"{line} {re.search('method: (.*)', told)[1]} --output b.npz").code == 0
    assert cli(f"generate qif {re.search('generate: (.*)', told)[1]} --output m.py").code == 0
    chosen, repeated = cc.load_run("a.npz"), cc.load_run("b.npz")
    assert abs(chosen.cumulants - repeated.cumulants[..., :3]).max() < 1e-14
    assert chosen.accuracy.reached and chosen.accuracy.options in told
    with np.load("a.npz") as saved:
        assert np.array_equal(saved["error"], chosen.error) and 0 < chosen.error.max() <= 1e-7


def test_a_declared_error_keeps_its_name(tmp_path):
    model = cc.load_model(document("1") | {"outputs": {"error": "7"}})
    cc.solve(model, 1).save(tmp_path / "a.npz")
    assert (np.load(tmp_path / "a.npz")["error"] == 7).all()
    assert cc.load_run(tmp_path / "a.npz").error.max() < 1e-6


def test_the_numpy_back_end():
    run = cc.solve(KURAMOTO, 3, 1e-5, 1, backend="numpy", check=True, tolerance=1e-5)
    assert run.check.passed and run.metadata["backend"] == "numpy"


def test_chaos_is_told_and_the_result_kept(cli, tmp_path):
    (tmp_path / "m.toml").write_text(LORENZ)
    done = cli("simulate m.toml --accuracy 1e-6 --t-end 100 --output a.npz")
    run = cc.load_run("a.npz")
    assert done.code == 1 and "chaos" in done.err and run.time[-1] == 100
    assert f"holds up to t = {run.accuracy.holds_until:g}" in done.err
    held = run.time[run.time <= run.accuracy.holds_until]
    early = held[held <= 8]  # the reference is chaotic too
    exact = reference(cc.load_model("m.toml"), early, accuracy=1e-7)[:, 1]
    assert 8 < held[-1] < 40 and abs(run.variables["x"][: len(early)] - exact).max() < 2e-5


def test_a_start_that_no_distribution_has():
    model = cc.load_model(document("im(Z*exp(-I*phi))", initial={"cumulants": [0.9, 0.5]}))
    with pytest.warns(cc.CircumulantWarning, match="no distribution has the initial state"):
        assert not cc.solve(model, 1).accuracy.reached


def test_a_spent_budget(monkeypatch):
    monkeypatch.setattr("circumulant.runtime.accuracy.climb._BUDGET", 1)
    monkeypatch.setattr("circumulant.runtime.accuracy.climb._BUDGET_IN_FIRST_RUNS", 5)
    with pytest.warns(cc.CircumulantWarning, match="budget"):
        run = cc.solve(ABRAMS, 100, 1e-10, parameters={"sigma": 0.01, "dphi": 1.5})
    assert run.outcome == "finished" and run.error.max() > 1e-10


def test_a_sweep_raises_the_order_only_where_needed(tmp_path):
    options = {"vary": {"sigma": [0, 0.05]}, "checkpoint": tmp_path}
    many = cc.solve(ABRAMS, 50, 1e-7, 5, workers=2, **options)
    assert many.orders[0] < many.orders[1] and many.error.shape == (2, 11)
    for sigma, found in zip(many.varied["sigma"], many.cumulants, strict=True):
        exact = reference(ABRAMS, many.time, {"sigma": sigma}, 1e-8)
        assert abs(found[..., 0] - exact).max() < 1e-7
    many.save(tmp_path / "s.npz")
    assert np.array_equal(cc.load_run(tmp_path / "s.npz").orders, many.orders)
    resumed = [cc.solve(ABRAMS, 50, e, 5, **options).metadata["statistics"] for e in (1e-7, 1e-6)]
    assert [each["resumed"] for each in resumed] == [2, 0]


def test_a_sweep_on_a_cluster(cli, tmp_path):
    line = "sweep kuramoto --vary K=0:2:20 --t-end 5 --sample 5 --accuracy 1e-6"
    with cluster(tmp_path, 1) as dask:
        assert cli(f"{line} --scheduler {dask.scheduler_address} --output s.npz").code == 0
    exact = reference(KURAMOTO, [0, 5], {"K": 2})
    assert abs(cc.load_run("s.npz").cumulants[-1, ..., 0] - exact).max() < 1e-6


def test_ctrl_c_keeps_the_best_so_far():
    calls = []

    def interrupt_late(done):
        calls.append(done)
        if calls.count(1) == 3:
            raise KeyboardInterrupt

    with pytest.raises(cc.Interrupted) as stop:
        cc.solve(ABRAMS, 50, 1e-10, parameters={"sigma": 0.05}, progress=interrupt_late)
    kept = stop.value.result
    assert kept.time[-1] == 50 and "interrupted" in kept.accuracy.message


@pytest.mark.parametrize(
    "options",
    ["1e-6 --closure zero", "1e-6 --stabilizer none", "1e-6 --rtol 1e-6", "1e-11", "0.1", "nan"],
)
def test_refusals(cli, options):
    done = cli(f"simulate kuramoto --t-end 1 --accuracy {options}")
    assert done.code == 2 and "accuracy" in done.err
