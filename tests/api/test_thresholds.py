import csv
import json

import pytest
from reference_values import CRITICAL_BY_DISTANCE, CRITICAL_G, CRITICAL_LAMBDA
from support import long, solver

import circumulant as cc


@pytest.mark.parametrize("order", [12, *long(15, 20)])
@pytest.mark.parametrize(("sigma", "q1"), CRITICAL_G)
def test_critical_g(order, sigma, q1):
    found = cc.threshold(
        solver("abrams", order, "dissipation"), "G", 1000, parameters={"sigma": sigma, "q1": q1}
    )
    assert found.critical == pytest.approx(CRITICAL_G[sigma, q1], rel=0.03) and found.converged
    assert found.bracket[1] == found.critical < 1.01 * found.bracket[0]


@pytest.mark.parametrize("order", [12, *long(15, 20)])
def test_critical_lambda(order):
    found = cc.threshold(
        solver("abrams", order, "suppression"), "lambda", 1000, parameters={"sigma": 0.01}
    )
    assert found.critical == pytest.approx(CRITICAL_LAMBDA[order], rel=0.03) and found.converged


@pytest.mark.parametrize("name", CRITICAL_BY_DISTANCE)
def test_thresholds_against_the_distance_between_bunches(cli, name):
    line = (
        f"threshold abrams --parameter {name} --order 12 --set sigma=0.01 --set q1=0.4 --t-end 1000"
    )
    rows = json.loads(cli(f"{line} --vary dphi=0.05:0.15:3 --json --plot t.png").out)
    assert [row["dphi"] for row in rows] == pytest.approx([0.05, 0.1, 0.15])
    assert [row["critical"] for row in rows] == pytest.approx(CRITICAL_BY_DISTANCE[name], rel=0.03)


@pytest.mark.long
def test_the_noise_free_lambda_is_marked(cli):
    done = cli("threshold abrams --parameter lambda --order 15 --set q1=0.4 --t-end 1000 --max 0.3")
    assert done.code == 0 and "not converged" in done.out


def test_no_stabilizer_needed_and_none_enough(cli):
    line = "threshold abrams --parameter G --t-end 100 --json"
    assert [(r["order"], r["critical"]) for r in json.loads(cli(f"{line} --order 2..3").out)] == [
        (2, 0),
        (3, 0),
    ]
    assert json.loads(cli(f"{line} --order 12 --max 0.05").out)[0]["critical"] is None


def test_the_search_is_not_fooled_by_islands():
    # At δφ = 0.2 runs fail near G = 48, with strengths on both sides that finish.
    chosen, values = solver("abrams", 12, "dissipation"), {"sigma": 0.01, "q1": 0.4, "dphi": 0.2}
    found = cc.threshold(chosen, "G", 1000, maximum=100, parameters=values)
    assert found.critical > 10
    below = chosen.sweep({"G": [found.bracket[0], 3, 5, 8]}, 1000, 1, values)
    assert below.diverged_at[0] < 1000 and not (below.diverged_at[1:] < 1000).all()


@pytest.mark.long
def test_the_paper_in_quick(cli, tmp_path):
    assert cli("paper --output figures --quick").code == 0
    for number in range(1, 8):
        stem = tmp_path / "figures" / f"figure{number}"
        assert stem.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
        assert stem.with_suffix(".pdf").read_bytes().startswith(b"%PDF")
    with (tmp_path / "figures" / "figure1.csv").open() as file:
        points = {
            (r["curve"], round(float(r["time"]), 6)): complex(float(r["re"]), float(r["im"]))
            for r in csv.DictReader(file)
        }
    assert 0 < abs(points["exact", 50] - points["dissipation", 50]) < 5e-3
    assert cli("paper --output one --quick --figure 3").out.count("figure3") == 3
