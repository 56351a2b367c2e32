import json

import numpy as np
import pytest
from reference_values import CHIMERA_HOPF, CHIMERA_MODULUS, NEURON_HOPF
from support import DATA, equations

import circumulant as cc

CHIMERA = "steady abrams --order 1 --set gamma=0 --set alpha=pi/2-0.1 --settle 1000 --json"


def derived(name, *method):
    return cc.derive(cc.load_model(name), *method)


def test_the_chimera_and_its_hopf_point(cli):
    state = json.loads(cli(f"{CHIMERA} --set A=0.2").out)
    assert np.hypot(*state["cumulants"][0][0]) == pytest.approx(CHIMERA_MODULUS, abs=1e-6)
    assert state["growth_rate"] < 0 and [0, 0] in state["eigenvalues"]
    (change,) = json.loads(cli(f"{CHIMERA} --vary A=0.2:0.35:7 --plot b.png").out)[
        "stability_changes"
    ]
    assert (
        change["value"] == pytest.approx(CHIMERA_HOPF, abs=1e-5) and change["becomes"] == "unstable"
    )


@pytest.mark.parametrize(("coupling", "diffusion"), NEURON_HOPF)
@pytest.mark.filterwarnings("ignore:the growth rate does not settle")
def test_the_neurons_hopf_points(coupling, diffusion):
    for order, expected in zip((2, 4, 6), NEURON_HOPF[coupling, diffusion], strict=True):
        values = {"J": coupling, "sigma": diffusion**0.5}
        branch = cc.follow(derived("qif", order), "Delta", np.linspace(0.15, 0.05, 6), values)
        assert branch.changes[0].value == pytest.approx(expected, abs=2e-5)


def test_a_rotating_state_in_closed_form():
    k, alpha, gamma = 1.5, 0.4, 0.1
    state = cc.steady(derived("kuramoto", 1), {"K": k, "alpha": alpha, "sigma": 0, "Omega": 2})
    square = 1 - 2 * gamma / (k * np.cos(alpha))
    assert abs(state.cumulants[0, 0]) ** 2 == pytest.approx(square)
    assert state.frequency == pytest.approx(2 - k * np.sin(alpha) * (1 + square) / 2)
    assert state.growth_rate == pytest.approx(2 * gamma - k * np.cos(alpha))


def test_incoherence_has_no_rotation_mode():
    state = cc.steady(derived("kuramoto", 1), {"K": 0.1, "sigma": 0})
    assert state.cumulants[0, 0] == 0 and state.eigenvalues == pytest.approx([-0.05, -0.05])


def test_symmetry_is_found_from_the_values():
    state = cc.steady(derived("rotator"), {"a": 0})
    assert state.frequency == pytest.approx(1) and abs(state.cumulants[0, 0]) > 0.9


@pytest.mark.parametrize("name", ["abrams", "driven", "kuramoto", "rotator", "qif"])
def test_built_in_models_need_no_options(cli, name):
    done = cli(f"steady {name} --no-estimate")
    assert (done.code, done.err) == (0, "") and "growth rate" in done.out


@pytest.mark.parametrize(
    "method", [(6, "filter", "central"), (2, "none", "gaussian"), (6, "suppression")]
)
def test_it_is_where_a_run_ends(method):
    chain = derived("rotator", *method)
    end = cc.build(chain, "numpy").integrate(40, 40).cumulants[-1]
    assert cc.steady(chain).cumulants == pytest.approx(end, abs=1e-8)


def test_an_unstable_state_and_the_truncations_own_roots():
    assert cc.steady(derived("abrams", 4)).growth_rate == pytest.approx(0.068, abs=5e-4)
    with pytest.warns(cc.CircumulantWarning, match="does not settle"):
        cc.steady(derived("abrams", 15), {"sigma": 0.01})


def test_no_root_is_no_number(cli, tmp_path):
    text = '[populations.a]\nvelocity = "1"\ninitial = { point = 0 }\n'
    text += '[variables.u]\nrate = "1 + u^2"\ninitial = 1'
    (tmp_path / "m.toml").write_text(text)
    done = cli("steady m.toml --json")
    assert (done.code, done.out) == (1, "") and "does not converge" in done.err
    assert cli(f"steady {DATA / 'awkward.toml'}").code == 2


def test_an_unphysical_root_is_refused():
    # Both roots of the Riccati equation are near the circle; this start leads to the outer one.
    chain = equations(
        "w + im(2*exp(-I*phi))", {"w": 0}, 1, lorentzian={"w": 0.1}, initial={"cauchy": -0.99}
    )
    with pytest.raises(cc.ConvergenceError, match="unphysical"):
        cc.steady(chain)


def test_a_branch_ends_at_its_fold(cli):
    done = cli(f"{CHIMERA} --vary A=0.2:0.1:5")
    assert done.code == 1 and "branch ends near A = 0.1" in done.err
    assert 1 <= len(json.loads(done.out)["branch"]) < 5
