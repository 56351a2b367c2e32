"""What a method of the user's own is told of its error."""

import json
import re

import numpy as np
import pytest
import reference_values as known
from support import DATA, reference

import circumulant as cc

SHOT_NOISE = DATA / "shot_noise.toml"
ESCAPE = "simulate qif --set J=0 --set eta=-1 --set Delta=0 --set sigma=0.5 --t-end 100"


def estimated(done):
    return float(re.match(r"estimated error: (\S+)", done.err.splitlines()[-1])[1])


def test_simulate_ends_with_its_error(cli):
    line = "simulate kuramoto --set sigma=0.4 --order 1 --t-end 20"
    told, silent = cli(f"{line} --output a.npz"), cli(f"{line} --no-estimate")
    run = cc.load_run("a.npz")
    exact = reference(cc.load_model("kuramoto"), run.time, {"sigma": 0.4})
    assert estimated(told) == pytest.approx(abs(run.cumulants[..., 0] - exact).max(), rel=0.3)
    assert (silent.code, silent.out, silent.err) == (told.code, told.out, "")


def test_a_run_that_diverges_has_no_estimate(cli):
    done = cli("simulate abrams --order 12 --set q1=0.4 --t-end 100")
    assert done.code == 3 and "could not be estimated" in done.err.splitlines()[-1]


def test_steady_ends_with_its_error(cli):
    done = cli("steady kuramoto --order 1 --set gamma=0 --set sigma=sqrt(0.1)")
    assert estimated(done) == pytest.approx(abs(known.KURAMOTO[0.1][1]), rel=0.3)


def test_a_check_sees_a_wrong_output_behind_a_right_order_parameter(cli):
    done = cli(f"{ESCAPE} --order 6 --check")
    assert done.code == 1 and "the largest error of firing_rate" in done.out


@pytest.mark.parametrize("inputs", known.SHOT_NOISE_GROWTH)
def test_a_steady_state_to_an_accuracy(inputs):
    state = cc.steady(cc.load_model(SHOT_NOISE), {"K": inputs}, accuracy=1e-8)
    assert abs(state.growth_rate - known.SHOT_NOISE_GROWTH[inputs]) < 1e-8
    assert inputs != 4000 or abs(state.variables["rate"] - known.SHOT_NOISE_RATE) < 1e-8


def test_a_hopf_point_that_only_the_truncation_has(cli):
    line = f"steady {SHOT_NOISE} --vary K=8000:500:4"
    done = cli(f"{line} --order 4 --plot b.png")
    assert done.code == 0 and "an artefact of the truncation at K = 2765" in done.out
    assert "becomes" not in done.out
    converged = json.loads(cli(f"{line} --accuracy 1e-6 --json").out)
    assert not converged["stability_changes"] and converged["accuracy"]["reached"]
    assert np.less([point["growth_rate"] for point in converged["branch"]], 0).all()


def test_a_located_value_meets_the_accuracy():
    values = {"J": 5, "sigma": 0.2}
    branch = cc.follow(cc.load_model("qif"), "Delta", [0.1, 0.07], values, accuracy=1e-8)
    assert abs(branch.changes[0].value - known.CONVERGED_HOPF) < 1e-8
