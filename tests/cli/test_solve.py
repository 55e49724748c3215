import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose

import opbench
from tests.reference import crowded, err, normal

TABLE = pd.DataFrame(normal(30, 3), columns=["=a", "b", "c"])


def test_a_stack_is_an_operator(cli):
    np.save("a.npy", stack := normal(4, 3, 2))
    code, text = cli(
        "solve", "a.npy", "--method", "pd-or", "--omega", "1.1", "--warmup", "5", "--out", "s.npz"
    )
    assert code == 0 and "4 × 3 × 2, as operator" in text and "converged" in text
    with np.load("s.npz") as saved:
        assert err(stack, saved["L"], saved["R"]) < 1e-10
        assert (saved["format_version"], saved["status"], saved["omega"]) == (1, "converged", 1.1)


def test_tyler_from_a_table(cli):
    TABLE.assign(label="x").to_csv("t.csv", index=False)
    code, text = cli(
        "solve", "t.csv", "--as", "tyler", "--center", "mean", "--out", "s.csv", "--json"
    )
    summary = json.loads(text)
    assert code == 0 and summary["shape"] == [30, 3] and "label" in summary["notes"][0]
    saved = pd.read_csv("s.csv")
    assert list(saved) == ["'=a", "b", "c"]
    assert_allclose(saved, opbench.tyler(TABLE, center="mean").scatter)
    assert cli("solve", "t.csv", "--out", "f.mat")[0] == 0
    assert_allclose(scipy.io.loadmat("f.mat")["vectors"], opbench.scale_frame(TABLE).vectors)


def test_matrix_normal_to_matlab(cli):
    np.save("a.npy", samples := normal(9, 3, 2))
    assert cli("solve", "a.npy", "--as", "matrix-normal", "--out", "s.mat")[0] == 0
    saved = scipy.io.loadmat("s.mat")
    assert_allclose(saved["col_cov"], opbench.matrix_normal(samples).col_cov)
    assert saved["scaled"].shape == (3, 2, 9)


def test_no_convergence_is_a_finding(cli):
    np.save("a.npy", normal(4, 3, 2))
    code, text = cli("solve", "a.npy", "--max-iter", "1")
    assert code == 1 and "Raise max_iter" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "no such file"),
        (["t.csv", "--omega", "1.5"], "no omega"),
        (["t.csv", "--method", "best"], "invalid choice"),
        (["t.csv", "--as", "matrix-normal"], "needs a stack"),
        (["t.csv", "--center", "mean"], "--center is for"),
        (["t.csv", "--out", "t.csv"], "overwrite the input"),
        (["t.csv", "--out", "s.txt"], ".npz"),
        (["t.csv", "--out", "no/s.npz"], "no folder"),
        (["tied.csv"], "rows on line 1, on line 2"),
    ],
)
def test_bad_input(cli, arguments, message):
    TABLE.to_csv("t.csv", index=False)
    np.savetxt("tied.csv", crowded(12, 3, 6))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, text = cli("solve", *arguments)
    assert code == 2 and message in text
    assert before == {path: path.read_bytes() for path in Path().iterdir()}
