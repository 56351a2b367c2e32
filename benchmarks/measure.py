"""Timing, new processes and tables, for the benchmarks."""

import os
import subprocess
import sys
import tempfile
import time

CASE = "abrams --order 15 --stabilizer dissipation --set q1=0.4 --set sigma=0.01"


def best_time(function, repeats=5):
    """The shortest of several runs, and the last result."""
    shortest = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        shortest = min(shortest, time.perf_counter() - start)
        if shortest > 1:
            break
    return shortest, result


def python(*arguments, cache=None):
    """Seconds, peak memory in MB and output of a new Python; `cache` is a folder to use."""
    environment = os.environ | ({"CIRCUMULANT_CACHE_DIR": cache} if cache else {})
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *arguments], env=environment, stdout=output)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise RuntimeError(f"{arguments} exited with {process.returncode}")
        output.seek(0)
        return (
            seconds,
            usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10),
            output.read(),
        )


def cold(*arguments):
    """Seconds with an empty cache: the best of three."""
    times = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            times.append(python(*arguments, cache=cache)[0])
    return min(times)


def command(line):
    return ["-m", "circumulant", *line.split()]


def table(header, rows):
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
