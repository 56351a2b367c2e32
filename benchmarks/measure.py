"""Timing, new processes and tables, for the benchmarks."""

import os
import subprocess
import sys
import tempfile
import time

CASE = "abrams --order 15 --stabilizer dissipation --set q1=0.4 --set sigma=0.01 --no-estimate"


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


def python(*arguments, cache=None, **environment):
    """Seconds, peak memory in MB and output of a new Python; `cache` is a folder to use."""
    environment = os.environ | environment | ({"CIRCUMULANT_CACHE_DIR": cache} if cache else {})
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


def cold(*arguments, **environment):
    """Seconds of a new Python with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        return python(*arguments, cache=cache, **environment)[0]


def timed(function):
    """A measurement for `in_turns`."""
    return lambda: best_time(function, 3)[0]


def in_turns(ours, theirs, rounds=5):
    """Seconds of two measurements taken in turns, from the round whose ratio is the median.

    A slow spell of the machine then weighs on both sides of a ratio, or spoils only one round.
    """
    pairs = []
    for number in range(rounds):
        step = -1 if number % 2 else 1
        pairs.append([measure() for measure in (ours, theirs)[::step]][::step])
    return sorted(pairs, key=lambda pair: pair[0] / pair[1])[rounds // 2]


def ratios(title, rows):
    """Print rows of (name, our seconds, the peer's, the least ratio); whether all are met."""
    table(
        (title, "ours (s)", "peer (s)", "ratio", "required"),
        ((name, f"{a:.3g}", f"{b:.3g}", f"{b / a:.3g}", least or "") for name, a, b, least in rows),
    )
    return all(b / a >= (least or 0) for _, a, b, least in rows)


def command(line):
    return ["-m", "circumulant", *line.split()]


def table(header, rows):
    print(f"\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
