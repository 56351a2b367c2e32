"""Going on from a run, carrying a sweep along, and summarizing it."""

import numpy as np
import pytest
import reference_values as known
from scipy import special
from support import DATA, built, cluster, document, long, solver

import circumulant as cc

NOISY = {"sigma": 0.2, "J": 5}
METHODS = {
    "zero": (8, "none", "zero"),
    "central": (10, "none", "central"),
    "moments": (96, "sponge", "moments"),
    "conformal": (32, "none", "conformal"),
}


@pytest.mark.filterwarnings("ignore:the saved cumulants")
@pytest.mark.parametrize("second", METHODS)
@pytest.mark.parametrize("first", METHODS)
def test_across_closures(first, second):
    values = {"sigma": 0.15, "alpha": 0.5, "Omega": 1, "K": 0.5}
    before = solver("kuramoto", *METHODS[first]).integrate(3, 3, values, 1e-11)
    after = solver("kuramoto", *METHODS[second]).integrate(2, 2, values, 1e-11, start=before)
    whole = solver("kuramoto", *METHODS["moments"]).integrate(5, 5, values, 1e-11)
    assert abs(after.cumulants[-1, 0, :3] - whole.cumulants[-1, 0, :3]).max() < 2e-6


@pytest.mark.parametrize("method", ["--accuracy 1e-9", "--order 1 --rtol 1e-11"])
def test_the_clock_goes_on_too(cli, method):
    line = f"simulate montbrio --set I=3 {method} --sample 5"
    assert cli(f"{line} --t-end 25 --output a.npz").code == 0
    done = cli(f"{line} --from a.npz --t-start 25 --t-end 80 --output a.npz --check --plot a.png")
    run = cc.load_run("a.npz")
    assert done.code == 0 and "warning" not in done.err and run.check.error < 1e-8
    assert run.time.tolist() == list(range(25, 85, 5))
    assert run.variables["r"][-1] == pytest.approx(known.STEP_CURRENT[80][0], abs=1e-8)


def test_an_accurate_run_hands_on_all_of_its_state():
    qif = cc.load_model("qif")
    first = cc.solve(qif, 10, 1e-9, 10, parameters=NOISY | {"Delta": 0.05})
    many = cc.solve(qif, 10, 1e-9, 10, parameters=NOISY, start=first, vary={"Delta": [0.05, 1]})
    assert many.variables["S"][0, -1] == pytest.approx(known.NEURON_SYNAPSE[0.05, 0.04], abs=3e-9)


def test_few_cumulants_do_not_fix_the_state():
    short = solver("qif", 2).integrate(3, parameters=NOISY)
    with pytest.warns(cc.CircumulantWarning, match="do not fix the state"):
        run = solver("qif", 4).integrate(0.1, start=short)
    assert run.cumulants[0, 0].tolist() == [*short.cumulants[-1, 0], 0, 0]
    assert run.variables["S"][0] == short.variables["S"][-1]


def test_a_file_of_the_first_format_is_a_start():
    run = solver("abrams", 15, "dissipation").integrate(90, start=DATA / "run_v1.npz")
    assert abs(run.cumulants[-1, 0, 0] - known.TRAJECTORIES[0, "dissipation"][1]) < 1e-6


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"simulate kuramoto --from {DATA / 'sweep_v1.npz'}", "one saved run"),
        ("simulate kuramoto --from nothing.npz", "cannot read"),
        ("simulate kuramoto --t-start 2", "must lie after t_start"),
        ("simulate qif --show rate", "known: S, firing_rate, R_a"),
        ("sweep kuramoto --vary K=0:1:2 --both-ways", "needs --carry"),
        ("sweep kuramoto --vary K=0:1:2 --discard 1", "to below 1"),
    ],
)
def test_refusals(cli, line, message):
    done = cli(f"{line} --t-end 1")
    assert done.code == 2 and message in done.err


@pytest.mark.parametrize("method", ["--order 1", *long("--accuracy 1e-6")])
def test_hysteresis_between_the_folds(cli, method):
    line = "sweep montbrio --vary eta=-8:-1:71 --carry --both-ways --t-end 60 --sample 60"
    done = cli(f"{line} {method} --discard 50 --show r --output h.npz --plot h.png")
    assert done.code == 0 and done.out.split()[:4] == ["eta", "mean_r", "min_r", "max_r"]
    with np.load("h.npz") as saved:
        eta, rate = saved["eta"], saved["mean_r"]
    assert np.array_equal(eta, eta[::-1]) and len(eta) == 142
    low, high = known.NEURON_FOLDS
    assert np.array_equal(rate[:70:-1] - rate[:71] > 0.2, (low < eta[:71]) & (eta[:71] < high))


def test_each_line_of_a_grid_is_carried_on_its_own(tmp_path):
    content = document("a*b", {"a": 1, "b": 1})
    varied = {"a": [0.1, 0.2, 0.4], "b": np.linspace(0, 1, 20)}
    expected = 0.5 * np.exp(1j * np.outer(np.cumsum(varied["a"]), varied["b"]))
    with cluster(tmp_path, 1) as dask:
        remote = built(content).sweep(varied, 1, 1, carry=True, scheduler=dask.scheduler_address)
    accurate = cc.solve(cc.load_model(content), 1, sample=1, vary=varied, carry=True, discard=0)
    for many in (remote, accurate):
        assert many.cumulants[..., -1, 0, 0] == pytest.approx(expected, abs=1e-7)
    assert accurate.summaries["min_R_a"] == pytest.approx(np.full((3, 20), 0.5))


WAVES = document("w", {"w": 1}, stable_noise={"index": 1, "strength": 0.01}) | {
    "variables": {"u": {"rate": "pulse(t, 30, 31)", "initial": 0}},
    "outputs": {
        "x": "exp(re(Z)/abs(Z))",
        "blip": "exp(-((t - 40)*100)^2)",
        "on": "step(t - 2*pi*9)",
        "complex": "Z",
    },
}


@pytest.mark.parametrize(
    ("backend", "accuracy", "error"),
    [("numba", None, 1e-5), ("numba", 1e-9, 1e-9), *long(("numpy", None, 1e-5))],
)
def test_summaries_do_not_rest_on_the_samples(tmp_path, backend, accuracy, error):
    begin, end, varied = 4 * np.pi, 20 * np.pi, {"w": [1, 2, 3, 5, 8]}
    if accuracy:
        many = cc.solve(cc.load_model(WAVES), end, accuracy, end, vary=varied, discard=begin)
    else:
        many = built(WAVES, backend=backend).sweep(varied, end, end, discard=begin)
    first, last, length = 0.5 * np.exp(-begin / 100), 0.5 * np.exp(-end / 100), end - begin
    expected = {
        "R_a": (100 * (first - last) / length, last, first),
        "u": ((end - 30.5) / length, 0, 1),
        "x": (special.i0(1), 1 / np.e, np.e),
        "blip": (np.pi**0.5 / 100 / length, 0, 1),
        "on": (1 / 8, 0, 1),
    }
    many.save(tmp_path / "s.npz")
    many.save(tmp_path / "s.csv")
    found = cc.load_run(tmp_path / "s.npz").summaries
    assert len(found) == 3 * len(expected) and many.cumulants.shape[1] == 2
    for name, numbers in expected.items():
        for kind, number in zip(("mean", "min", "max"), numbers, strict=True):
            assert abs(found[f"{kind}_{name}"] - number).max() < error, (kind, name)
    assert many.to_xarray()["max_x"].dims == ("w",)
    assert np.genfromtxt(tmp_path / "s.csv", delimiter=",", names=True)["max_on"][0] == 1


def test_a_point_that_diverges_has_no_summary():
    many = solver("abrams", 12, "dissipation").sweep(
        {"G": [0, 0.4]}, 100, 100, {"q1": 0.4}, discard=1
    )
    assert np.isnan(many.summaries["mean_R_a"]).tolist() == [True, False]


def test_tables_and_plots_show_outputs(cli):
    assert (
        "firing_rate" in cli("sweep qif --vary J=1:2:2 --vary eta=1:2:2 --t-end 1 --plot s.png").out
    )
    table = cli("steady qif --vary J=1:2:3 --show S --plot b.png --no-estimate").out
    assert table.split()[:3] == ["J", "S", "frequency"]
