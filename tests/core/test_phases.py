import json
import warnings

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import circumulant as cc
from circumulant.core.moments import cumulants_of

VALUES = [0.25, -1.5, 3.125, 2.0, -0.0625, 1.75]
COLUMN = "\n".join(map(str, VALUES))


def rows(template, comma=False):
    values = [str(value).replace(".", ",") if comma else value for value in VALUES]
    return "\n".join(template.format(n=n, x=x) for n, x in enumerate(values))


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "phases.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return cc.read_phases(path, **options)

    return read


@pytest.mark.parametrize(
    "content",
    [
        COLUMN,
        *(f"θ\n{COLUMN}\n".encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le")),
        f"Run 7, 2024-05-01\n\n# cell 3\nphase (rad)\n{COLUMN}".replace("\n", "\r\n"),
        COLUMN.replace("\n", "\r"),
        COLUMN.replace("\n", "\n\n").replace("-", "−"),
        COLUMN.replace(".", ","),
        COLUMN.replace("\n", " "),
        COLUMN.replace("\n", ","),
        "phase\n" + rows('"{x}"', comma=True),
        "phase, rad\n" + rows("{x}", comma=True),
        ",0\n" + rows("{n},{x}"),
        "sep=;\nNr.;Phase\n" + rows("{n};{x}", comma=True) + "\n;\n;",
        "Title;;\n;;\nid;θ;\n" + rows("{n};{x};", comma=True),
        "# index phase\n" + rows("  {n}   {x}  # fine"),
        rows("{n} {x}", comma=True),
        "cell\tphase\n\trad\n" + rows("cell {n}\t{x}"),
        '"x"\n' + rows('"{n}" {x}'),
        "i, phase, note\n" + rows('{n}, {x}, "a, b"'),
    ],
)
def test_tables_as_people_save_them(read, content):
    assert read(content).angles.tolist() == VALUES


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("90°\n-45 °\n180°", {}),
        ("angle (deg)\n90\n-45\n180", {}),
        ("90\n-45\n180", {"unit": "degrees"}),
        ("t,θ [°]\n0.5,90\n0.7,-45\n0.9,180", {"column": "θ"}),
        ("0.5 90\n0.7 -45\n0.9 180", {"column": 2, "unit": "degrees"}),
    ],
)
def test_degrees(read, content, options):
    assert read(content, **options).angles == pytest.approx([np.pi / 2, -np.pi / 4, np.pi])


def test_a_code_page(read):
    with pytest.warns(cc.CircumulantWarning, match="Windows-1252"):
        assert read("Größe\n90°\n45°".encode("cp1252")).angles == pytest.approx(
            [np.pi / 2, np.pi / 4]
        )


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("t,phase\n0.5,1\n0.7,2", {}, r"several numeric columns \(t, phase\).*--column"),
        ("0 5\n1 7\n2 3\n3 1", {}, "several numeric columns"),
        ("10\n200\n350", {}, "look like degrees.*--unit"),
        ("90°\n45°", {"unit": "radians"}, "marks its phases as degrees"),
        ("3,5\n1,25\n2,75", {}, "--decimal"),
        ("phase\n1.5\n2,5\n0.5\n0.7", {}, "line 3"),
        ("1.5\noops\n2.5\n0.5", {}, "line 2: 'oops' is not a number"),
        ("1.5x\n2.5\n0.5", {}, "line 1: '1.5x' is not a number"),
        ("θ\n０．５\n2.5\n0.5", {}, "line 2"),
        ("n,θ\n1,#DIV/0!\n2,2.5\n3,0.5", {}, "line 2: '#DIV/0!' is not a number"),
        ("1.5\ninf\n2.5", {}, "line 2"),
        ("n;phase\n" + rows("{n};{x}") + "\nmean;0.9", {}, "line 8 starts with 'mean'"),
        ("a b\n0.5 1.5\n0.7\n0.1 0.2\n0.3 0.4", {"column": "b"}, "line 3 has 1 columns"),
        ("phase\n" + COLUMN, {"column": "phse"}, "did you mean 'phase'"),
        ("phase;n\n0,5;1.200\n1,5;30", {"weights": "n"}, "thousands separator"),
        ("phase,n\n0.5,-1\n1.5,3", {"weights": "n"}, "must not be negative"),
        ("", {}, "no numbers"),
        (b"\x00\x01\x02\xff" * 9, {}, "not a text file"),
    ],
)
def test_what_is_ambiguous_or_broken_is_not_guessed(read, content, options, message):
    with pytest.raises(cc.InputError, match=f"phases.csv.*{message}"):
        read(content, **options)


@pytest.mark.parametrize(
    ("content", "column"), [("θ\nabout 0.1\n2.5\n0.5", 1), ("n,θ\n0,lost\n1,2.5\n2,0.5", 2)]
)
def test_a_slip_in_the_first_row_is_not_dropped_in_silence(read, content, column):
    with pytest.warns(cc.CircumulantWarning, match="is read as a heading"):
        assert read(content, column=column).angles.tolist() == [2.5, 0.5]


def test_an_index_may_come_last(read):
    assert read("θ,index\n2.5,0\n0.5,1").angles.tolist() == [2.5, 0.5]


def test_missing_values_are_counted_aloud(cli, tmp_path):
    (tmp_path / "p.csv").write_text("n,phase\n1,NaN\n2,0.5\n3,\n4,1.5\n5,#N/A\n")
    done = cli("cumulants p.csv --order 2 --json --plot p.png")
    found, z = json.loads(done.out), np.exp([0.5j, 1.5j])
    assert "3 missing" in done.err and (found["count"], found["missing"]) == (2, 3)
    assert np.array(found["cumulants"]) @ [1, 1j] == pytest.approx(
        [z.mean(), (z**2).mean() - z.mean() ** 2]
    )


def test_weights_are_repeats(read):
    grouped = read("degrees,count\n0,3\n10,1\n20,2", weights="count").cumulants(5)
    single = cc.Phases(np.radians([0, 0, 0, 10, 20, 20])).cumulants(5)
    assert grouped.phases.count == 6 and grouped.cumulants == pytest.approx(
        single.cumulants, rel=1e-12
    )
    assert grouped.errors == pytest.approx(single.errors, rel=0.25)


def test_arrays(tmp_path):
    path = tmp_path / "p.npy"
    for array, options in ((VALUES, {}), ([VALUES], {}), (np.c_[range(6), VALUES], {"column": 2})):
        np.save(path, array)
        assert cc.read_phases(path, **options).angles.tolist() == VALUES
    for array in (
        np.array([1j]),
        np.array([{}]),
        np.zeros((2, 2)),
        np.zeros((2, 2, 2)),
        np.array([np.inf]),
    ):
        np.save(path, array)
        with pytest.raises(cc.InputError):
            cc.read_phases(path)


@pytest.mark.parametrize("width", [1e-6, 1e-2, 1])
def test_high_cumulants_of_a_tight_cluster(width):
    angles = np.random.default_rng(0).normal(3.1, width, 200)
    with mpmath.workdps(250):
        moments = [
            mpmath.fsum(mpmath.expj(j * mpmath.mpf(x)) for x in angles) / 200 for j in range(21)
        ]
        expected = np.array(cumulants_of(moments)[1:], complex)
    assert abs(cc.Phases(angles).cumulants(20).cumulants / expected - 1).max() < 1e-9


@pytest.mark.parametrize("count", [500, 30_000])
def test_bootstrap_errors_are_the_scatter_between_samples(count):
    random = np.random.default_rng(0)
    z = np.exp(1j * random.vonmises(0, 2, (100, count)))
    scatter = [z.mean(1).std(), ((z**2).mean(1) - z.mean(1) ** 2).std()]
    assert cc.Phases(np.angle(z[0])).cumulants(2).errors == pytest.approx(scatter, rel=0.2)


def test_distance_from_the_manifold():
    random = np.random.default_rng(0)
    cauchy = cc.Phases(0.3 * random.standard_cauchy(20_000)).cumulants()
    normal = cc.Phases(random.normal(0, 0.7, 20_000)).cumulants()
    assert cauchy.distance < 3 * cauchy.noise and normal.distance > 30 * normal.noise


def test_a_file_as_the_initial_state(tmp_path):
    (tmp_path / "m.toml").write_text(
        '[populations.a]\nvelocity = "1"\ninitial = { file = "p.txt" }'
    )
    for angles in (VALUES, VALUES[:3]):  # new data must not meet a cached solver
        np.savetxt(tmp_path / "p.txt", angles)
        run = cc.build(cc.derive(cc.load_model(tmp_path / "m.toml"), 3), "numpy").integrate(
            1, check=True
        )
        a1, a2, a3 = (np.exp(1j * j * np.array(angles)).mean() for j in (1, 2, 3))
        assert run.cumulants[0, 0] == pytest.approx(
            [a1, a2 - a1**2, (a3 - 3 * a2 * a1 + 2 * a1**3) / 2]
        )
        assert run.check.error < 1e-6
    (tmp_path / "p.txt").unlink()
    again = cc.build(cc.derive(cc.load_model(run.metadata["model"]), 3), "numpy").integrate(1)
    assert again.cumulants == pytest.approx(run.cumulants, rel=1e-12)


@st.composite
def tables(draw):
    values = draw(
        st.lists(st.integers(-6000, 6000).map(lambda n: n / 1000), min_size=3, max_size=12)
    )
    separator, mark = draw(st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]))
    first, names = draw(st.sampled_from([None, 0, 1])), draw(st.sampled_from([None, "θ", "phase"]))
    cells = [[f"{value:.3f}".replace(".", mark)] for value in values]
    if first is not None:
        cells = [[str(n), *row] for n, row in enumerate(cells, first)]
    if names:
        cells.insert(0, [names] if first is None else ["index", names])
    lines = [separator.join(row) for row in cells]
    lines.insert(draw(st.integers(0, len(lines))), "")
    lines.insert(
        0, draw(st.sampled_from(["", "# by hand, 2 May", "Experiment 12", "Phases; day 3"]))
    )
    end = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    encoding = draw(st.sampled_from(["utf-8", "utf-16"]))
    return values, end.join(lines).encode(encoding)


def read_or_refuse(folder, content):
    (folder / "t.csv").write_bytes(content)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cc.CircumulantWarning)
            return cc.read_phases(folder / "t.csv").angles.tolist()
    except cc.InputError as error:
        return str(error)


@settings(max_examples=500)
@given(tables())
def test_no_table_is_misread(tmp_path, table):
    values, content = table
    found = read_or_refuse(tmp_path, content)
    # A title with as many cells as the rows is a header, and may name two columns.
    assert found == values or "--decimal" in found or "(Phases, day 3); choose" in found


@settings(max_examples=500)
@given(
    st.binary(max_size=60) | st.text('0123456789.,;- \t\n\n\n"#e°nan', max_size=60).map(str.encode)
)
def test_any_bytes_give_phases_or_our_own_error(tmp_path, content):
    found = read_or_refuse(tmp_path, content)
    assert "t.csv" in found if isinstance(found, str) else np.isfinite(found).all()


@pytest.mark.parametrize(
    ("old", "new"), [(b"(3, 2)", b"(3, 2,"), (b"'<f8'", b"'<,8'"), (b"(3, 2), }  ", b"(3,True), }")]
)
def test_a_damaged_header_of_an_array(tmp_path, old, new):
    path = tmp_path / "p.npy"
    np.save(path, np.ones((3, 2)))
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(cc.InputError, match="not a whole"):
        cc.read_phases(path)


def test_weights_too_small_to_divide_by():
    with pytest.raises(cc.InputError, match="nor all zero"):
        cc.Phases([0, 1], [5e-324, 0])


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (",when,ward\n1,06:00,x\n2,21:00,y\n3,00:22:30,x", {}),
        ("6:00 AM\n9:00 pm\n12:22:30 a.m.", {}),
        ("day time\n3/5/2020 6:00 AM\n3/5/2020 9:00 PM\n4/5/2020 12:22:30 AM", {}),
        ("id;stamp\n7;2020-03-05 06:00\n3;2020-03-05T21:00\n9;2020-03-06 00:22:30", {}),
        ("hour\n6\n21\n0.375", {"period": 24}),
        ("axis (deg)\n45\n157.5\n2.8125", {"period": 180}),
        (
            "a\tb c\tphase \nx\t1:00\t4.5\t90\ny\t2:00\t3\t315\nz\t3:00\t1\t5.625",
            {"column": "phase", "unit": "degrees"},
        ),
    ],
)
def test_clocks_and_other_periods(read, content, options):
    assert read(content, **options).angles == pytest.approx(np.radians([90, 315, 5.625]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",name\n1,x\n2,y\n3,z", "only numbers the rows"),
        ("id,name\n1.0,x\n2.0,y", "only numbers the rows"),
        ("1 north\n2 east\n3 east", "only numbers the rows"),
        (",Unnamed: 0,name\n0,4,x\n1,2,y\n2,5,z", "only numbers the rows"),
        ("12:30\n45:30\n1:00", "line 2: '45:30' is not a time of day"),
    ],
)
def test_an_index_is_never_data(read, content, message):
    with pytest.raises(cc.InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "options", "name"),
    [
        (",bearing,count\n0,15,31\n1,75,12\n2,135,3", {"column": "bearing"}, "count"),
        ("0 5\n90 7\n180 3\n270 1", {"column": 1}, "2"),
        ("n,angle\n31,15.5\n12,75\n3,135", {}, "n"),
    ],
)
def test_counts_are_pointed_out(read, content, options, name):
    with pytest.warns(cc.CircumulantWarning, match=f"looks like counts.*--weights {name}$"):
        read(content, unit="degrees", **options)
