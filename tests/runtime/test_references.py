"""Closures against reference solutions, and reference solutions against independent values."""

from functools import cache

import numpy as np
import pytest
from reference_values import CENTRAL_ERRORS, CENTRAL_ORDERS, KURAMOTO, TIMES, TRAJECTORIES
from scipy.integrate import quad
from support import equations, module_of, solver

import circumulant as cc

# The check's reference is a hundred times as accurate as its tolerance.
TOLERANCES = {(0, 0.1): 1e-7, (0.01, 0.1): 1e-5, (0.01, 0.3): 1e-3}
pytestmark = pytest.mark.xdist_group("references")


@cache
def reference(sigma, dphi):
    values = {"q1": 0.4, "sigma": sigma, "dphi": dphi}
    check = (
        solver("abrams")
        .integrate(500, 1, values, check=True, tolerance=TOLERANCES[sigma, dphi])
        .check
    )
    assert check.converged
    return check.reference


def error(sigma, dphi, method, rtol=1e-6):
    run = solver("abrams", *method).integrate(
        500, 1, {"q1": 0.4, "sigma": sigma, "dphi": dphi}, rtol
    )
    return abs(run.cumulants[:, :, 0] - reference(sigma, dphi)).max()


def central(order, sigma):
    return order, "filter" if sigma else "none", "central"


@pytest.mark.parametrize("sigma", [0, 0.01])
def test_the_reference_solutions(sigma):
    assert abs(reference(sigma, 0.1)[TIMES, 0] - TRAJECTORIES[sigma, "exact"]).max() < 1e-7


@pytest.mark.parametrize("case", CENTRAL_ERRORS)
def test_the_central_closure_converges(case):
    errors = [error(*case, central(order, case[0]), 1e-9) for order in CENTRAL_ORDERS]
    assert (np.array(errors) <= 3 * np.array(CENTRAL_ERRORS[case])).all(), errors


@pytest.mark.parametrize("sigma", [0, 0.01])
def test_at_the_default_tolerance_it_beats_dissipation_a_hundredfold(sigma):
    assert 100 * error(sigma, 0.1, central(30, sigma)) < error(sigma, 0.1, (15, "dissipation"))


@pytest.mark.parametrize("order", [2, 8, 20])
def test_the_even_closure_is_exact_for_two_equal_bunches(order):
    run = solver("abrams", order, "none", "even").integrate(
        200, 1, rtol=1e-10, check=True, tolerance=1e-8
    )
    assert run.check.passed and "Riccati" in run.check.method
    assert not run.cumulants[:, :, 2::2].any()


@pytest.mark.filterwarnings("ignore:the growth rate does not settle")
@pytest.mark.parametrize("diffusion", KURAMOTO)
def test_closures_for_noisy_kuramoto_oscillators(diffusion):
    exact, *errors = KURAMOTO[diffusion]
    for (order, closure), expected in zip(
        [(1, "zero"), (2, "zero"), (2, "gaussian")], errors, strict=True
    ):
        derived = cc.derive(cc.load_model("kuramoto"), order, closure=closure)
        state = cc.steady(derived, {"gamma": 0, "sigma": diffusion**0.5})
        assert abs(state.cumulants[0, 0]) - exact == pytest.approx(expected, rel=5e-3)


@pytest.mark.filterwarnings("ignore:the run is unphysical")
@pytest.mark.parametrize("first", [0, 1e-200, 1e-9])
@pytest.mark.parametrize("second", [0, -0.3])
def test_the_gaussian_closure_is_safe_near_incoherence(first, second):
    initial = {"cumulants": ["k1", "k2"]}
    derived = equations(
        "im(exp(-I*phi))", {"k1": 0, "k2": 0}, closure="gaussian", noise=0.3, initial=initial
    )
    assert np.isfinite(module_of(derived).jacobian(0, [first, second])).all()
    run = cc.build(derived).integrate(30, parameters={"k1": first, "k2": second})
    assert abs(run.cumulants[-1, 0, 0]) == pytest.approx(0.954, abs=2e-3)  # I1(1/σ²)/I0(1/σ²)


FAR_APART = "simulate abrams --set dphi=0.3 --set sigma=0.01 --set q1=0.4 --t-end 500 --check"


def test_check_fails_a_run_that_is_stable_and_wrong(cli):
    done = cli(f"{FAR_APART} --order 15 --stabilizer dissipation --plot p.png --output r.npz")
    assert done.code == 1 and "from t = " in done.out
    assert cc.load_run("r.npz").check.error > 1


def test_check_passes_the_central_closure(cli):
    done = cli(f"{FAR_APART} --order 30 --closure central --stabilizer filter")
    assert done.code == 0 and "within the tolerance" in done.out


def test_check_claims_nothing_without_a_reference(cli, tmp_path):
    (tmp_path / "m.toml").write_text(
        '[populations.a]\nvelocity = "1"\ninitial = { cumulants = [0.5, 0.4] }'
    )
    done = cli("simulate m.toml --t-end 1 --check --output r.npz")
    assert done.code == 1 and "does not converge" in done.out and "largest error" not in done.out
    assert not cc.load_run("r.npz").check.converged


def test_check_follows_neurons_and_their_synapse():
    run = solver("qif", 4).integrate(20, check=True, tolerance=1e-4)
    assert (
        run.check.passed and 0 < run.variables["firing_rate"].min() < run.variables["S"].max() < 1
    )


def test_the_reference_knows_every_function():
    # The rotation angle is the integral of the velocity, which quadrature gives independently.
    w = "(0.3 - t + 0.7j*t)"
    names = {"re": np.real, "im": np.imag, "arg": np.angle}
    names |= {n: getattr(np, n) for n in "conj abs exp log sqrt sin cos tan sinh cosh tanh".split()}
    terms = " + ".join(f"{k}*{name}({w})" for k, name in enumerate(names, 1))
    velocity = f"re((1 + 2j)*({terms} + {w}^-3/99 + {w}^0.7 + 2^{w}))/9"

    def by_numpy(t):
        x = 0.3 - t + 0.7j * t
        total = sum(k * function(x) for k, function in enumerate(names.values(), 1))
        return ((1 + 2j) * (total + x**-3 / 99 + x**0.7 + 2**x)).real / 9

    run = cc.build(equations(velocity, order=1), "numpy").integrate(1, 1, check=True)
    assert abs(run.check.reference[-1, 0] - 0.5 * np.exp(1j * quad(by_numpy, 0, 1)[0])) < 1e-9
