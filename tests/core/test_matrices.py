import numpy as np
import pytest
from scipy import io, sparse

from circumulant import InputError
from circumulant.core.tables.matrices import read_matrix, read_values

TABLE = np.array([[0, 1.5, 0.25], [2, 0, 0], [0, 3, 0]])
LABELS = ("x", "y", "z")


def read(path):
    matrix = read_matrix(path, "weights")
    table = np.zeros((matrix.size, matrix.size))
    table[matrix.rows, matrix.columns] = matrix.values
    return table.tolist(), matrix.labels


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("0,1.5,0.25\n2,0,0\n0,3,0\n", ()),
        ("# weights\r\n  0 1.5e0 .25\r\n  2 0 0\r\n\r\n  0 3 0", ()),
        ("0;1,5;0,25;\n2;0;0;\n0;3;0;\n", ()),
        ("0 1,5 0,25\n2,0 0 0\n0 3 0\n", ()),
        (",0,1,2\n0,0,1.5,0.25\n1,2,0,0\n2,0,3,0\n", ()),
        ("0,1,2\n0,1.5,0.25\n2,0,0\n0,3,0\n", ()),
        ("x,y,z\n0,1.5,0.25\n2,0,0\n0,3,0\n", LABELS),
        ("x\t0\t1.5\t0.25\ny\t2\t0\t0\nz\t0\t3\t0\n", LABELS),
        ("My network\nto,x,y,z\nx,0,1.5,0.25\ny,2,0,0\nz,0,3,0\n", LABELS),
        ('"x" "y" "z"\n"x" 0 1.5 0.25\n"y" 2 0 0\n"z" 0 3 0\n', LABELS),
    ],
)
def test_text(tmp_path, text, labels):
    (path := tmp_path / "w.csv").write_text(text)
    assert read(path) == (TABLE.tolist(), labels)


def test_binary_files(tmp_path):
    np.save(tmp_path / "w.npy", TABLE)
    sparse.save_npz(tmp_path / "w.npz", sparse.csc_matrix(TABLE))
    io.savemat(tmp_path / "w.mat", {"W": sparse.csc_matrix(TABLE), "n": 3})
    io.savemat(tmp_path / "two.mat", {"W": TABLE, "D": 2 * TABLE})
    for name in ("w.npy", "w.npz", "w.mat", "two.mat:W"):
        assert read(tmp_path / name)[0] == TABLE.tolist()
    with pytest.raises(InputError, match="it holds W, D"):
        read(tmp_path / "two.mat")
    for name in ("w.npy", "w.npz", "w.mat"):
        (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:150])
        with pytest.raises(InputError, match="not a whole"):
            read(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1,5\n2,0,0\n", "2 × 3"),
        ("0,1\n2,NA\n", "line 2, column 2"),
        ("0,1,3\n2,,0\n1,1,1\n", "line 2, column 2"),
        ("0,1,3\n2,0\n1,1,1\n", "line 2 has 2 numbers"),
        (",x,y\ny,0,1\nx,2,0\n", "another order"),
        ("0,1,2,3\n1,0,5,5\n2,5,0,5\n3,5,5,0\n", "empty the corner"),
        ("0;1,500\n2,000;0\n", "thousands"),
    ],
)
def test_doubtful_text(tmp_path, text, message):
    (path := tmp_path / "w.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(path)


@pytest.mark.parametrize(
    "text", ["0.5\n2\n3\n", "0.5 2 3", "eta\n0.5\n2\n3", ",eta\n0,0.5\n1,2\n2,3"]
)
def test_values_for_each_node(tmp_path, text):
    (path := tmp_path / "v.csv").write_text(text)
    assert read_values(path)[0].tolist() == [0.5, 2, 3]
