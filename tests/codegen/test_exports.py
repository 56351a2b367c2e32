import runpy
import shutil
import subprocess
from importlib.util import find_spec

import numpy as np
import pytest
from support import DATA, ROOT, document, long, module_of

import circumulant as cc
from circumulant.models.loading import builtin_names
from circumulant.verification.modules import load_module

STRICT = "cc -std=c99 -Wall -Wextra -pedantic -Werror -O2".split()
METHODS = [
    ("abrams", 6, "dissipation", "even"),
    ("abrams", 5, "suppression", "zero"),
    ("abrams", 7, "filter", "central"),
    ("abrams", 9, "none", "conformal"),
    ("abrams", 9, "sponge", "moments"),
    ("qif", 6, "none", "conformal"),
    ("qif", 6, "none", "central"),
    ("qif", 1, "none", "moments"),
    ("rotator", 2, "none", "gaussian"),
    ("ping", 4, "none", "pseudocumulant"),
    (DATA / "awkward.toml", 5, "none", "zero"),
    (DATA / "everything.toml", 3, "none", "pseudocumulant"),
]
EVERY_MODEL = [(name, order, "none", "zero") for name in builtin_names() for order in (2, 8, 30)]
BACKENDS = ["c", *long("matlab", "jax")]


def exported(derived, backend, folder):
    if backend == "c" and not shutil.which("cc"):
        pytest.skip("there is no C compiler")
    files = derived.files(backend)
    for name, text in files.items():
        (folder / name).write_text(text, "ascii")
    if backend == "c":
        subprocess.run([*STRICT, "-c", "chain.c"], cwd=folder, check=True)
    return folder / next(iter(files))


@pytest.mark.filterwarnings("ignore::circumulant.CircumulantWarning")
@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("case", EVERY_MODEL + METHODS, ids=str)
def test_it_agrees_with_the_numpy_module(case, backend, tmp_path):
    derived = cc.derive(cc.load_model(case[0]), *case[1:])
    ours, theirs = module_of(derived), load_module(exported(derived, backend, tmp_path))
    if backend != "jax":
        theirs.stand_for(ours)
    random = np.random.default_rng(0)
    drawn = {k: x * random.uniform(0.9, 1) or 0.1 for k, x in ours.PARAMETERS.items()}
    # The centre of a conformal frame is that of the defaults.
    given = None if derived.closure == "conformal" else drawn
    start = ours.initial_state(given)
    assert theirs.initial_state(given) == pytest.approx(start, rel=1e-12, abs=1e-15)
    chains = len(ours.POPULATIONS), (ours.SIZE - len(ours.VARIABLES)) // len(ours.POPULATIONS)
    sizes = np.append(
        np.tile(0.4 ** np.arange(1, chains[1] + 1), chains[0]), [1] * len(ours.VARIABLES)
    )
    state = sizes * random.uniform(0.2, 0.7, 2 * ours.SIZE).view(complex)
    # C keeps its constants from call to call, and must notice new parameters.
    for t, values in ((0.3, {k: 0.99 * x for k, x in drawn.items()}), (12.0, drawn)):
        jacobian, rate = ours.jacobian(t, state, values), ours.rhs(t, state, values)
        terms = (abs(jacobian) @ abs(state.view(float))).view(complex)
        assert (abs(theirs.rhs(t, state, values) - rate) <= 1e-12 * (abs(terms) + abs(rate))).all()
        assert theirs.outputs(t, state, values) == pytest.approx(
            ours.outputs(t, state, values), 1e-12
        )
    scales = abs(jacobian).max(axis=1, keepdims=True)
    assert (abs(theirs.jacobian(t, state, values) - jacobian) <= 1e-12 * scales).all()
    assert theirs.cumulants(state) == pytest.approx(ours.cumulants(state), 1e-10)


@pytest.mark.parametrize("backend", BACKENDS)
def test_verify_runs_the_real_tool(cli, tmp_path, backend):
    path = exported(cc.derive(cc.load_model("qif"), 3, closure="conformal"), backend, tmp_path)
    assert cli(f"verify qif --module {path.name}").code == 0
    assert cli(f"verify kuramoto --module {path.name}").code in (1, 2)
    path.write_text(path.read_text().replace("/tau_s", "/tau_s/1.001"))
    assert "FAIL" in cli(f"verify qif --module {path.name}").out
    path.write_text(path.read_text().replace("tau_s", "tau_s)"))
    assert cli(f"verify qif --module {path.name}").code == 2


@pytest.mark.parametrize(
    ("backend", "file", "tool"),
    [("c", "a.c", "C compiler"), ("matlab", "a.m", "Octave"), ("jax", "a.py", "package jax")],
)
def test_a_missing_tool_is_named(cli, monkeypatch, backend, file, tool):
    assert cli(f"generate qif --backend {backend} --output {file}").code == 0
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr("circumulant.verification.modules.find_spec", lambda name: None)
    done = cli(f"verify qif --module {file}")
    assert done.code == 2 and tool in done.err


def test_a_model_without_parameters(tmp_path):
    derived = cc.derive(cc.load_model(document("0", initial={"point": 0})), 1)
    assert cc.verify(derived, module=exported(derived, "c", tmp_path)).passed


def test_what_cannot_be_exported(cli):
    for backend, file in (
        ("matlab", "my-chain.m"),
        ("matlab", "end.m"),
        ("c", "1.c"),
        ("c", "a.py"),
    ):
        assert cli(f"generate qif --backend {backend} --output {file}").code == 2
    for content, message in (
        (document("re(delayed(Z, 1))"), "cannot export delays"),
        (document("w", {"w": 1}, uniform={"w": 1}), "a distribution"),
        (document("1") | {"network": {"weights": [[1]]}}, "a network"),
        (document("1", {"s": 1}, initial={"normal": {"std": "s"}}), "write numbers"),
    ):
        with pytest.raises(cc.InputError, match=message):
            cc.derive(cc.load_model(content)).source("c")


def test_the_c_example_is_clean_and_allocates_nothing(tmp_path):
    exported(cc.derive(cc.load_model("montbrio"), 1, parameters={"I": 3}), "c", tmp_path)
    needed = subprocess.run(["nm", "-u", "chain.o"], cwd=tmp_path, capture_output=True, text=True)
    assert "sin" in needed.stdout and "alloc" not in needed.stdout
    build = [*STRICT, "-I.", ROOT / "examples" / "step_current.c", "chain.c", "-lm", "-o", "run"]
    subprocess.run(build, cwd=tmp_path, check=True)
    printed = subprocess.run(["./run"], cwd=tmp_path, capture_output=True, text=True).stdout
    assert "20.0 1.400089" in printed and "80.0 1.030598" in printed


@pytest.mark.filterwarnings("ignore::circumulant.CircumulantWarning")
@pytest.mark.parametrize(
    "case", [pytest.param(x, marks=pytest.mark.long) for x in EVERY_MODEL + METHODS], ids=str
)
def test_the_address_sanitizer_finds_nothing(case, tmp_path):
    exported(cc.derive(cc.load_model(case[0]), *case[1:]), "c", tmp_path)
    sanitizers = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-O0"]
    build = [*STRICT, *sanitizers, "-I.", DATA / "call_all.c", "chain.c", "-lm", "-o", "run"]
    subprocess.run(build, cwd=tmp_path, check=True)
    assert (
        subprocess.run(["./run"], cwd=tmp_path, env={"ASAN_OPTIONS": "detect_leaks=0"}).returncode
        == 0
    )


@pytest.mark.long
def test_the_octave_example(tmp_path):
    exported(cc.derive(cc.load_model("kuramoto"), 2, closure="gaussian"), "matlab", tmp_path)
    command = ["octave-cli", "--quiet", "--norc", ROOT / "examples" / "synchrony.m"]
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert "R = 0.945" in printed  # I1(R/σ²)/I0(R/σ²) has 0.94554


@pytest.mark.long
@pytest.mark.parametrize(("model", "closure"), [("abrams", "zero"), ("rotator", "conformal")])
def test_jax_takes_gradients_and_maps(model, closure, tmp_path):
    assert find_spec("jax"), "JAX is missing"
    import jax

    derived = cc.derive(cc.load_model(model), 4, closure=closure, parameters={"sigma": 0.1})
    module = runpy.run_path(str(exported(derived, "jax", tmp_path)))

    def measure(p):
        state = module["initial_state"](p) + 0.01
        return abs(module["cumulants"](state + 0.1 * module["rhs"](0.0, state, p))).sum()

    values, measure = module["PARAMETERS"], jax.jit(measure)
    for name, slope in jax.grad(measure)(values).items():
        low, high = (measure(values | {name: values[name] + h}) for h in (-1e-6, 1e-6))
        assert float(slope) == pytest.approx(float(high - low) / 2e-6, abs=1e-6), name
    many, state = np.linspace(0.1, 0.4, 3), module["initial_state"]()
    mapped = jax.vmap(lambda a: module["rhs"](0.0, state, {"gamma": a}))(many)
    expected = module_of(derived).rhs(0.0, np.array(state), {"gamma": many})
    for found in (mapped.T, module["rhs"](0.0, state, {"gamma": many})):
        assert np.array(found) == pytest.approx(expected, rel=1e-10, abs=1e-12)


@pytest.mark.long
def test_the_fit_recovers_its_parameters(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / "examples" / "fit_neurons.py"), run_name="__main__")
    assert "eta = -5.0000, J = 15.0000" in capsys.readouterr().out
