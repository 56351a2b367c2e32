"""The layout, and the manual: its commands, its code and its examples are run."""

import ast
import json
import re
import runpy
import tomllib

import fuzz
import pytest
from support import ROOT, python

import circumulant as cc
from circumulant.codegen.methods import registry, stabilizers

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WALKTHROUGHS = ("tutorial", "gallery", "proofs", "bifurcations", "networks", "exports")
SHARED_LEAVES = ("circumulant.core",)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.M | re.S)


def imports(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from (prefix + alias.name for alias in node.names)


@pytest.mark.parametrize(
    ("half", "foreign"), [("runtime", ("sympy", "jinja2")), ("codegen", ("numba",))]
)
def test_the_two_halves_share_no_code(half, foreign):
    allowed = (f"circumulant.{half}", *SHARED_LEAVES)
    names = set(imports(half))
    assert not [
        name for name in names if name.startswith("circumulant") and not name.startswith(allowed)
    ]
    assert not [name for name in names if name.startswith(foreign)]


def test_every_room_is_shipped_and_says_what_it_may_import():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    rooms = {
        ".".join([package, *path.parent.relative_to(ROOT / folder).parts]): path
        for package, folder in settings["package-dir"].items()
        for path in (ROOT / folder).rglob("__init__.py")
    }
    assert sorted(rooms) == settings["packages"]
    for name, path in rooms.items():
        assert "import" in ast.get_docstring(ast.parse(path.read_text("utf-8"))).lower(), name


def test_help_imports_nothing_heavy():
    assert python("import sys, circumulant.commands; print('numpy' in sys.modules)") == "False\n"


def test_every_public_name_is_there_and_documented():
    page = (ROOT / "docs" / "python.md").read_text("utf-8")
    for name in cc.__all__:
        assert getattr(cc, name).__doc__ and name in page, name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", ["README.md", *(f"docs/{name}.md" for name in WALKTHROUGHS)])
def test_the_commands_of_a_page(cli, tmp_path, page):
    for model in blocks(page, "(?:toml|ini)"):
        (tmp_path / re.match(r"# (\S+)", model)[1]).write_text(model, "utf-8")
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    commands = [line for line in lines if line.startswith("circumulant ")]
    outcomes = [
        cli(x.removeprefix("circumulant ").split(" > ")[0].split(" # ")[0]) for x in commands
    ]
    assert commands and [(done.code, "warning" in done.err) for done in outcomes] == [
        (int(command.endswith("# exits 1")), False) for command in commands
    ]
    printed = "".join(done.out for done in outcomes)
    for line in "".join(blocks(page, "text")).splitlines():
        assert line in printed


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_code_of_a_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("".join(blocks(page, "python")), names)
    assert names["run"].outcome == "finished"


def test_the_stabilizer_of_the_manual_needs_one_file(tmp_path, monkeypatch):
    monkeypatch.setenv("CIRCUMULANT_CACHE_DIR", str(tmp_path))
    (tmp_path / "quartic.py").write_text(blocks("docs/stabilizers.md", "python")[0], "utf-8")
    monkeypatch.setattr(stabilizers, "__path__", [*stabilizers.__path__, str(tmp_path)])
    monkeypatch.setattr(registry, "STABILIZERS", registry.load_stabilizers())
    derived = cc.derive(cc.load_model("abrams"), 12, "quartic")
    assert cc.build(derived).integrate(100, parameters={"q1": 0.4}).outcome == "finished"
    assert cc.verify(derived).passed


@pytest.mark.parametrize(
    ("name", "result", "count"),
    [("generate_solver", " 0.9455", 2), ("verify_relation", "holds", 3)],
)
def test_example_scripts(name, result, count, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert capsys.readouterr().out.count(result) == count


def test_the_notebook():
    notebook = json.loads((ROOT / "examples" / "inspect_equations.ipynb").read_text("utf-8"))
    names = {}
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert r"\kappa_{3}" in names["equations"]._repr_latex_()


@pytest.mark.parametrize(("kind", "count"), [("models", 100), ("tables", 2000)])
def test_a_little_fuzzing(tmp_path, kind, count):
    assert {fuzz.outcome(kind, seed, tmp_path) for seed in range(count)} == {"read", "refused"}
