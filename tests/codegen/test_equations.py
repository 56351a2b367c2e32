import json
import shutil
import subprocess

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from support import DATA, document, module_of

import circumulant as cc
from circumulant.core.model.evaluate import evaluate
from circumulant.core.model.parser import builtin_constant, parse
from circumulant.core.model.tree import Node
from circumulant.core.moments import cumulants_of, moments_of

MODELS = ["abrams", "qif", DATA / "awkward.toml"]


def driven(stabilizer):
    derived = cc.derive(cc.load_model("driven"), 4, stabilizer)
    return derived, derived.symbols


def test_the_first_rows_are_the_papers():
    derived, s = driven("none")
    k1, k2, k3, k4 = derived.state
    turn, h, noise = sympy.I * s["Omega"] - s["gamma"], s["h"], s["sigma"] ** 2
    printed = [
        turn * k1 + h - h.conjugate() * (k2 + k1**2) - noise * k1,
        2 * turn * k2 - 4 * h.conjugate() * (k3 + k1 * k2) - noise * (4 * k2 + 2 * k1**2),
        3 * turn * k3
        - h.conjugate() * (9 * k4 + 6 * k1 * k3 + 3 * k2**2)
        - noise * (9 * k3 + 6 * k1 * k2),
    ]
    assert [sympy.expand(a - b) for a, b in zip(derived.rhs, printed, strict=False)] == [0, 0, 0]


def test_the_stabilizers_add_the_papers_terms():
    plain = driven("none")[0]
    derived, s = driven("dissipation")
    term = -s["G"] * (s["gamma"] + s["sigma"] ** 2) * 6 * s["base"] ** 4 * s["kappa4"]
    assert sympy.expand(derived.rhs[3] - plain.rhs[3] - term) == 0
    derived, s = driven("suppression")
    term = -s["h"].conjugate() * 9 * s["kappa4"] * (sympy.exp(-2 * s["lambda"]) - 1)
    assert sympy.expand(derived.rhs[2] - plain.rhs[2] - term) == 0


def test_the_even_closure_removes_odd_cumulants_symbolically():
    derived = cc.derive(cc.load_model("driven"), 6, closure="even")
    assert derived.rhs[2] == derived.rhs[4] == 0
    assert not any(row.has(*derived.state[2::2]) for row in derived.rhs)


def value_of(text, values):
    def resolve(name, span):
        return Node("variable", span, name=name) if name in values else builtin_constant(name, span)

    return evaluate(
        parse(text, "test", resolve), {}, {("variable", k): v for k, v in values.items()}
    )


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    ("order", "closure", "stabilizer"),
    [(3, "zero", "suppression"), (7, "zero", "dissipation"), (5, "central", "filter")],
)
def test_what_is_printed_is_what_is_integrated(name, order, closure, stabilizer):
    derived = cc.derive(cc.load_model(name), order, stabilizer, closure)
    listed, module = json.loads(derived.json()), module_of(derived)
    state = np.random.default_rng(1).uniform(0.1, 0.3, 2 * module.SIZE).view(complex)
    state[len(module.POPULATIONS) * order :].imag = 0
    known = {"t": 0.4, **listed["parameters"], **dict(zip(listed["state"], state, strict=True))}
    lines = derived.text().replace("\n    ", " ").splitlines()
    shown = dict(line.split(" = ") for line in lines if line and line[0] != "#")
    rates = {f"d{row['unknown']}/dt": row["rate"] for row in listed["equations"]}
    for texts in (shown, listed["definitions"] | rates):
        values = dict(known)
        for key in listed["definitions"]:
            values[key] = value_of(texts[key], values)
        found = [value_of(texts[key], values) for key in rates]
        assert found == pytest.approx(module.rhs(0.4, state), rel=1e-11)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.latex
def test_latex_compiles_and_stays_on_the_page(name, tmp_path):
    derived = cc.derive(cc.load_model(name), 14, "dissipation")
    latex = derived.latex()
    assert r"&\quad" in latex and latex.count("{") == latex.count("}")
    assert derived._repr_latex_().startswith(r"$$\begin{aligned}")
    if shutil.which("pdflatex"):
        (tmp_path / "e.tex").write_text(latex)
        command = ["pdflatex", "-halt-on-error", "e.tex"]
        log = subprocess.run(
            command, cwd=tmp_path, check=True, capture_output=True, text=True
        ).stdout
        assert "Overfull" not in log


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"stabilizer": "filter"},
            "Closures for filter: central. Stabilizers for zero: none, diss",
        ),
        (
            {"stabilizer": "dissipation", "closure": "central"},
            "Stabilizers for central: none, filter",
        ),
        ({"closure": "gaussian", "order": 3}, "for order 2"),
        ({"closure": "centrl"}, "did you mean 'central'"),
    ],
)
def test_meaningless_methods_are_refused(options, message):
    with pytest.raises(cc.InputError, match=message):
        cc.derive(cc.load_model("driven"), **options)


@given(st.lists(st.fractions(-1, 1, max_denominator=50), min_size=1, max_size=12))
def test_moments_and_cumulants_are_inverse(values):
    assert moments_of(cumulants_of([1, *values])) == [1, *values]
    assert cumulants_of(moments_of([0, *values])) == [0, *values]


@given(st.lists(st.complex_numbers(max_magnitude=0.3), min_size=1, max_size=6))
def test_emitted_modules_recover_cumulants_from_moments(kappa):
    # Moments straight from the definition: the Taylor coefficients of exp(Σ κ_j ζ^j / j).
    zeta = np.exp(2j * np.pi * np.arange(256) / 256)
    series = np.fft.fft(np.exp(sum(k * zeta**j / j for j, k in enumerate(kappa, 1)))) / 256
    moments = series[1 : len(kappa) + 1] * np.cumprod(range(1, len(kappa) + 1))
    model = cc.load_model(document("1", initial={"moments": moments}))
    found = module_of(cc.derive(model, len(kappa))).initial_state()
    assert found == pytest.approx(kappa, abs=1e-12)
