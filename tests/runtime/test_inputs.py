import numpy as np
import pytest
from scipy.integrate import quad
from scipy.interpolate import interp1d
from support import built, cluster, document, module_of, turned

import circumulant as cc

TIMES, VALUES = [1, 1.5, 1.5001, 1.5002, 4, 6.5], [0.2, 0.1, 900, -0.3, 0.4, 0.1]
SMOOTH = [0.2, 0.1, 0.1001, 0.1003, 0.4, 0.1]
KINDS = {"linear": "linear", "hold": "previous", "cubic": "cubic"}


def driven(**table):
    return document("k*drive", {"k": 1}) | {"inputs": {"drive": table}, "outputs": {"d": "drive"}}


def case(interpolation):
    values = SMOOTH if interpolation == "cubic" else VALUES
    inside = interp1d(TIMES, values, KINDS[interpolation])
    content = driven(times=TIMES, values=values, interpolation=interpolation)
    return content, lambda t: inside(np.clip(t, TIMES[0], TIMES[-1]))


@pytest.mark.parametrize("backend", ["numba", "numpy"])
@pytest.mark.parametrize("interpolation", KINDS)
def test_a_table_is_followed_through_its_spike(interpolation, backend):
    content, drive = case(interpolation)
    solver, area = built(content, backend=backend), quad(drive, 0, 9, points=TIMES)[0]
    run = solver.integrate(9, 3, {"k": 0.01}, 1e-9, check=True, tolerance=1e-7)
    assert run.check.passed and turned(run) == pytest.approx(area / 100, abs=1e-8)
    assert run.variables["d"] == pytest.approx(drive(run.time))
    many = solver.sweep({"k": np.linspace(0, 0.01, 6)}, 9, 9, rtol=1e-9)
    assert turned(many) == pytest.approx(area * many.varied["k"], abs=1e-8)


@pytest.mark.parametrize("backend", ["numba", "numpy"])
@pytest.mark.parametrize("interpolation", KINDS)
def test_an_emitted_module_carries_its_table(interpolation, backend):
    content, drive = case(interpolation)
    module, t = module_of(cc.derive(cc.load_model(content), 1), backend), np.linspace(0, 8, 41)
    assert module.rhs(t, [1])[0].imag == pytest.approx(drive(t))


def test_a_jump_of_a_function_of_a_table():
    content = driven(times=[0, 600, 600.002, 600.004], values=[0, 0, 2, 0])
    content["populations"]["a"]["velocity"] = "500*step(drive - 1)"
    assert turned(built(content).integrate(1000, 1000)) == pytest.approx(1, abs=1e-6)
    assert cc.verify(cc.derive(cc.load_model(content))).passed


def test_a_table_travels_in_results_and_to_a_cluster(cli, tmp_path):
    (tmp_path / "m.toml").write_text(
        '[parameters]\nk = 1\n[inputs.drive]\nfile = "d.csv"\n'
        '[populations.a]\nvelocity = "k*drive"\ninitial = { cauchy = 0.5 }'
    )
    for height in (1, 2):  # new data must meet neither a cached table nor old chunks
        (tmp_path / "d.csv").write_text(f"t,current\n0,0\n1,{height}\n2,0\n")
        assert cli("simulate m.toml --t-end 3 --output a.npz --plot a.png").code == 0
        assert turned(cc.load_run("a.npz")) == pytest.approx(height)
    with cluster(tmp_path, 1) as dask:
        line = f"sweep m.toml --vary k=0:1:3 --t-end 3 --scheduler {dask.scheduler_address}"
        assert cli(f"{line} --output s.npz").code == 0
    assert turned(cc.load_run("s.npz")) == pytest.approx([0, 1, 2])
    (tmp_path / "d.csv").unlink()
    assert turned(built(cc.load_run("a.npz").metadata["model"]).integrate(3)) == pytest.approx(2)


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "d.csv").write_text(text, "utf-8")
        table = cc.load_model(driven(file=tmp_path / "d.csv", **options)).inputs["drive"]
        return table.times.tolist(), table.values.tolist()

    return read


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("0,3\n1,4.5\n2,-1", {}),
        ("Cell 4\nI (pA);t (s)\n3;0\n4,5;1\n−1;2\n;\n", {}),
        (",t,current\n0,0,3\n1,1,4.5\n2,2,-1", {}),
        ("t a b\n0 9 3\n1 9 4.5\n2 9 -1", {"column": "b"}),
        ("3 9 0\n4.5 9 1\n-1 9 2", {"time": 3, "column": 1}),
    ],
)
def test_tables_as_people_save_them(read, text, options):
    assert read(text, **options) == ([0, 1, 2], [3, 4.5, -1])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,x\n0,1\n2,1\n2,3\n5,1", "line 4: times must rise, and 2 follows 2"),
        ("t,x\n0,1\n1,\n2,3", "line 3: the value is missing"),
        ("t,x\n0,1\nNaN,2\n2,3", "line 3: the time is missing"),
        ("t,x\n0,1\n1,high\n2,3\n3,3", "line 3: 'high' is not a number"),
        ("t,x\n0,low\n1,2\n2,3\n3,3", "'0 low', above line 3, has a non-number"),
        ("t,x\n0,1\n1,1e999", "line 3: the value is infinite"),
        ("t,a,b\n0,1,2\n1,2,3", 'choose with time = "NAME" and column = "NAME"'),
        ("t;x\n0;1,200\n1;30", "thousands separator"),
    ],
)
def test_a_flaw_is_named_with_its_row(read, text, message):
    with pytest.raises(cc.InputError, match=f"inputs.drive.*d.csv.*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"times": [0, 2, 1], "values": [0, 0, 0]}, "row 3: times must rise"),
        ({"times": [0, 1], "values": [0.0, np.nan]}, "row 2: expected a finite number"),
        ({"times": [0, 1], "values": [0]}, "2 times, and 1 values"),
        ({"times": [0, 1], "values": [0, 1], "interpolation": "cubik"}, "did you mean 'cubic'"),
    ],
)
def test_flawed_lists(table, message):
    with pytest.raises(cc.InputError, match=message):
        cc.load_model(driven(**table))
