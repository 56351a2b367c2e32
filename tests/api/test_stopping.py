"""Real signals, closed pipes and outputs that cannot be written."""

import os
import signal
import subprocess
import sys
from contextlib import nullcontext, suppress

import pytest
from support import start, wait_until

import circumulant as cc

SHORT = "simulate rotator --t-end 1 --no-estimate"
# The progress bar is replaced by a line that says when the run is under way.
ANNOUNCING = """
import contextlib, signal, sys
from circumulant.commands import main, runs
signal.signal(signal.SIGINT, signal.default_int_handler)
runs.progress_bar = lambda label: contextlib.nullcontext(lambda done: print(flush=True))
"""


def script(text, line, cwd, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", f"{ANNOUNCING}{text}\nmain({line.split()})"], cwd=cwd, text=True,
        stdout=subprocess.PIPE, stderr=subprocess.PIPE, env=os.environ | environment,
    )  # fmt: skip


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_partial_result_goes_beside_the_old_file(tmp_path, stop):
    for name in ("r.npz", "r.png"):
        (tmp_path / name).write_text("old")
    line = "simulate abrams --t-end 1e8 --sample 1000 --output r.npz --plot r.png"
    process = script("", line, tmp_path)
    process.stdout.readline()
    process.send_signal(stop)
    assert "wrote r.partial.npz" in process.communicate()[1] and process.returncode == 130
    assert cc.load_run(tmp_path / "r.partial.npz").outcome == "interrupted"
    assert sorted(os.listdir(tmp_path)) == ["r.npz", "r.partial.npz", "r.partial.png", "r.png"]
    assert (tmp_path / "r.npz").read_text() == (tmp_path / "r.png").read_text() == "old"


def test_a_signal_waits_for_a_file_that_is_being_written(tmp_path):
    def is_being_written():
        with suppress(FileNotFoundError):  # the draft that only tries the folder
            return any(path.stat().st_size for path in tmp_path.glob(".*.part"))

    process = start("simulate abrams --t-end 10 --sample 5e-5 --output r.csv", tmp_path)
    wait_until(is_being_written)
    process.send_signal(signal.SIGTERM)
    process.communicate()
    assert process.returncode == 130 and os.listdir(tmp_path) == ["r.csv"]
    assert (tmp_path / "r.csv").read_text().count("\n") == 200_002


@pytest.mark.parametrize("line", [SHORT, "sweep rotator --t-end 1 --vary sigma=0:1:9"])
def test_ctrl_c_does_not_wait_for_the_compiler(tmp_path, line):
    """This compiler never returns, so that a command which waited for it would time out."""
    endless = """
import threading
from circumulant.runtime.compile.machine import Target
Target.object_code = lambda *arguments: (print(flush=True), threading.Event().wait())
"""
    process = script(endless, line, tmp_path, CIRCUMULANT_CACHE_DIR=str(tmp_path))
    process.stdout.readline()
    process.send_signal(signal.SIGINT)
    assert "Traceback" not in process.communicate(timeout=60)[1] and process.returncode == 130


def test_a_closed_pipe_costs_no_file(tmp_path):
    process = start(f"{SHORT} --output r.npz --plot r.png", tmp_path)
    process.stdout.close()
    assert process.stderr.read() == "wrote r.npz\nwrote r.png\n" and process.wait() == 0


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("line", [f"{SHORT} --plot r.png", "models qif", "--help"])
def test_a_full_disk_behind_standard_output(tmp_path, line):
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [sys.executable, "-m", "circumulant", *line.split()],
            cwd=tmp_path, stdout=full, stderr=subprocess.PIPE, text=True,
        )  # fmt: skip
    assert (
        done.returncode == 2 and "No space left" in done.stderr and "Traceback" not in done.stderr
    )
    assert ("r.png" in line) == (tmp_path / "r.png").exists()


def test_an_output_that_cannot_be_replaced_is_found_first(cli, tmp_path, monkeypatch):
    def refuse(path, flags, *rest, real=os.open, **more):
        if str(path).endswith("r.npz"):  # as for a read-only file, which root could write
            raise PermissionError(13, "Permission denied")
        return real(path, flags, *rest, **more)

    (tmp_path / "r.npz").write_text("old")
    monkeypatch.setattr(os, "open", refuse)
    done = cli("simulate abrams --t-end 1e9 --output r.npz")
    assert (done.code, done.out) == (2, "") and "Permission denied" in done.err


def test_a_result_whose_place_is_taken_meanwhile_gets_another_name(cli, tmp_path, monkeypatch):
    block = nullcontext(lambda done: (tmp_path / "r.npz").mkdir(exist_ok=True))
    monkeypatch.setattr("circumulant.commands.runs.progress_bar", lambda label: block)
    done = cli(f"{SHORT} --output r.npz --plot r.png")
    assert done.code == 2 and "It is saved as r.rescued.npz instead" in done.err
    assert cc.load_run("r.rescued.npz").outcome == "finished" and (tmp_path / "r.png").exists()
