import ast
import pickle

import mpmath
import numpy as np
import pytest
from reference_values import INITIAL_CUMULANTS, TRAJECTORIES
from support import DATA, ROOT, equations, module_of, python, solver

import circumulant as cc
from circumulant.solving import sources


@pytest.fixture(scope="module")
def abrams():
    return module_of(cc.derive(cc.load_model("abrams"), 15, "dissipation"))


def test_committed_solvers_are_fresh():
    on_disk = {path.name: path.read_text() for path in (ROOT / "generated").glob("abrams_*.py")}
    assert on_disk == dict(sources.committed_sources()), "run `make generated`"


def test_committed_solvers_spare_the_derivation(tmp_path):
    script = """
import sys
from circumulant.commands import main
try:
    main("simulate abrams --order 12 --stabilizer suppression --t-end 1 --no-estimate".split())
except SystemExit as stop:
    print(stop.code, "sympy" in sys.modules)
"""
    assert python(script, CIRCUMULANT_CACHE_DIR=str(tmp_path)).endswith("0 False\n")


def test_same_input_same_bytes():
    script = f"""
import circumulant as cc
for name in ("qif", {str(DATA / "awkward.toml")!r}):
    for method in (("dissipation", "zero"), ("filter", "central"), ("suppression", "gaussian")):
        derived = cc.derive(cc.load_model(name), 2 if "gaussian" in method else 5, *method)
        print(derived.source("numpy"), derived.source("numba"), derived.text())
"""
    assert len({python(script, PYTHONHASHSEED=seed) for seed in ("1", "2")}) == 1


def test_a_module_runs_with_numpy_and_scipy_alone(cli, tmp_path):
    line = "generate abrams --order 15 --stabilizer suppression --set q1=0.4 --output chain.py"
    assert cli(line).code == 0
    tree = ast.parse((tmp_path / "chain.py").read_text())
    imports = [ast.unparse(n) for n in ast.walk(tree) if isinstance(n, ast.Import | ast.ImportFrom)]
    assert imports == ["import numpy as np"]
    script = """
import sys
sys.modules.update(dict.fromkeys(["circumulant", "sympy", "numba", "mpmath", "jinja2"]))
import chain
from scipy.integrate import solve_ivp
solution = solve_ivp(chain.rhs, (0, 10), chain.initial_state(), "DOP853", rtol=1e-9, atol=1e-24)
print(solution.y[0, -1])
"""
    assert complex(python(script, tmp_path)) == pytest.approx(
        TRAJECTORIES[0, "suppression"][0], abs=1e-7
    )


@pytest.mark.parametrize("backend", ["numpy", "numba"])
def test_many_states_and_parameters_in_one_call(backend):
    module = module_of(cc.derive(cc.load_model("qif"), 4, "suppression"), backend)
    random = np.random.default_rng(0)
    states = 0.2 * random.normal(size=(5, 100, 200)).view(complex)
    sigma, coupling = random.uniform(size=100), random.uniform(size=(100, 1))
    rates = module.rhs(0, states, {"sigma": sigma, "J": coupling})
    assert rates.shape == (5, 100, 100)
    one = module.rhs(0, states[:, 3, 7], {"sigma": sigma[7], "J": coupling[3, 0]})
    assert rates[:, 3, 7] == pytest.approx(one, rel=1e-12)
    assert module.rhs(0, states[:, 0, 0], {"sigma": sigma[:5]}).shape == (5, 5)
    assert module.initial_state({"sigma": sigma}).shape == (5, 100)
    assert module.cumulants(states).shape == (1, 4, 100, 100)


def test_a_constant_row_broadcasts():
    assert module_of(equations("0")).rhs(0, np.ones((2, 3))).shape == (2, 3)


def test_real_and_strided_states(abrams):
    state = np.linspace(0.5, 0, 60)[::2]
    rate = abrams.rhs(0, state)
    assert rate.imag.any() and np.array_equal(rate, abrams.rhs(0, state.astype(complex)))
    assert not np.shares_memory(rate, abrams.rhs(0, state))
    assert np.array_equal(abrams.jacobian(0, state), abrams.jacobian(0, state.astype(complex)))


def test_mistakes_are_refused(abrams):
    with pytest.raises(ValueError, match="unknown parameter 'g'"):
        abrams.initial_state({"g": 1})
    with pytest.raises(ValueError, match="shape"):
        abrams.rhs(0, np.zeros(31))


def test_a_solver_pickles():
    original = solver("abrams", 2)
    copy = pickle.loads(pickle.dumps(original))
    assert np.array_equal(copy.integrate(3).cumulants, original.integrate(3).cumulants)


@pytest.mark.parametrize("closure", ["zero", "central"])
def test_two_bunches_to_full_relative_accuracy(closure):
    module = module_of(cc.derive(cc.load_model("abrams"), 30, closure=closure))
    kappa = module.cumulants(module.initial_state({"q1": 0.4}))
    for j, value in INITIAL_CUMULANTS.items():
        assert abs(kappa[0, j - 1] / value - 1) < 1e-12
    assert kappa[1].tolist() == [1] + [0] * 29


def normal(j, mean, std):
    return mpmath.exp(1j * j * mpmath.mpf(mean) - (j * mpmath.mpf(std)) ** 2 / 2)


def von_mises(j, mean, k):
    return mpmath.expj(j * mpmath.mpf(mean)) * mpmath.besseli(j, k) / mpmath.besseli(0, k)


INITIAL_STATES = [
    ({"normal": {"mean": 1, "std": 0.01}}, lambda j: normal(j, 1, 0.01)),
    ({"normal": {"mean": -2, "variance": 2.25}}, lambda j: normal(j, -2, 1.5)),
    ({"von_mises": {"mean": 0.5, "concentration": 2}}, lambda j: von_mises(j, 0.5, 2)),
    ({"von_mises": {"mean": 0.5, "kappa": 5000}}, lambda j: von_mises(j, 0.5, 5000)),
    (
        [{"weight": 0.25, "point": 1}, {"weight": 0.75, "normal": {"mean": 1.1, "std": 0.02}}],
        lambda j: normal(j, 1, 0) / 4 + 3 * normal(j, 1.1, 0.02) / 4,
    ),
]


@pytest.mark.parametrize(("initial", "moment"), INITIAL_STATES)
def test_every_initial_cumulant_is_accurate_to_its_own_size(initial, moment):
    order = 24
    with mpmath.workdps(250):
        # ln F by its own power series, with no recursion between moments and cumulants.
        excess = np.array([0, *(moment(j) / mpmath.factorial(j) for j in range(1, order + 1))])
        power, logarithm = np.array([1]), 0
        for n in range(1, order + 1):
            power = np.convolve(power, excess)[: order + 1]
            logarithm = logarithm - (-1) ** n * power / n
        kappa = (logarithm * np.arange(order + 1))[1:].astype(complex)
        centred = [
            complex(
                sum(
                    mpmath.binomial(n, k) * moment(k) * (-moment(1)) ** (n - k)
                    for k in range(n + 1)
                )
            )
            for n in range(2, order + 1)
        ]
    found = module_of(equations("1", order=order, initial=initial)).initial_state()
    assert abs(found / kappa - 1).max() < 1e-10
    found = module_of(
        equations("1", order=order, closure="central", initial=initial)
    ).initial_state()
    assert abs(found[1:] / centred - 1).max() < 1e-10


@pytest.mark.parametrize("closure", ["zero", "central"])
@pytest.mark.parametrize(
    "initial",
    [{"cumulants": [0.5, "0.1j", [0.01, 0]]}, {"moments": [0.5, "0.25 + 0.1j", "0.145 + 0.15j"]}],
)
def test_lists_continue_with_zero_cumulants(initial, closure):
    module = module_of(equations("1", order=5, closure=closure, initial=initial))
    assert module.cumulants(module.initial_state())[0] == pytest.approx([0.5, 0.1j, 0.01, 0, 0])
