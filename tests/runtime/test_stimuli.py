"""Jumps and pulses. A velocity free of the phase turns Z by its integral, which is known."""

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special
from scipy.integrate import quad
from support import built, document, long, module_of, reference, turned

import circumulant as cc
from circumulant.runtime.stimuli.enclosures import Enclosures, Frozen
from circumulant.runtime.stimuli.ranges import Range

BACKENDS = ["numba", "numpy"]
# Functions of x = (t - t0)/w, with their integrals over all x. Each is nil beyond |x| = 4.
SHAPES = {
    "exp(-(2*x)^2)": np.pi**0.5 / 2,
    "pulse(x, 0, 1)": 1,
    "step(x + 1) - step(x)": 1,
    "max(0, 1 - abs(x))": 1,
    "(tanh(8*x) - tanh(8*x - 8))/2": 1,
    "1/cosh(8*x)^2": 1 / 4,
    "(erf(3*x + 3) - erf(3*x))/2": 1,
    "1/(1 + x^2)^12": special.beta(0.5, 11.5),
    "1/(1 + exp(-30*x)) - 1/(1 + exp(30 - 30*x))": 1,
    "step(x)*100*x*exp(-10*x)": 1,
    "(sign(x) - x1/abs(x1))/2": 1,
    "sqrt(max(1 - x^2, 0))": np.pi / 2,
    "pulse(x, 0, 1)*sin(pi*x)": 2 / np.pi,
    "re(exp(-(2*x)^2 + I*x))": np.pi**0.5 / 2 * np.exp(-1 / 16),
}
AREAS = np.array(list(SHAPES.values()))
PICKS = {f"p{n}": 0 for n in range(len(SHAPES))}
PULSES = document(
    " + ".join(f"p{n}*({shape})/w" for n, shape in enumerate(SHAPES)), {"t0": 1, "w": 1, **PICKS}
) | {"definitions": {"x": "(t - t0)/w", "x1": "x - 1"}}


def pulse_case(seed, shape):
    random = np.random.default_rng([seed, shape])
    horizon = 10 ** random.uniform(-1, 4)
    width = horizon * 10 ** random.uniform(-6, -1)
    values = {"t0": random.uniform(4 * width, horizon - 4 * width), "w": width, f"p{shape}": 1}
    return horizon, horizon / random.choice([1, 1, 7, 100]), values


@pytest.mark.parametrize("seed", [0, 1, 2, *long(*range(3, 40))])
def test_no_pulse_is_missed(seed):
    solver, model = built(PULSES), cc.load_model(PULSES)
    for shape, text in enumerate(SHAPES):
        horizon, sample, values = pulse_case(seed, shape)
        run = solver.integrate(horizon, sample, values, 1e-9)
        assert turned(run) == pytest.approx(AREAS[shape], abs=1e-6), (text, values)
        z = reference(model, [0, horizon], values, 1e-7)[-1, 0]
        assert np.angle(z) == pytest.approx(AREAS[shape], abs=1e-6), (text, values)


@pytest.mark.parametrize("shape", [0, 1, 4, *long(2, 3, *range(5, len(SHAPES)))])
def test_nor_on_the_numpy_back_end(shape):
    horizon, sample, values = pulse_case(0, shape)
    content = PULSES | document(f"({list(SHAPES)[shape]})/w", PULSES["parameters"])
    run = built(content, backend="numpy").integrate(horizon, sample, values)
    assert turned(run) == pytest.approx(AREAS[shape], abs=1e-6)


@pytest.mark.parametrize("shape", [0, 1, 10])
def test_nor_at_any_point_of_a_sweep(shape):
    varied = {"t0": np.linspace(1, 999, 150), "w": [1e-3, 0.2]}
    many = built(PULSES).sweep(varied, 1000, 1000, {f"p{shape}": 1}, 1e-8, workers=2)
    assert abs(turned(many) - AREAS[shape]).max() < 1e-6


@pytest.mark.parametrize(
    ("train", "mean"),
    [
        ("pulse(mod(t, 7), 3, 3.001)", 1e-3 / 7),
        ("step(sin(2*pi*t/7) - 0.9999)", np.arccos(0.9999) / np.pi),
        ("exp(2000*(cos(2*pi*t/7) - 1))", special.i0e(2000)),
        ("sin(pi*t/7)^200", special.comb(200, 100) / 4.0**100),
        ("exp(-((t - 7*floor(t/7) - 3)*1000)^2)", np.pi**0.5 / 7000),
        ("sin(512*pi*t)^2/100", 0.005),  # zero at every stage of the first steps
    ],
)
def test_pulse_trains(train, mean):
    run = built(document(f"({train})/100")).integrate(700, 700, rtol=1e-10)
    assert turned(run) == pytest.approx(7 * mean, rel=1e-5)


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_drive_switched_on_without_a_step_function(backend):
    content = document("(1 + (t - 1)/abs(t - 1))/2")
    run = built(content, backend=backend).integrate(2, check=True, tolerance=1e-7)
    assert run.check.passed and run.cumulants[-1, 0, 0] == pytest.approx(np.exp(1j) / 2, abs=1e-9)


def test_a_pulse_whose_centre_is_a_variable():
    content = document("100*exp(-((t - c)*100)^2)")
    content["variables"] = {"c": {"rate": 0, "initial": 612}}
    assert turned(built(content).integrate(1000, 1000)) == pytest.approx(np.pi**0.5, abs=1e-5)


def test_too_many_jumps_are_refused_unless_a_step_is_given(monkeypatch):
    monkeypatch.setattr("circumulant.core.limits.FEATURES", 100)
    solver = built(document("step(sin(t))/1000"))
    with pytest.raises(cc.InputError, match=r"step\(sin\(t\)\) has more jumps.*--max-step"):
        solver.integrate(200 * np.pi)
    assert turned(solver.integrate(200 * np.pi, max_step=0.1)) == pytest.approx(np.pi / 10, 1e-3)


FUNCTIONS = {
    "step(x)": lambda x: 1.0 * (x >= 0),
    "pulse(x, -0.5, 0.25)": lambda x: 1.0 * (-0.5 <= x < 0.25),
    "exprel(x)": special.exprel,
    "sign(x)": np.sign,
    "min(x, 0.3, 1 - x)": lambda x: min(x, 0.3, 1 - x),
    "max(x, 0.1)": lambda x: max(x, 0.1),
    "mod(x, 0.7)": lambda x: x % 0.7,
    "mod(x, -0.7)": lambda x: x % -0.7,
    "floor(2*x)": lambda x: (2 * x) // 1,
    "atan(x)": np.arctan,
    "erf(x)": special.erf,
    "step(x - 0.1)*sqrt(x)": lambda x: x**0.5 if x >= 0.1 else 0,
}
OF_STATE = document("0.1*max(re(Z), 0)*sin(phi)") | {
    "variables": {"x": {"rate": 1, "initial": -1}}
    | {f"y{n}": {"rate": text, "initial": 0} for n, text in enumerate(FUNCTIONS)},
    "outputs": {f"f{n}": text for n, text in enumerate(FUNCTIONS)},
}


@pytest.mark.parametrize("backend", BACKENDS)
def test_each_function_of_the_state(backend):
    solver = built(OF_STATE, backend=backend)
    run = solver.integrate(2.01, 2.01, rtol=1e-9 if backend == "numba" else 1e-7, check=True)
    corners = [-0.7, -0.5, 0, 0.1, 0.25, 0.3, 0.5, 0.7, 1]
    assert run.check.error < 1e-6
    for n, (text, function) in enumerate(FUNCTIONS.items()):
        integral = quad(function, -1, 1.01, points=corners)[0]
        assert run.variables[f"y{n}"][-1] == pytest.approx(integral, abs=1e-7), text


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("backend", BACKENDS)
def test_each_function_in_an_emitted_module(backend):
    module = module_of(cc.derive(cc.load_model(OF_STATE), 1), backend)
    for x in (-0.9, -0.5, 0, 1e-9, 0.25, 0.8):
        state = np.array([0.5, x, *[0] * len(FUNCTIONS)], complex)
        expected = pytest.approx([function(x) for function in FUNCTIONS.values()], abs=1e-15)
        assert module.rhs(0, state)[2:] == expected
        assert list(module.outputs(0, state).values())[-len(FUNCTIONS) :] == expected


@pytest.mark.parametrize("content", [OF_STATE, PULSES], ids=["state", "time"])
def test_verify(content):
    derived = cc.derive(cc.load_model(content), 2)
    report = cc.verify(derived)
    assert report.passed, str(report)
    assert r"\operatorname{pulse}" in derived.latex() and "pulse(" in derived.text()


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_narrow_window_of_the_state_is_located(backend):
    content = document("1e6*pulse(x, 617, 617 + 1e-6)")
    content["variables"] = {"x": {"rate": 1, "initial": 0}}
    assert turned(built(content, backend=backend).integrate(1000, 10)) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("options", ["", "--backend numpy", "--accuracy 1e-6"])
def test_sliding_is_named(cli, tmp_path, options):
    (tmp_path / "m.toml").write_text(
        '[populations.a]\nvelocity = "x"\ninitial = { cauchy = 0.5 }\n'
        '[variables.x]\nrate = "1 - 3*step(x - 1)"\ninitial = 0'
    )
    done = cli(f"simulate m.toml --t-end 5 --output a.npz {options}")
    assert done.code == (1 if "accuracy" in options else 3)
    assert "slides along the jump of step(x - 1)" in done.err
    assert cc.load_run("a.npz").diverged_at == pytest.approx(1, abs=1e-6)


def test_sympy_functions():
    t = sympy.Symbol("t")
    cases = sympy.Piecewise((0, t < 1), (sympy.sqrt(t - 1), (t <= 2) | (t > 9)), (-1, True))
    velocity = cases + sympy.Heaviside(t - 2.5) + sympy.Min(t, 1, 3 - t) - sympy.Max(t, 2) / 4
    run = built(document(velocity)).integrate(3, 3, rtol=1e-10)
    assert turned(run) == pytest.approx(2 / 3 - 1 + 0.5 + 2 - 6.5 / 4, abs=1e-8)


@pytest.mark.parametrize(
    ("velocity", "message"),
    [
        ("step(Z)", "takes real arguments"),
        ("I*step(t - 50)", "not real"),
        ("step(sin(phi))", "not a trigonometric polynomial"),
        ("pulse(t, 1)", "pulse\\(t, start, stop\\)"),
        ("step(t, 1)", "takes one argument"),
    ],
)
def test_refusals(velocity, message):
    with pytest.raises(cc.InputError, match=message):
        built(document(velocity, {"eta": 1}, lorentzian={"eta": 1}))


def expressions():
    unary = "sin cos tan exp abs tanh cosh atan erf step sign floor sqrt log exprel".split()
    templates = [f"{name}({{}})" for name in unary] + ["({})^3", "({})^-2", "re(exp(I*({})))"]
    pairs = ["({}) + ({})", "({})*({})", "({})/({})", "max({}, {})", "mod({}, {})"]
    return st.recursive(
        st.sampled_from(["t", "1.3 - t", "3*t"]),
        lambda inner: st.builds(str.format, st.sampled_from(templates + pairs), inner, inner),
        max_leaves=8,
    )


@settings(max_examples=300)
@given(expressions(), st.floats(-4, 4), st.floats(1e-3, 3))
def test_enclosures_hold_every_value(text, low, width):
    from circumulant.core.model.evaluate import evaluate

    node = cc.load_model(document("0") | {"outputs": {"f": text}}).outputs["f"]
    values = evaluate(node, {}, {"time": np.linspace(low, low + width, 50)})
    with np.errstate(all="ignore"):
        stretch = Range(np.array([low]), np.array([low + width]))
        box = Enclosures(Frozen({}, {}), np.zeros(1, int), stretch)(node).re
        slack = 1e-9 * (1 + abs(values))
        is_outside = (values + slack < box.low) | (values - slack > box.high)
    assert not (is_outside.any() and np.isfinite(values).all())


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_pole_in_time_is_not_passed(backend):
    with pytest.warns(cc.CircumulantWarning, match="collapsed at t = 0.7"):
        built(document("1/(t - 0.7)"), backend=backend).integrate(2)
    run = built(document("sin(t - 1)/(t - 1)"), backend=backend).integrate(2)
    assert turned(run) == pytest.approx(2 * special.sici(1)[0], abs=1e-6)
