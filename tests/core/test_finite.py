"""A finite value gets a finite formula, and what has no value is named."""

import mpmath
import numpy as np
import pytest
from support import built, document, module_of

import circumulant as cc

exp = mpmath.exp
# Each with its meaning, and places where the formula as written overflows or gives 0/0.
FORMULAS = {
    "1/(1 + exp(-2000*(x - 0.5)))": (lambda x: 1 / (1 + exp(-2000 * (x - 0.5))), [0, 0.5, 1]),
    "e/(1 + e)": (lambda x: 1 / (1 + exp(-1000 * x)), [-1, 0, 1]),
    "e^2/(1 + e)^2": (lambda x: 1 / (1 + exp(-1000 * x)) ** 2, [-1, 0.001, 1]),
    "(e - 1)/(e + 1)": (lambda x: mpmath.tanh(500 * x), [-1, 0, 1]),
    "e/(e + exp(2000*x - 900))": (lambda x: 1 / (1 + exp(1000 * x - 900)), [-1, 0.9, 2]),
    "log(1 + e)": (lambda x: mpmath.log(1 + exp(1000 * x)), [-1, 0, 1]),
    "1/cosh(1000*x)^2": (lambda x: mpmath.sech(1000 * x) ** 2, [-1, 0.001, 1]),
    "x/(exp(x) - 1)": (lambda x: x / mpmath.expm1(x), [0, 1e-12, -800, 800]),
    "0.1*(x + 40)/(1 - exp(-(x + 40)/10))": (
        lambda x: -(x + 40) / 10 / mpmath.expm1(-(x + 40) / 10),
        [-40, 3],
    ),
    "(k*x - 1)/(1 - exp(k*(1 - k*x)))": (lambda x: (2 * x - 1) / (1 - exp(2 - 4 * x)), [0.5, 3]),
    "(1 - exp(-k*x))/x": (lambda x: -mpmath.expm1(-2 * x) / x, [0, 1]),
    "sin(k*x)/x": (lambda x: mpmath.sin(2 * x) / x, [0, -1]),
    "x/tanh(x)": (lambda x: x / mpmath.tanh(x), [0, -2]),
    "abs(x)^1.5": (lambda x: abs(x) ** 1.5, [0, -1]),
    "x*sqrt(abs(x))": (lambda x: x * mpmath.sqrt(abs(x)), [0, -1]),
    "x*sqrt(re(Z)^2 + im(Z)^2) + x*arg(Z)": (lambda x: 0 * x, [0]),
}


def with_rates(*rates, x=0):
    variables = {f"y{n}": {"rate": rate, "initial": 0} for n, rate in enumerate(rates)}
    return document("0", {"k": 2}, initial={"cauchy": 0}) | {
        "definitions": {"e": "exp(1000*x)"},
        "variables": {"x": {"rate": 0, "initial": x}} | variables,
    }


@pytest.mark.parametrize("text", FORMULAS)
def test_values_and_slopes(text):
    (meaning, places), content = FORMULAS[text], with_rates(text)
    module = module_of(cc.derive(cc.load_model(content), 1))
    for x in places:
        with mpmath.workdps(120):
            near = mpmath.mpf(x) + mpmath.mpf(10) ** -40
            value, slope = float(meaning(near)), float(mpmath.diff(meaning, near, h=1e-60))
        state = np.array([0, x, 0], complex)
        assert module.rhs(0, state)[2] == pytest.approx(value, rel=1e-12, abs=1e-15), x
        jacobian = module.jacobian(0, state)
        assert np.isfinite(jacobian).all() and jacobian[4, 2] == pytest.approx(
            slope, 1e-9, 1e-12
        ), x


@pytest.mark.parametrize("x", [0, 1, -40])
def test_runs_checks_and_verify(x):
    content = with_rates(*FORMULAS, x=x)
    assert built(content).integrate(1, check=True, tolerance=1e-7).check.passed
    report = cc.verify(cc.derive(cc.load_model(content), 1))
    assert report.passed, str(report)


def test_a_steep_sigmoid_has_a_steady_state():
    content = document(
        "0.5 - sin(phi) + 1/(1 + exp(2000*(0.5 - u)))", stable_noise={"index": 1, "strength": 0.1}
    ) | {"variables": {"u": {"rate": "-u", "initial": 0}}}
    (z,) = [z for z in np.roots([-0.5, 0.5j - 0.1, 0.5]) if abs(z) < 1]
    derived = cc.derive(cc.load_model(content))
    assert cc.steady(derived).cumulants[0, 0] == pytest.approx(z, abs=1e-10)
    assert cc.build(derived, "numpy").integrate(40, 10).cumulants[-1, 0, 0] == pytest.approx(
        z, abs=1e-6
    )
    assert "max(" not in derived.text()


@pytest.mark.parametrize("backend", ["numba", "numpy"])
def test_what_has_no_value_is_named(backend):
    with pytest.raises(cc.InputError, match=r"log\(x - 1\) in variables.y0.rate .* at t = 0"):
        built(with_rates("3 + log(x - 1)"), backend=backend).integrate(1)
    falling = with_rates("1 + sqrt(x)", x=0.5)
    falling["variables"]["x"]["rate"] = -1
    with pytest.warns(cc.CircumulantWarning, match=r"sqrt\(x\) in .* no finite value at t = 0.5"):
        built(falling, backend=backend).integrate(1)
    with pytest.warns(cc.CircumulantWarning, match=r"output f .* log\(0.5 - t\) .* at t = 0.5"):
        built(document("1") | {"outputs": {"f": "log(0.5 - t)"}}, backend=backend).integrate(1, 0.5)


def test_verify_keeps_to_where_the_model_is_defined_or_names_the_expression():
    assert cc.verify(cc.derive(cc.load_model(with_rates("sqrt(x - 5)", x=7)), 1)).passed
    report = cc.verify(cc.derive(cc.load_model(with_rates("sqrt(1e-9 - t)")), 1))
    assert not report.passed and "sqrt(1e-9 - t) in variables.y0.rate has no finite" in str(report)


def test_a_state_at_rest_has_no_frequency():
    state = cc.steady(cc.derive(cc.load_model("kuramoto"), 4), {"K": 0.7})
    assert state.frequency == 0
