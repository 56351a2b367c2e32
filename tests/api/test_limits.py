import os

import numpy as np
import pytest
from support import document

import circumulant as cc
from circumulant.core import limits

POPULATION = {"velocity": "1", "initial": {"point": 0}}
CHAINED = {"d0": "t"} | {f"d{n}": f"sin(d{n - 1})" for n in range(1, 100)}


@pytest.mark.parametrize(
    "model",
    [
        {"populations": {f"p{n}": POPULATION for n in range(33)}},
        document("1") | {"variables": {f"u{n}": {"rate": 0, "initial": 0} for n in range(101)}},
        document("1", {f"p{n}": 0 for n in range(1001)}),
        document("1", {"p" * 65: 0}),
        document("1", initial=[{"weight": "1/101", "point": 0}] * 101),
        document("sin(17*phi)"),
        document("(1 + cos(phi))^17"),
        document("re(Z33)"),
        document("re(mean(z^17))"),
        document("1+" * 5000 + "1"),
        document("(" * 41 + "1" + ")" * 41),
        document("d99") | {"definitions": CHAINED},
        document("9^9^9^9"),
        document("((1 + t)^100)^100"),
        document("t^150 * t^150"),
    ],
)
def test_limits_of_a_model(model):
    with pytest.raises(cc.InputError, match="limit"):
        cc.derive(cc.load_model(model))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("equations abrams --order 101", "limit of 100"),
        ("equations abrams --order 0", "from 1"),
        ("simulate abrams --t-end 1e9 --sample 1", "number of samples"),
        ("simulate abrams --t-end 1e300", "limits"),
        ("sweep abrams --t-end 1 --vary A=0:1:100000 --vary q1=0:1:100000", "sweep points"),
        ("sweep abrams --t-end 1 --vary A=0:1:1000000", "size of the result"),
        ("sweep abrams --t-end 1 --vary A=0:1:2 --workers 2000", "limit of 1024"),
        ("steady abrams --vary A=0:1:20000", "limit of 10,000"),
        ("simulate abrams --t-end nan", "t_end"),
        ("simulate abrams --t-end -1", "positive"),
        ("simulate abrams --t-end 1 --rtol 0", "rtol"),
        ("simulate abrams --t-end 1 --rtol nan", "rtol"),
        ("simulate abrams --t-end 1 --set A=nan", "parameter A"),
        ("simulate abrams --t-end 1 --set A=9^9^9^9", "limit"),
        ("simulate abrams --t-end 1 --set gamma=-0.1", "must not be negative"),
        ("generate abrams --set gamma=-0.1 --output m.py", "must not be negative"),
        ("simulate abrams --t-end 1 --stabilizer dissipation --set G=-1", "must not be negative"),
        ("simulate abrams --t-end 1 --set q1=1.5", "weight must lie in [0, 1]"),
        ("simulate abrams --t-end 1 --set R0=0.99", "modulus must not exceed 1"),
        ("sweep abrams --t-end 1 --vary R0=0.5:1:6", "R0 = 1"),
        ("simulate abrams --t-end 1 --set sigm=1", "did you mean 'sigma'"),
        ("simulate abrams --t-end 1 --set G=1", "stabilizer 'dissipation'"),
        ("simulate abrams --t-end 1 --set A", "NAME=VALUE"),
        ("simulate abrams --t-end 1 --backend cuda", "unknown backend"),
        ("simulate abram --t-end 1", "did you mean 'abrams'"),
        ("simulate none.toml --t-end 1", "no such file"),
        ("simulate abrams --t-end 1e7 --output nowhere/run.npz", "no folder nowhere"),
        ("simulate abrams --t-end 1e7 --output run.mat", "must end in .npz or .csv"),
        ("simulate abrams --t-end 1e7 --plot nowhere/p.png", "no folder nowhere"),
        ("sweep abrams --t-end 1 --vary A=0:1", "START:STOP:COUNT"),
        ("sweep abrams --t-end 1 --vary A=0:1:2 --set A=1", "both set and varied"),
        ("threshold abrams --parameter G --t-end 1 --order 9..8", "rising range"),
        ("simulate abrams", "Missing option"),
    ],
)
def test_bad_input_is_one_message_and_exit_2(cli, tmp_path, line, message):
    done = cli(line)
    assert (done.code, done.out) == (2, "") and message in done.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("population", "message"),
    [
        ({"initial": [{"weight": 0.5, "point": 0}, {"weight": 0.6, "point": 1}]}, "sum to 1.1"),
        ({"initial": {"normal": {"mean": 0, "std": -1}}}, "must not be negative"),
        ({"initial": {"von_mises": {"concentration": 1e9}}}, "limit"),
        ({"initial": {"point": "I"}}, "must be real"),
        ({"initial": {"point": float("nan")}}, "not NaN"),
        ({"stable_noise": {"index": 2.5, "strength": 1}}, "index must lie"),
        ({"noise": "sqrt(D)"}, "D = -1: has no finite value"),
    ],
)
def test_meaningless_values_are_refused(population, message):
    with pytest.raises(cc.InputError, match=message):
        model = cc.load_model(document("1", {"D": -1}, **population))
        cc.build(cc.derive(model), "numpy").integrate(1)


def test_limits_of_files(cli, tmp_path, monkeypatch):
    for name, size in (("m.toml", limits.MODEL_BYTES), ("p.csv", limits.TABLE_BYTES)):
        (tmp_path / name).touch()
        os.truncate(tmp_path / name, size + 1)
    assert "above the limit" in cli("equations m.toml").err
    assert "above the limit" in cli("cumulants p.csv").err
    np.lib.format.open_memmap("p.npy", "w+", np.int8, (limits.PHASES + 1,))
    assert "above the limit" in cli("cumulants p.npy").err
    monkeypatch.setattr(limits, "PHASES", 2)
    (tmp_path / "p.csv").write_text("1\n2\n3\n")
    assert "above the limit" in cli("cumulants p.csv").err
    assert "not a regular file" in cli(f"cumulants {tmp_path}").err
