import json

import auto07p
import numpy as np
import pytest
from reference_values import (
    CHIMERA_CYCLE,
    CHIMERA_POINTS,
    CONVERGED_HOPF,
    NEURON_CUSP,
    NEURON_FOLDS,
    TAKENS_BOGDANOV,
)
from support import DATA, with_variables

import circumulant as cc
from circumulant.core import limits

CHIMERA = "bifurcations abrams --order 1 --set gamma=0 --set alpha=pi/2-0.1 --settle 1000 --json"


def diagram(rates, vary, cycles=False, **initial):
    equations = cc.derive(with_variables(rates, dict.fromkeys(vary, -1), initial), 1)
    return cc.bifurcations(equations, vary, cycles=cycles)


def places(found):
    return sorted((x.kind, *np.round([*x.parameters.values()], 7).tolist()) for x in found.points)


def oscillator(growth, speed="1", x="x", y="y"):
    return {x: f"({growth})*{x} - ({speed})*{y}", y: f"({growth})*{y} + ({speed})*{x}"}


@pytest.mark.parametrize(
    ("rate", "start", "points", "branches"),
    [
        ("p - 0.3 - x^2", 1, [("fold", 0.3)], 1),
        ("(p - 0.3)*x - x^2", 0, [("branch", 0.3)], 2),
        ("(p - 0.3)*x - x^3", 0, [("branch", 0.3)], 2),
        ("(p + 1.3)*x*(p - 0.3) - x^3", 3, [("branch", 0.3)], 2),
        ("0.09 - x^2 - (p - 0.1)^2", 1, [("fold", -0.2), ("fold", 0.4)], 1),  # a closed loop
        ("p + 3e-4*x - x^3", 1, [("fold", -2e-6), ("fold", 2e-6)], 1),
    ],
)
def test_normal_forms_of_states(rate, start, points, branches):
    found = diagram({"x": rate}, {"p": (-1, 1)}, x=start)
    assert (places(found), len(found.branches)) == (points, branches)
    for branch in found.branches:
        p, x = branch.parameters["p"], branch.values["x"]
        value, beside = (eval(rate.replace("^", "**"), {"p": p, "x": y}) for y in (x, x + 1e-7))
        is_clear = abs(beside - value) > 1e-11
        assert abs(value).max() < 1e-9
        assert np.array_equal(branch.stable[is_clear], (beside < value)[is_clear])


def test_criticality_takes_quadratic_terms_into_account():
    # Guckenheimer and Holmes's formula gives 16a = 6c - 2 for these.
    for cubic, criticality in ((0.3, "supercritical"), (0.4, "subcritical"), (1 / 3, "degenerate")):
        rates = {"x": f"p*x - y + x^2 - x*y + {cubic}*x^3", "y": "x + p*y"}
        point, *_ = diagram(rates, {"p": (-0.1, 0.2)}).points
        assert (point.criticality, point.frequency) == (criticality, pytest.approx(1))
        assert point.coefficient == pytest.approx(2 * (6 * cubic - 2) / 16, abs=1e-7)


def test_a_narrow_bubble_is_not_stepped_over():
    rates = oscillator("1e-5 - (p - 0.4321)^2 - x^2 - y^2")
    expected = 0.4321 + np.array([-1, 1]) * 1e-5**0.5
    found = diagram(rates, {"p": (-1, 1)}, True)
    assert [place for _, place in places(found)] == pytest.approx(expected, abs=1e-7)
    assert [branch.kind for branch in found.branches] == ["steady", "cycle"]
    assert found.branches[1].parameters["p"][[0, -1]] == pytest.approx(expected)
    branch = cc.follow(cc.derive(with_variables(rates, {"p": 0}), 1), "p", [-1, 1])
    assert [(x.value, x.becomes) for x in branch.changes] == [
        (pytest.approx(expected[0]), "unstable"),
        (pytest.approx(expected[1]), "stable"),
    ]


CIRCLE = oscillator("p - x^2 - y^2")


@pytest.mark.parametrize(
    ("rates", "point"),
    [
        (oscillator("p + (x^2 + y^2) - (x^2 + y^2)^2"), ("cycle-fold", -0.25)),
        (CIRCLE | oscillator("x^2 + y^2 - 0.5", "0.3", "u", "w"), ("torus", 0.5)),
        # In a frame that turns at half the speed, u and w grow at the rates ±r - 0.6.
        (
            CIRCLE | {"u": "(x - 0.6)*u + (y - 1/2)*w", "w": "(y + 1/2)*u - (x + 0.6)*w"},
            ("period-doubling", 0.36),
        ),
    ],
)
def test_normal_forms_of_cycles(rates, point):
    found = diagram(rates, {"p": (-1, 0.8)}, True)
    assert places(found) == sorted([("hopf", 0), point])
    cycles = found.branches[1]
    assert cycles.period == pytest.approx(2 * np.pi) and cycles.parameters["p"][-1] == 0.8
    assert cycles.minima["x"] == pytest.approx(-cycles.maxima["x"], abs=1e-6)
    assert cycles.stable[-1] == (point[0] == "cycle-fold") != cycles.stable[2]


def test_range_and_multiplier_of_a_circle():
    cycles = diagram(CIRCLE, {"p": (-1, 0.3)}, True).branches[1]
    p = cycles.parameters["p"]
    assert cycles.maxima["y"] == pytest.approx(np.sqrt(abs(p)), abs=1e-6)
    assert cycles.multipliers[:, 0] == pytest.approx(np.exp(-4 * np.pi * p), abs=1e-6)


def test_a_period_that_grows_without_bound():
    # Cycles are the level curves H = p, and that of the saddle is H = 0.
    rates = {"x": "y", "y": "x - x^2 + y*(p - y^2/2 + x^2/2 - x^3/3)"}
    found = diagram(rates, {"p": (-0.3, 0.2)}, True, x=1)
    assert places(found) == [("homoclinic", 0), ("hopf", round(-1 / 6, 7))]
    found = diagram(oscillator("p - x^2 - y^2", "1 - x"), {"p": (-1, 2)}, True)
    p, period = found.branches[1].parameters["p"], found.branches[1].period
    assert 1 - p == pytest.approx((2 * np.pi / period) ** 2, abs=1e-6)
    assert places(found)[0] == ("homoclinic", pytest.approx(1, abs=1e-4))


@pytest.mark.parametrize(
    ("rates", "kind", "curves"),
    [
        ({"x": "(p - 0.1) - (q - 0.2)*x - x^3"}, "cusp", ["fold"]),
        (
            {"x": "y", "y": "(p - 0.1) + (q - 0.2)*x + x^2 - x*y"},
            "takens-bogdanov",
            ["fold", "hopf"],
        ),
        (oscillator("p - 0.1 + (q - 0.2)*(x^2 + y^2)"), "bautin", ["hopf"]),
    ],
)
def test_normal_forms_in_two_parameters(rates, kind, curves):
    found = diagram(rates, {"p": (-1, 1), "q": (-1, 1)}, x=-0.1)
    assert [x for x in places(found) if x[2] != -1] == [(kind, 0.1, 0.2)]
    assert sorted(x.kind for x in found.branches if x.kind != "steady") == curves


def by_kind(done):
    assert done.code == 0, done.err
    found = json.loads(done.out)
    return sorted((x["kind"], *x["parameters"].values()) for x in found["points"]), found


def near(*values, within=1e-7):
    return tuple(pytest.approx(value, abs=within) for value in values)


def test_the_neurons_folds_and_cusp(cli):
    line = "bifurcations montbrio --order 1 --vary eta=-10:0 --second J=5:20 --json"
    points, _ = by_kind(cli(f"{line} --plot cusp.png --show r"))
    assert points == [
        ("cusp", *near(*NEURON_CUSP)),
        *(("fold", *near(x, 15)) for x in NEURON_FOLDS),
    ]


def test_the_chimera(cli):
    points, found = by_kind(cli(f"{CHIMERA} --vary A=0.1:0.3 --cycles --plot a.png"))
    assert points == [(kind, *near(value)) for kind, value in CHIMERA_POINTS.items()]
    (cycles,) = (branch for branch in found["branches"] if branch["kind"] == "cycle")
    last = (cycles["period"][-1], cycles["minima"]["R_a"][-1], cycles["maxima"]["R_a"][-1])
    assert last == near(*CHIMERA_CYCLE, within=1e-5) and cycles["parameters"]["A"][-1] == 0.3
    # On the way to the saddle both multipliers fall, until rounding would swamp them.
    points, found = by_kind(cli(f"{CHIMERA} --vary A=0.1:0.4 --cycles"))
    assert "homoclinic" in dict(points) and all(found["branches"][-1]["stable"])
    points, _ = by_kind(cli(f"{CHIMERA} --vary A=0.1:0.5 --second alpha=1.2:1.56"))
    a, beta = TAKENS_BOGDANOV
    assert points[-1] == ("takens-bogdanov", *near(a, np.pi / 2 - beta, within=1e-6))


@pytest.mark.parametrize(
    "options",
    [
        "--vary K=0:1 --order 1",
        "--vary K=1:0 --order 5 --set Omega=2",
        "--vary K=0:1 --closure central --order 4",
        "--vary K=0:1 --closure conformal --order 12",
        "--vary K=0:0.5 --closure moments --order 16",
    ],
)
def test_the_onset_of_synchrony(cli, options):
    points, found = by_kind(cli(f"bifurcations kuramoto {options} --json --no-estimate"))
    assert points == [("branch", *near(0.22))] and len(found["branches"]) == 2
    synchronized = max(found["branches"], key=lambda branch: max(branch["values"]["R_a"]))
    assert all(synchronized["stable"]) and min(synchronized["values"]["R_a"]) == 0


def test_steady_tells_where_synchrony_ends(cli):
    assert "ends at K = 0.22;" in cli("steady kuramoto --vary K=1:0:6 --no-estimate").out


def test_the_converged_hopf_point(cli):
    line = "bifurcations qif --set J=5 --set sigma=0.2 --vary Delta=0.15:0.03 --json"
    points, found = by_kind(cli(f"{line} --accuracy 1e-7"))
    assert points == [("hopf", *near(CONVERGED_HOPF))] and found["accuracy"]["reached"]
    done = cli(line)
    assert by_kind(done)[1]["points"][0]["artefact"] is False and "error of the points" in done.err


def test_an_artefact_is_marked(cli):
    done = cli(f"bifurcations {DATA / 'shot_noise.toml'} --vary K=8000:500")
    assert "an artefact of the truncation" in done.out


def test_a_branch_that_leaves_the_valid_states():
    # A negative spread, which a variable can be, pushes |Z| past 1.
    model = cc.load_model("rotator")
    found = cc.bifurcations(
        cc.derive(model, 1), {"a": (0.5, 1.5)}, {"gamma": 0, "sigma": 0, "K": -1}
    )
    assert all(branch.values["R_a"].max() < 1 + 1e-7 for branch in found.branches)
    assert any("leaves the valid states" in branch.ended for branch in found.branches)


@pytest.mark.parametrize("suffix", ["npz", "csv"])
def test_it_is_saved_and_loaded(tmp_path, suffix):
    found = diagram(oscillator("p + (x^2 + y^2) - (x^2 + y^2)^2"), {"p": (-1, 0.8)}, True)
    found.save(path := tmp_path / f"diagram.{suffix}")
    again = cc.load_run(path)
    assert list(map(vars, again.points)) == list(map(vars, found.points))
    for old, new in zip(found.branches, again.branches, strict=True):
        for part in ("kind", "parameters", "stable", "values", "minima", "maxima", "period"):
            np.testing.assert_equal(getattr(new, part), getattr(old, part))
    assert len(cc.plot(again, show="x").axes) == 1
    with pytest.raises(cc.InputError, match="one saved run"):
        cc.solve(cc.load_model("kuramoto"), 1, start=path)


def test_what_was_found_is_kept(cli, monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "CONTINUATION_STEPS", 8)
    done = cli("bifurcations montbrio --order 1 --vary eta=-10:0 --output part.npz")
    assert done.code == 1 and "reaches the limit" in done.err
    assert cc.load_run(tmp_path / "part.npz").failures

    def stop(done):
        if done > 0.015:
            raise KeyboardInterrupt

    with pytest.raises(cc.Interrupted) as stopped:
        cc.bifurcations(cc.load_model("montbrio"), {"eta": (-10, 0)}, progress=stop)
    assert len(stopped.value.result.branches[0].stable) > 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("montbrio --vary I=0:3", "depends on time"),
        ("kuramoto --vary K=0:1:5", "its own steps"),
        ("kuramoto --vary K=1:1", "two different numbers"),
        ("kuramoto --vary gamma=-1:1", "must not be negative"),
        ("kuramoto --vary K=0:1 --second K=0:2", "twice"),
        ("kuramoto --vary K=0:1 --set K=2", "outside its range"),
        ("kuramoto --vary K=0:1 --cycles --closure moments --order 400", "limit of 300"),
    ],
)
def test_refusals(cli, options, message):
    done = cli(f"bifurcations {options}")
    assert done.code == 2 and message in done.err


@pytest.mark.long
@pytest.mark.parametrize("order", [1, 4])
def test_auto_finds_the_same(order, tmp_path):
    assert auto07p.is_there(), "AUTO-07p is missing: install auto-07p and gfortran"
    hopf, period, *_ = auto07p.diagram(tmp_path, order, 1, 5, 0.3, 0.08)
    equations = cc.derive(cc.load_model("qif"), order)
    found = cc.bifurcations(equations, {"Delta": (0.3, 0.08)}, {"J": 5, "sigma": 0}, cycles=True)
    assert places(found) == [("hopf", pytest.approx(hopf, abs=2e-7))]
    assert found.branches[1].period[-1] == pytest.approx(period, abs=1e-6)
