import re
import shutil
import subprocess

import pytest
from support import DATA, document, long

import circumulant as cc
from circumulant.models.loading import builtin_names

# Each was compared by eye with the published form; tests/api/test_proofs.py proves them.
GOLDEN = {
    "driven": "--general",
    "montbrio": "--order 1 --coordinates real",
    "kuramoto": "--order 1 --coordinates polar",
    "qif": "--order 2",
}


@pytest.mark.parametrize("name", GOLDEN)
def test_golden_equations(cli, name):
    assert (
        cli(f"equations {name} {GOLDEN[name]}").out == (DATA / "golden" / f"{name}.txt").read_text()
    )


def test_the_neurons_fit_in_eight_lines(cli):
    lines = cli("equations qif --order 2").out.splitlines()
    assert len([line for line in lines if line and line[0] != "#"]) <= 8


@pytest.mark.parametrize("name", ["qif", "abrams", DATA / "awkward.toml"])
@pytest.mark.parametrize("closure", ["zero", "central", "moments"])
@pytest.mark.parametrize("order", [4, 18])
def test_no_temporary_is_shown(name, closure, order):
    text = cc.derive(cc.load_model(name), order, closure=closure).text()
    assert not re.search(r"\b([fs]\d+_\d+|mean\d|tmp|cause|Dummy)", text)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ("kuramoto --general --closure conformal", "--order 4"),
        ("kuramoto --general --coordinates polar", "complex"),
        ("kuramoto --coordinates polr", "did you mean 'polar'"),
        ("kuramoto --coordinates real --order 9", "limit of 8"),
        (f"{DATA / 'harmonics.toml'} --general", "--closure moments"),
    ],
)
def test_views_that_do_not_exist(cli, options, advice):
    done = cli(f"equations {options}")
    assert done.code == 2 and advice in done.err


def typeset(latex, folder):
    if not shutil.which("pdflatex"):
        pytest.skip("there is no pdflatex")
    (folder / "e.tex").write_text(latex)
    command = ["pdflatex", "-halt-on-error", "e.tex"]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


@pytest.mark.parametrize(
    ("name", "order"), long(*((x, n) for x in builtin_names() for n in (2, 8)))
)
def test_every_model_stays_on_the_page(name, order, tmp_path):
    model = cc.load_model(name)
    pages = [cc.derive(model, order, closure=c).latex() for c in ("zero", "central", "conformal")]
    if order == 2:
        views = ({"general": True}, {"coordinates": "real"}, {"coordinates": "polar"})
        pages += [cc.derive(model).latex(**view) for view in views]
    for page in pages:
        assert "Overfull" not in typeset(page, tmp_path)


@pytest.mark.latex
def test_users_text_stays_text(tmp_path):
    content = document("a_b_c*sin(phi)", {"a_b_c": 1}) | {"description": r"\input{x} 5% a_b $x$"}
    latex = cc.derive(cc.load_model(content)).latex()
    assert r"\textbackslash{}input\{x\} 5\% a\_b \$x\$" in latex and r"a\_b\_c" in latex
    assert "Overfull" not in typeset(latex, tmp_path)
    assert "Overfull" not in typeset(cc.relations(order=12).latex(), tmp_path)
