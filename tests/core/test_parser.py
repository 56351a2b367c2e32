import cmath
import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import document

import circumulant as cc
from circumulant.core.model.evaluate import evaluate
from circumulant.core.model.parser import parse

PIECES = [
    *"+-*/^()", "**", " ", ",", ".", "²", "−", "0", "1", "2", "0.5", "9", "1e308", "2j", "K",
    "Omega", "phi", "t", "pi", "I", "E", "Z", "Z2", "z", "sin(", "cos(", "exp(", "sqrt(", "log(",
    "re(", "im(", "conj(", "abs(", "arg(", "tan(", "mean(",
]  # fmt: skip
LEAVES = st.sampled_from(
    ["0", "1", "2", "0.5", "1e200", "K", "Omega", "phi", "t", "pi", "I", "Z", "Z2", "z"]
)
FUNCTIONS = st.sampled_from("sin cos tan tanh exp log sqrt re im conj abs arg mean -".split())
WELL_FORMED = st.recursive(
    LEAVES,
    lambda inner: (
        st.builds("{}({})".format, FUNCTIONS, inner)
        | st.builds("({} {} {})".format, inner, st.sampled_from("++-**/^"), inner)
    ),
    max_leaves=8,
)
ANY_TEXT = st.text() | st.lists(st.sampled_from(PIECES), max_size=14).map("".join) | WELL_FORMED


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + 2*3", 7),
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("2^3^2", 512),
        ("2**3", 8),
        ("8/4/2", 1),
        ("1 - 2 - 3", -4),
        ("--3", 3),
        ("3²", 9),
        ("π/2 − 0.15", math.pi / 2 - 0.15),
        ("2×3·4", 24),
        ("1.5e-3j", 0.0015j),
        (".5 + 5.", 5.5),
        ("exp(I*0.3)*E", cmath.exp(1 + 0.3j)),
        ("re(conj(1 + 2j)*I) + im(3j) + abs(3 + 4j) + sqrt(4)", 12),
    ],
)
def test_arithmetic(text, value):
    assert evaluate(parse(text, "test"), {}) == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("K*sin(phi", "column 10: ')' is missing"),
        ("2K", "column 2: an operator is missing before 'K'"),
        ("Omga + 1", "column 1: unknown name 'Omga'; did you mean 'Omega'?"),
        ("1 + sine(phi)", "column 5: unknown function 'sine'; did you mean 'sin'?"),
        ("K(1 + t)", "a product needs '*'"),
        ("0,5", "decimals take a point"),
        ("", "found the end"),
        ("1/0", "no finite value"),
        ("1e999", "outside the range"),
        ("z", "z belongs inside mean()"),
        ("__import__('os').system('true')", "unknown function"),
        ("K.real", "unexpected '.'"),
    ],
)
def test_errors_name_the_key_and_the_place(text, message):
    with pytest.raises(cc.InputError, match=rf"populations\.a\.velocity.*{re.escape(message)}"):
        cc.load_model(document(text, {"K": 1, "Omega": 0}))


def compiles_or_is_refused(text, lorentzian):
    widths = {"Omega": 0.1} if lorentzian else {}
    try:
        model = cc.load_model(document(text, {"K": 0.7, "Omega": 0.3}, lorentzian=widths))
        derived = cc.derive(model, 2)
    except cc.InputError as error:
        assert "populations.a" in str(error)
    else:
        backend = "numpy" if model.has_groups else "numba"
        assert compile(derived.source(backend), "emitted", "exec").co_names
        assert "dkappa2/dt" in derived.text()


@settings(max_examples=600)
@given(ANY_TEXT, st.booleans())
def test_any_text_gives_a_model_or_our_own_error(text, lorentzian):
    compiles_or_is_refused(text, lorentzian)


@pytest.mark.parametrize(
    ("population", "message"),
    [
        ({"stable_noise": {"index": "1e30", "strength": 2}}, "the index must lie in"),
        ({"stable_noise": {"index": 17, "strength": "1e308/2"}}, "the index must lie in"),
        ({"noise": "1e308"}, "outside the range of double precision"),
    ],
)
def test_numbers_that_the_derivation_would_blow_up(population, message):
    with pytest.raises(cc.InputError, match=message):
        cc.derive(cc.load_model(document("1", **population))).source()
