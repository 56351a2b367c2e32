"""Random model files and tables: python tests/fuzz.py models|tables SECONDS

Each must be read, or refused with our own error, within ten seconds. It prints those that are not.
"""

import random
import signal
import sys
import tempfile
import time
import traceback
import warnings
from collections import Counter
from pathlib import Path

import circumulant as cc
from circumulant.core.model.checks import check_values
from circumulant.core.model.functions import ARITIES, FUNCTIONS
from circumulant.core.tables.series import read_series
from circumulant.runtime.stimuli.stimulus import Stimulus
from circumulant.runtime.stimuli.timetable import Timetables

NUMBERS = "0 1 2 0.5 3 40 1e3 1e-9 1e300 2j pi E I".split()
NAMES = "t t t k k u d drive Z r v phi V z phi_a Z2 r_a".split()
SCRAPS = [*"()+-*/^,.=[]{}\"'#\n ²−\\\0é", "**", "1e", "nan", "mean(", "step", "[inputs.x]"]
MODEL = """[parameters]
k = {k}
[definitions]
d = "{d}"
[inputs.drive]
times = [0, 1, {k}]
values = [{k}, 2, 0]
interpolation = "{interpolation}"
[populations.a]
{motion}
initial = {initial}
[variables.u]
rate = "{rate}"
initial = 0
[outputs]
f = "{output}"
"""
CELLS = """0 1 2 3 15 75 0.5 1,5 -2.25 1e3 1e999 1.234 12:30 04:30:15,5 9:05pm 25:61
2020-03-05T04:30 3/5/2020 90° NaN NA x t time count n
index phase (deg) "a,b" " # sep=; mean −1 ０""".split()


def expression(draw, names, depth=3):
    if depth == 0 or draw.random() < 0.25:
        return draw.choice(names * 3 + NUMBERS)
    parts = [expression(draw, names, depth - 1) for _ in range(3)]
    if draw.random() < 0.5:
        return f"({parts[0]}){draw.choice('++--**/^')}({parts[1]})"
    name = draw.choice([*FUNCTIONS, "mean"])
    return f"{name}({', '.join(parts[: ARITIES.get(name, 1)])})"


def model(draw):
    def some(*names):
        return expression(draw, NAMES if draw.random() < 0.1 else list(names), draw.randint(0, 4))

    collective = ("t", "k", "u", "d", "drive", "re(Z)", "mean(cos(phi)^2)")
    is_neurons = draw.random() < 0.5
    motion = 'voltage = "V^2 + {}*V + {}"' if is_neurons else 'velocity = "{}*sin(phi) + {}"'
    text = MODEL.format(
        k=draw.choice(["3", "3", "3", "1.5", "1e308", "0"]), d=some("t", "k"),
        interpolation=draw.choice(["linear", "hold", "cubic"]),
        motion=motion.format(some(*collective), some(*collective)),
        initial="{ rate = 0.1, voltage = -2 }" if is_neurons else "{ cauchy = 0.5 }",
        rate=some(*collective), output=some(*collective),
    )  # fmt: skip
    return mutated(draw, text)


def table(draw):
    separator = draw.choice(",;\t |")
    kinds = [draw.sample(CELLS, 2) for _ in range(draw.randint(1, 4))]
    rows = [[draw.choice(CELLS) for _ in kinds] for _ in range(draw.randint(0, 2))]
    counts = draw.random() < 0.5
    rows += [[str(n)] * counts + list(map(draw.choice, kinds)) for n in range(draw.randint(1, 8))]
    return mutated(draw, "\n".join(map(separator.join, rows)))


def mutated(draw, text):
    for _ in range(draw.choice([0, 0, 0, 1, 3])):
        place = draw.randrange(len(text) + 1)
        text = text[:place] + draw.choice(SCRAPS) + text[place + draw.randint(0, 3) :]
    return text


def use_model(draw, path):
    loaded = cc.load_model(path)
    check_values(loaded, loaded.parameters)
    cc.derive(loaded, 1).source("numba")
    Timetables(Stimulus.of(loaded), loaded.parameters, 0, 10)[0]


def use_table(draw, path):
    columns = [draw.choice([None, None, None, 1, 2, 3, "t", "count"]) for _ in range(2)]
    decimal = draw.choice([None, None, "point", "comma"])
    if draw.random() < 0.5:
        read_series(path, *columns, decimal)
    else:
        unit, period = draw.choice([None, "degrees"]), draw.choice([None, None, 24])
        cc.read_phases(path, columns[0], unit, columns[1], decimal, period)


def hang(*arguments):
    raise TimeoutError


def outcome(kind, seed, folder):
    draw, path = random.Random(seed), Path(folder, "case")
    make, use = {"models": (model, use_model), "tables": (table, use_table)}[kind]
    path.write_text(text := make(draw), "utf-8")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            warnings.simplefilter("ignore", cc.CircumulantWarning)
            use(draw, path)
    except cc.InputError:
        return "refused"
    except Exception:
        print(f"--- seed {seed}\n{text}\n{traceback.format_exc(-3)}", flush=True)
        return "FAILED"
    return "read"


def main(kind, seconds, first=0):
    signal.signal(signal.SIGALRM, hang)
    tally, deadline = Counter(), time.monotonic() + float(seconds)
    with tempfile.TemporaryDirectory() as folder:
        while time.monotonic() < deadline:
            signal.alarm(10)
            tally[outcome(kind, int(first) + tally.total(), folder)] += 1
    signal.alarm(0)
    print(dict(tally))
    return tally["FAILED"] > 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
