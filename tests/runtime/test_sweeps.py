import json
import signal
import socket

import numpy as np
import pytest
from support import solver, start, wait_until

import circumulant as cc

SWEEP = "sweep abrams --order 12 --stabilizer dissipation"
LONG = f"{SWEEP} --vary G=0.3:0.6:400 --t-end 2000 --sample 500"


def long_sweep(**options):
    return solver("abrams", 12, "dissipation").sweep(
        {"G": np.linspace(0.3, 0.6, 400)}, 2000, 500, **options
    )


@pytest.mark.filterwarnings("ignore::circumulant.CircumulantWarning")
@pytest.mark.parametrize(
    ("method", "strength"), [((12, "dissipation"), "G"), ((8, "filter", "central"), "nu")]
)
def test_each_point_equals_its_single_run(method, strength):
    chosen = solver("abrams", *method)
    varied = {strength: [0, 0.01, 0.4, 0.7, 3], "dphi": [0.02, 0.1, 0.6]}
    many = chosen.sweep(varied, 100, 1, {"q1": 0.4, "sigma": 0.01}, 1e-9, workers=2)
    assert many.cumulants.shape == (5, 3, 101, 2, method[0])
    assert np.isnan(many.diverged_at).any()
    assert np.isfinite(many.diverged_at).any() == (strength == "G")
    for i, k in np.ndindex(5, 3):
        values = {
            "q1": 0.4,
            "sigma": 0.01,
            strength: varied[strength][i],
            "dphi": varied["dphi"][k],
        }
        run = chosen.integrate(100, 1, values, 1e-9)
        assert many.diverged_at[i, k] == pytest.approx(run.diverged_at, rel=1e-3, nan_ok=True)
        assert np.isnan(many.cumulants[i, k, len(run.time) :]).all()
        if run.outcome == "finished":
            assert abs(many.cumulants[i, k] - run.cumulants).max() < 1e-6


def test_a_point_does_not_depend_on_its_neighbours():
    chosen = solver("abrams", 12, "dissipation")
    alone = chosen.sweep({"gamma": [0.001, 0.001]}, 50, 5)
    crowded = chosen.sweep({"gamma": [1e-9, 1e300, 1e-9, 1e-9, 0.5, 0.001]}, 50, 5)
    assert np.array_equal(crowded.cumulants[-1], alone.cumulants[0])


def test_the_numpy_back_end_sweeps_too():
    fast, slow = (solver("qif", backend=b).sweep({"J": [1, 2]}, 5, 1) for b in ("numba", "numpy"))
    assert abs(fast.cumulants - slow.cumulants).max() < 1e-6
    assert abs(fast.variables["firing_rate"] - slow.variables["firing_rate"]).max() < 1e-6


@pytest.mark.parametrize("more", ["", "--vary dphi=0.05:0.1:2"])
def test_the_command(cli, tmp_path, more):
    line = f"{SWEEP} --set q1=0.4 --vary G=0:0.4:3 {more} --t-end 50 --sample 25"
    assert cli(f"{line} --output s.npz --plot s.png").code == 0
    with np.load("s.npz") as saved:
        assert saved["cumulants"].shape == (3, *[2] * bool(more), 3, 2, 12)
        assert (
            np.isfinite(saved["diverged_at"][0]).all() and np.isnan(saved["diverged_at"][2]).all()
        )
        assert json.loads(str(saved["metadata"]))["varied"]["G"] == [0, 0.2, 0.4]
    assert cli(f"{line} --output s.csv").code == 0
    assert np.genfromtxt("s.csv", delimiter=",", names=True)["G"][-1] == 0.4
    assert sorted(path.name for path in tmp_path.iterdir()) == ["s.csv", "s.npz", "s.png"]


@pytest.mark.parametrize("stop", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_sweep_resumes(tmp_path, stop):
    def chunks():
        return list(tmp_path.glob("s.npz.chunks/*/*.chunk"))

    process = start(f"{LONG} --workers 1 --output s.npz", tmp_path)
    wait_until(lambda: len(chunks()) >= 8)
    process.send_signal(stop)
    assert "Traceback" not in process.communicate()[1]
    kept = len(chunks())
    assert process.returncode in (-signal.SIGKILL, 130) and not (tmp_path / "s.npz").exists()
    chunks()[0].write_bytes(b"damaged")
    start(f"{LONG} --workers 2 --output s.npz", tmp_path).communicate()
    resumed = cc.load_run(tmp_path / "s.npz")
    assert resumed.metadata["statistics"]["resumed"] == 16 * (kept - 1)
    assert np.array_equal(resumed.cumulants, long_sweep(workers=2).cumulants)


@pytest.mark.parametrize(
    "change",
    [{"rtol": 1e-7}, {"t_end": 6}, {"parameters": {"A": 0.2}}, {"varied": {"q1": [0.1, 0.3]}}],
)
def test_chunks_of_other_settings_are_not_used(tmp_path, change):
    def resumed(**options):
        arguments = {"varied": {"q1": [0.1, 0.2]}, "t_end": 5, "checkpoint": tmp_path} | options
        return solver("abrams").sweep(**arguments).metadata["statistics"]["resumed"]

    assert (resumed(), resumed(**change), resumed()) == (0, 0, 2)


def test_a_cluster_survives_the_loss_of_a_worker(tmp_path):
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    environment = {"CIRCUMULANT_CACHE_DIR": str(tmp_path / "elsewhere")}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, env=environment, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        victim, killed_at = cluster.workers[0].process.process, []

        def kill_one(done):
            if done > 0.2 and not killed_at:
                victim.kill()
                killed_at.append(done)

        before = set(client.nthreads())
        remote = long_sweep(scheduler=cluster.scheduler_address, progress=kill_one)
        assert killed_at[0] < 0.5 and not before <= set(client.nthreads())
    assert np.array_equal(remote.cumulants, long_sweep(workers=2).cumulants)


def test_an_unreachable_scheduler_is_an_error(cli):
    with socket.socket() as silent:  # bound and not listening, so that nothing else has the port
        silent.bind(("127.0.0.1", 0))
        done = cli(f"{LONG} --scheduler tcp://127.0.0.1:{silent.getsockname()[1]}")
    assert done.code == 2 and "cannot reach a Dask scheduler" in done.err
