import errno
import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from reference_values import TRAJECTORIES
from support import DATA, python, solver, start

import circumulant as cc

ROTATOR = "simulate rotator --order 3 --t-end 5 --no-estimate"


def test_a_run_opens_in_plain_numpy_and_can_be_repeated(cli):
    assert (
        cli(
            "simulate qif --order 3 --stabilizer suppression --set J=3 --t-end 2 --output r.npz"
        ).code
        == 0
    )
    with np.load("r.npz") as saved:
        about, cumulants = json.loads(str(saved["metadata"])), saved["cumulants"]
        assert saved["time"].shape == saved["firing_rate"].shape == (1001,)
    assert about["format_version"] == 1 and cumulants.shape == (1001, 1, 3)
    derived = cc.derive(
        cc.load_model(about["model"]), about["order"], about["stabilizer"], about["closure"]
    )
    again = cc.build(derived, about["backend"]).integrate(
        about["t_end"], about["sample"], about["parameters"], about["rtol"]
    )
    assert np.array_equal(again.cumulants, cumulants)


def test_a_table_holds_every_digit(tmp_path):
    run = solver("qif").integrate(1, 0.25)
    run.save(tmp_path / "r.csv")
    table = np.genfromtxt(tmp_path / "r.csv", delimiter=",", names=True)
    assert np.array_equal(table["kappa2_a_re"] + 1j * table["kappa2_a_im"], run.cumulants[:, 0, 1])
    assert np.array_equal(table["S"], run.variables["S"])


def test_names_that_clash_with_the_format_survive(tmp_path):
    model = {
        "parameters": {"time": 1},
        "populations": {"a": {"velocity": "time", "initial": {"point": 0}}},
        "variables": {
            name: {"rate": "time", "initial": 0} for name in ("metadata", "file", "order")
        },
    }
    cc.build(cc.derive(cc.load_model(model), 1), "numpy").sweep({"time": [2, 3]}, 1, 1).save(
        tmp_path / "s.npz"
    )
    sweep = cc.load_run(tmp_path / "s.npz")
    assert sweep.time.tolist() == [0, 1] and sweep.varied["time"].tolist() == [2, 3]
    assert sweep.variables["metadata"][:, -1] == pytest.approx([2, 3])
    assert sweep.to_xarray()["order_"].sel(time_=3, time=1) == pytest.approx(3)


def test_format_version_1_opens_whole():
    run = cc.load_run(DATA / "run_v1.npz")
    assert run.time.tolist() == [0, 5, 10] and run.outcome == "finished" and run.check.passed
    assert run.cumulants[2, 0, 0] == pytest.approx(TRAJECTORIES[0, "dissipation"][0], abs=1e-6)
    assert run.check.reference[2, 0] == pytest.approx(TRAJECTORIES[0, "exact"][0], abs=1e-7)
    assert run.to_xarray()["cumulants"].sel(time=0, population="b", order=1) == 1
    assert cc.load_model(run.metadata["model"]).parameters["A"] == 0.3

    sweep = cc.load_run(DATA / "sweep_v1.npz").to_xarray()
    assert sweep["cumulants"].dims == ("J", "sigma", "time", "population", "order")
    assert sweep["firing_rate"].sel(time=0).values == pytest.approx(1 / np.pi)
    assert sweep["diverged_at"].isnull().all()


def test_other_files_are_refused(tmp_path):
    whole = (DATA / "run_v1.npz").read_bytes()
    (tmp_path / "cut.npz").write_bytes(whole[: len(whole) // 2])
    np.savez(tmp_path / "other.npz", x=1)
    np.savez(tmp_path / "future.npz", metadata=json.dumps({"format_version": 99}))
    for name, message in (
        ("cut", "not a whole"),
        ("other", "no result"),
        ("future", "upgrade"),
        ("no", "No such"),
    ):
        with pytest.raises(cc.InputError, match=message):
            cc.load_run(tmp_path / f"{name}.npz")


@pytest.mark.parametrize(
    "line",
    [
        f"{ROTATOR} --output o.npz",
        f"{ROTATOR} --output o.csv",
        f"{ROTATOR} --plot o.png",
        "generate qif --output o.py",
    ],
)
def test_a_full_disk_leaves_the_old_file_whole(cli, tmp_path, monkeypatch, line):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    old = tmp_path / line.split()[-1]
    old.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    done = cli(line)
    assert done.code == 2 and "No space left" in done.err
    assert old.read_text() == "old" and list(tmp_path.iterdir()) == [old]


def test_ctrl_c_in_compiled_code_keeps_the_samples(tmp_path):
    # The progress bar is replaced by a line that says when the run is under way.
    script = """
import contextlib, signal
from circumulant.commands import main
from circumulant.commands import runs
signal.signal(signal.SIGINT, signal.default_int_handler)
runs.progress_bar = lambda label: contextlib.nullcontext(lambda done: print(flush=True))
line = "simulate abrams --order 12 --stabilizer dissipation --t-end 5e7 --sample 500 --output r.npz"
main(line.split())
"""
    process = subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, stdout=subprocess.PIPE)
    process.stdout.readline()
    process.send_signal(signal.SIGINT)
    process.communicate(timeout=60)
    run = cc.load_run(tmp_path / "r.npz")
    assert process.returncode == 130 and run.outcome == "interrupted"
    assert 1 < len(run.time) < 100_000 and np.isfinite(run.cumulants).all()


def test_the_cache_survives_a_race_damage_and_a_lock(cli, tmp_path):
    expected, cache = cli(ROTATOR).out, tmp_path / "cache"

    def results(count, folder):
        processes = [start(ROTATOR, CIRCUMULANT_CACHE_DIR=str(folder)) for _ in range(count)]
        return {process.communicate() for process in processes}

    assert results(8, cache) == {(expected, "")}
    files = [path for path in cache.rglob("*") if path.is_file()]
    assert len(files) == 3  # the source, its kernel and the stepper
    for path in files:
        content = path.read_bytes()
        path.write_bytes(content[:-200] + bytes(200))
    assert results(1, cache) == {(expected, "")}
    assert results(1, files[0] / "cannot be a folder") == {(expected, "")}


def test_a_cached_run_imports_neither_sympy_nor_the_compiler(cli):
    cli(ROTATOR)
    script = f"""
import sys
from circumulant.commands import main
try:
    main({ROTATOR.split()})
except SystemExit:
    heavy = ("sympy", "jinja2", "scipy.integrate", "circumulant.runtime.integrate.stepper")
    print([name for name in heavy if name in sys.modules])
"""
    assert python(script).endswith("[]\n")


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_cached_code_finds_every_function_in_a_new_process(cli, tmp_path, backend):
    names = "sin cos tan sinh cosh tanh exp log sqrt abs arg".split()
    terms = " + ".join(f"{name}({x})" for name in names for x in ("(1 + Z/2)", "(1 + t)"))
    velocity = f"re({terms} + (1 + Z/2)^1.5 + (1 + t)^0.3 + 2^Z)"
    (tmp_path / "m.toml").write_text(
        f'[populations.a]\nvelocity = "{velocity}"\ninitial = {{ cauchy = 0.5 }}'
    )
    line = f"simulate m.toml --order 1 --t-end 0.1 --check --no-estimate --backend {backend}"
    expected = cli(line)
    assert expected.code == 0 and start(line).communicate() == (expected.out, "")
