"""What can go wrong on a real Dask cluster on this machine."""

import json
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from distributed import Client
from support import built, cluster, document, solver, start, wait_until

import circumulant as cc

ENDLESS = "sweep abrams --vary A=0.1:0.3:8 --t-end 1e8 --sample 1e8"


def chunks_of(folder, points, **options):
    solver("kuramoto").sweep({"K": np.linspace(0, 1, points)}, 1, 1, checkpoint=folder, **options)
    return len(list(folder.glob("*/*.chunk")))


def test_chunks_follow_the_number_of_workers(tmp_path):
    assert chunks_of(tmp_path / "a", 16, workers=8) == 8
    assert (
        chunks_of(tmp_path / "b", 2000, workers=1)
        < 50
        < 200
        < chunks_of(tmp_path / "c", 2000, workers=32)
    )


@pytest.mark.parametrize("workers", [1, 2])
def test_warnings_do_not_depend_on_the_workers(workers):
    content = document("K*im(Z*exp(-I*phi))", {"K": 1}, initial={"cumulants": [0.99, -0.9]})
    with pytest.warns(cc.CircumulantWarning, match="6 of the runs .* unphysical"):
        built(content, 2, "numpy").sweep({"K": np.linspace(0.5, 1, 6)}, 2, 0.1, workers=workers)


def test_ctrl_c_stops_the_chunks_that_run(tmp_path):
    def busy():
        return sum(client.run(lambda dask_worker: len(dask_worker.active_threads)).values())

    with cluster(tmp_path, 1) as dask, Client(dask, set_as_default=False) as client:
        process = start(f"{ENDLESS} --scheduler {dask.scheduler_address}", tmp_path)
        wait_until(busy)
        process.send_signal(signal.SIGTERM)
        assert "Traceback" not in process.communicate()[1] and process.returncode == 130
        wait_until(lambda: not busy(), 20)


def test_a_worker_with_another_version_is_named(tmp_path):
    with cluster(tmp_path, 1) as dask, Client(dask, set_as_default=False) as client:
        (address,) = client.run(lambda: setattr(__import__("circumulant"), "__version__", "0.0.7"))
        with pytest.raises(cc.InputError, match=f"{address} has Circumulant 0.0.7"):
            chunks_of(tmp_path, 4, scheduler=dask.scheduler_address)


def test_losing_the_last_worker_is_told_at_once(tmp_path):
    with cluster(tmp_path, 1) as dask, Client(dask, set_as_default=False) as client:
        process = start(f"{ENDLESS} --scheduler {dask.scheduler_address}", tmp_path)
        wait_until(lambda: any(client.processing().values()))
        threading.Thread(target=dask.scale, args=[0]).start()
        told = process.stderr.readline()
        process.kill()
        process.communicate()
    assert "has lost its last worker; waiting" in told


def test_losing_the_scheduler_is_an_error_and_the_sweep_resumes(cli, tmp_path):
    def dask(*arguments):
        line = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        return subprocess.Popen(
            [*line, "--scheduler-file", "s.json"], cwd=tmp_path, stderr=subprocess.DEVNULL
        )

    line = "sweep abrams --vary A=0.1:0.3:200 --t-end 30000 --sample 30000 --output s.npz"
    scheduler = dask("scheduler", "--port", "0", "--dashboard-address", "127.0.0.1:0")
    processes = [scheduler]
    try:
        wait_until(lambda: (tmp_path / "s.json").exists() and (tmp_path / "s.json").stat().st_size)
        address = json.loads((tmp_path / "s.json").read_text())["address"]
        processes.append(
            dask("worker", "--nthreads", "1", "--no-nanny", "--dashboard-address", "127.0.0.1:0")
        )
        process = start(f"{line} --scheduler {address}", tmp_path)
        wait_until(lambda: process.poll() or list(tmp_path.glob("s.npz.chunks/*/*.chunk")))
    finally:
        for each in processes:
            each.kill()
            each.wait()
    told = process.communicate(timeout=100)[1]
    assert process.returncode == 2 and "was lost" in told and "Traceback" not in told
    assert "resumed: " in cli(line).err
