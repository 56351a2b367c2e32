import json
import re
import shutil
import subprocess

import numpy as np
import pytest
import sympy
from support import document, equations, module_of

import circumulant as cc

GREEK = """description = "Größe"
[parameters]
Ω = 0.5
σ = 0.2
µ = -1.5
[populations.a]
velocity = "Ω + µ*sin(φ)"
noise = "σ"
initial = { point = -0.25 }
"""
STATE = np.array([0.3 + 0.4j, 0.05 - 0.02j])


def rate_of(model):
    return module_of(cc.derive(model)).rhs(0.7, STATE)


@pytest.mark.parametrize(
    "content",
    [
        *(
            GREEK.encode(encoding)
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")
        ),
        GREEK.replace("\n", "\r\n").encode(),
        GREEK.replace("\n", "\r").encode(),
        GREEK.replace("-", "−").encode(),
        GREEK.replace(" = ", "\xa0=\t").encode(),
        GREEK.replace('"σ"', "“σ”").replace("φ", "ϕ").encode(),
    ],
)
def test_model_files_as_typed(content, tmp_path):
    (tmp_path / "m.toml").write_bytes(content)
    plain = document("0.5 - 1.5*sin(phi)", noise=0.2)
    assert rate_of(cc.load_model(tmp_path / "m.toml")) == pytest.approx(
        rate_of(cc.load_model(plain))
    )


def test_a_code_page_is_read_with_a_warning(tmp_path):
    text = GREEK.replace("Ω", "w").replace("σ", "s").replace("φ", "phi")
    (tmp_path / "m.toml").write_bytes(text.encode("cp1252"))
    with pytest.warns(cc.CircumulantWarning, match="Windows-1252"):
        assert cc.load_model(tmp_path / "m.toml").description == "Größe"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("velocity", "velocty", "did you mean 'velocity'"),
        ("[parameters]", "[paramaters]", "did you mean 'parameters'"),
        ("0.5", "0,5", "line 3"),
        ("0.5", "pi/2", "needs quotes"),
        ("0.5", "true", "parameters.Ω"),
        ("0.5", '"1 + I"', "parameters are real"),
        ("initial = { point = -0.25 }", "", "'initial' is missing"),
        ("-0.25", '"Z"', "may depend on parameters alone"),
        ("[parameters]", '[definitions]\nu = "v"\nv = "u"\n[parameters]', "in a circle: u, v"),
        ("[parameters]", '[definitions]\nσ = "1"\n[parameters]', "declared twice"),
    ],
)
def test_mistakes_name_the_file_and_the_cause(old, new, message, tmp_path):
    (tmp_path / "m.toml").write_text(GREEK.replace(old, new), encoding="utf-8")
    with pytest.raises(cc.InputError, match=rf"(?s)m\.toml.*{re.escape(message)}"):
        cc.load_model(tmp_path / "m.toml")


@pytest.mark.parametrize(
    ("velocity", "population", "message"),
    [
        ("1 + Z*sin(phi)", {}, "the term Z*sin(phi) is not real"),
        ("1", {"noise": "I*K"}, "the term I*K is not real"),
        ("sin(phi) + K*phi", {}, "the term K*phi is not 2π-periodic"),
        ("1 + sin(phi/2)", {}, "the term sin(phi/2) is not 2π-periodic"),
        ("sin(K*phi)", {}, "sin(K*phi) is not 2π-periodic"),
        ("exp(cos(phi))", {}, "exp(cos(phi)) is not a trigonometric polynomial"),
        ("1/(2 + cos(phi))", {}, "not a trigonometric polynomial"),
        ("re(mean(1/(z - 0.5)))", {}, "pole inside the unit disc"),
        ("re(mean(1/(z - K/2)))", {}, "pole inside the unit disc"),
        ("re(mean(exp(z)))", {}, "rational function"),
    ],
)
def test_what_would_be_silently_wrong_is_refused(velocity, population, message):
    with pytest.raises(cc.InputError, match=re.escape(message)):
        cc.build(equations(velocity, {"K": 1}, **population), "numpy").integrate(1)


@pytest.mark.parametrize(
    ("velocity", "noise"),
    [
        ("w + sin(2*phi)", 0),
        ("w", "cos(2*phi)"),
        ("1 + w*cos(phi)", 0),
        ("w*(1 + b*cos(phi))", 0),
        ("w*cos(t)", 0),
        ("w*(20 - t)", 0),
        ("w^2", 0),
        ("abs(w)", 0),
        ("w + step(w)", 0),
        ("w", "w"),
    ],
)
def test_a_lorentzian_takes_groups_where_the_residue_rule_fails(velocity, noise):
    derived = equations(velocity, {"w": 1, "b": 0.5}, noise=noise, lorentzian={"w": 0.1})
    assert module_of(derived).GROUPS == 24


def test_a_lorentzian_that_does_nothing_is_refused():
    with pytest.raises(cc.InputError, match="does not enter"):
        equations("1", {"w": 1}, lorentzian={"w": 0.1})


@pytest.mark.parametrize(
    ("velocity", "factor"), [("w", 1), ("-w", -1), ("c*w", -2), ("w/c^2", 0.25)]
)
def test_a_lorentzian_damps_whatever_the_sign_of_its_factor(velocity, factor):
    # The mean of exp(i factor w t) over a Lorentzian is exp(i factor w0 t - |factor| γ t).
    module = module_of(equations(velocity, {"w": 3, "c": -2}, order=1, lorentzian={"w": 0.1}))
    assert module.rhs(0, [0.5])[0] == pytest.approx(0.5 * (3j * factor - 0.1 * abs(factor)))


def test_half_angles_that_add_up_are_periodic():
    halves, whole = (cc.load_model(document(v)) for v in ("2*sin(phi/2)^2", "1 - cos(phi)"))
    assert rate_of(halves) == pytest.approx(rate_of(whole))


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_declared_names_win(backend):
    names = "lambda gamma beta N S E I x0 j t np state p rate pi Z kappa".split()
    names += "c0 w1 _kernel shape None G".split()
    values = {name: 0.01 * n for n, name in enumerate(names, 1)}
    model = cc.load_model(document(" + ".join(names), values, noise=0.1))
    derived = cc.derive(model, 3, "dissipation")
    assert derived.parameters["stabilizer_G"] == 0.4
    rate = module_of(derived, backend).rhs(5.0, [0.5, 0, 0])
    assert rate[0] == pytest.approx(0.5 * (1j * sum(values.values()) - 0.01))


def test_a_model_from_sympy_expressions():
    phi, z, current = sympy.symbols("phi Z I")
    velocity = (
        current + sympy.im(z * sympy.exp(-sympy.I * phi), evaluate=False) + sympy.cos(phi) ** 2 / 3
    )
    built = cc.load_model(document(velocity, {"I": sympy.pi / 2}, initial={"cauchy": 0.5j}))
    typed = cc.load_model(document("pi/2 + im(Z*exp(-I*phi)) + cos(phi)^2/3"))
    assert rate_of(built) == pytest.approx(rate_of(typed))


def test_one_huge_expression_compiles():
    velocity = " + ".join(f"sin(t + {n})*cos(phi)" for n in range(350))
    expected = sum(np.sin(0.7 + n) for n in range(350)) * 0.5j * (1 + STATE[0] ** 2 + STATE[1])
    assert rate_of(cc.load_model(document(velocity)))[0] == pytest.approx(expected)


@pytest.mark.latex
def test_a_description_stays_text(cli, tmp_path):
    text = (
        "\"\"\"\nraise SystemExit(7) # ''' \\input{x} $\\frac$ [bold]{{ 1/0 }} =1+1 \x1b[2J % é θ"
    )
    (tmp_path / "$\\frac$.toml").write_text(GREEK.replace('"Größe"', json.dumps(text)), "utf-8")
    name = "'$\\frac$.toml'"
    assert text == module_of(cc.derive(cc.load_model(name[1:-1]))).DESCRIPTION
    shown = cli(f"equations {name}").out
    assert "[bold]" in shown and "\x1b" not in shown
    latex = cli(f"equations {name} --format latex").out
    assert r"\input" not in latex and r"\textbackslash{}input\{x\}" in latex
    assert cli(f"simulate {name} --t-end 1 --backend numpy --plot p.png --output r.csv").code == 0
    assert re.fullmatch(r"time(,\w+)+", (tmp_path / "r.csv").read_text().splitlines()[0])
    if shutil.which("pdflatex"):
        (tmp_path / "e.tex").write_text(latex)
        subprocess.run(["pdflatex", "-halt-on-error", "e.tex"], check=True, capture_output=True)
