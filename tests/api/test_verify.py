import numpy as np
import pytest
from support import DATA, equations, long

import circumulant as cc
from circumulant.codegen.derive import generating
from circumulant.codegen.methods import registry
from circumulant.codegen.methods.stabilizer import Stabilizer


def assert_verified(derived):
    report = cc.verify(derived)
    assert report.passed, str(report)
    return str(report)


@pytest.mark.parametrize("stabilizer", ["dissipation", "suppression"])
@pytest.mark.parametrize(
    ("name", "order"),
    [
        *(("abrams", order) for order in (1, 2, 3, 15)),
        *long(("abrams", 30), ("qif", 15)),
        ("driven", 3),
        ("kuramoto", 3),
        ("rotator", 3),
        ("qif", 3),
    ],
)
def test_built_in_models(name, order, stabilizer):
    report = assert_verified(cc.derive(cc.load_model(name), order, stabilizer))
    assert ("recursive formula" in report) == (name != "qif")
    assert f"{stabilizer} adds exactly its term" in report


@pytest.mark.parametrize("name", ["abrams", "qif", DATA / "awkward.toml"])
@pytest.mark.parametrize(
    "method", [(8, "filter", "central"), (2, "suppression", "gaussian"), (6, "dissipation", "even")]
)
@pytest.mark.filterwarnings("ignore:the even closure")
def test_closures(name, method):
    assert_verified(cc.derive(cc.load_model(name), *method))


@pytest.mark.parametrize("order", [2, 7, *long(20)])
def test_an_awkward_model(order):
    report = assert_verified(cc.derive(cc.load_model(DATA / "awkward.toml"), order, "suppression"))
    assert "against the moment equations" in report


@pytest.mark.parametrize(
    ("function", "entry"),
    [("rhs", 0), ("rhs", 14), ("rhs", 29), ("jacobian", 7), ("initial_state", 1)],
)
def test_a_module_with_one_row_off_by_a_thousandth_fails(cli, tmp_path, function, entry):
    cli("generate abrams --order 15 --stabilizer dissipation --output m.py")
    with (tmp_path / "m.py").open("a") as file:
        file.write(
            f"\nright = {function}\ndef {function}(*args):\n"
            f"    result = right(*args)\n    result[{entry}] *= 1.001\n    return result\n"
        )
    done = cli("verify abrams --module m.py")
    assert done.code == 1 and f"FAIL  numeric: {function.replace('_', ' ')} against" in done.out


def test_a_sound_module_passes_and_another_models_fails(cli, tmp_path):
    cli("generate kuramoto --order 3 --closure central --set K=2 --backend numba --output m.py")
    assert cli("verify kuramoto --module m.py").code == 0
    assert cli("verify rotator --module m.py").code == 1
    (tmp_path / "m.py").write_text("def rhs(:")
    assert cli("verify kuramoto --module m.py").code == 2


def test_a_velocity_with_a_denominator():
    assert_verified(equations("im(exp(-I*phi)/(2 + Z2))", order=3))


def test_a_model_with_no_finite_start_is_bad_input():
    with pytest.raises(cc.InputError, match="no finite value at the initial state"):
        cc.verify(equations("sin(phi)/t"))


def failed_checks(tmp_path, monkeypatch, *method):
    monkeypatch.setenv("CIRCUMULANT_CACHE_DIR", str(tmp_path))
    report = cc.verify(cc.derive(cc.load_model("driven"), *method))
    return "\n".join(check.name for check in report.checks if not check.passed)


def test_a_fault_in_the_derivation_is_caught(tmp_path, monkeypatch):
    sound = generating.CumulantFrame.row
    monkeypatch.setattr(
        generating.CumulantFrame, "row", lambda s, *args: sound(s, *args) + s.unknowns[1]
    )
    failed = failed_checks(tmp_path, monkeypatch, 3)
    for name in ("equals the recursive", "moments as polynomials", "Ott-Antonsen", "compiled code"):
        assert name in failed


def test_a_fault_in_a_stabilizer_is_caught(tmp_path, monkeypatch):
    faulty = Stabilizer(lambda row, p: row.rate - row.unknowns[row.j], {"lambda": 0.3})
    monkeypatch.setitem(registry.STABILIZERS, "suppression", faulty)
    failed = failed_checks(tmp_path, monkeypatch, 3, "suppression")
    assert "adds exactly its term" in failed and "vanishes at strength 0" in failed


def random_model(random):
    names = ["a", "b", "c"][: random.integers(1, 4)]

    def number():
        return f"{random.uniform(0.05, 0.4):.2f}"

    def term(harmonics):
        k, other = random.integers(1, harmonics + 1), random.choice(names)
        return random.choice(
            [
                f"p*sin({k}*phi + {number()})",
                f"{number()}*im(Z{random.integers(1, 4)}_{other}*exp(-{k}j*phi))",
                f"{number()}*cos({k}*phi - q*t)",
                f"u*abs(Z_{other})^2*cos({k}*phi)",
                f"re(mean(z_{other}/(2 + q*z_{other}^2)))*sin(phi)",
            ]
        )

    def population():
        is_lorentzian = random.random() < 0.4
        velocity = " + ".join(term(1 if is_lorentzian else 3) for _ in range(3))
        table = {"velocity": f"w*{random.choice(['1', '(cos(phi) - 1.5)', 'q'])} + {velocity}"}
        table["noise"] = str(
            random.choice(["0", "q", "q*(1 + p*sin(phi))", f"p*cos(phi)*re(Z_{names[0]})"])
        )
        table["initial"] = {"von_mises": {"mean": number(), "concentration": 3}}
        if is_lorentzian:
            table["lorentzian"] = {"w": "p"}
        if random.random() < 0.5:
            table["stable_noise"] = {
                "index": str(random.choice(["1", "2", "0.7", "1 + q"])),
                "strength": "p",
            }
        return table

    return {
        "parameters": {name: number() for name in "pqw"},
        "populations": {name: population() for name in names},
        "variables": {"u": {"rate": f"re(Z2_{names[-1]}) - u", "initial": 0.1}},
    }


@pytest.mark.parametrize("seed", [*range(3), *long(*range(3, 12))])
def test_the_two_routes_agree_on_random_models(seed):
    random = np.random.default_rng(seed)
    method = [("dissipation", "zero"), ("suppression", "zero"), ("filter", "central")][seed % 3]
    assert_verified(cc.derive(cc.load_model(random_model(random)), random.integers(1, 9), *method))
