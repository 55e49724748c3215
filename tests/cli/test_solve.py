import json
import sys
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


@pytest.mark.parametrize(("name", "value"), [("omega", "reestimated"), ("lag", 5)])
@pytest.mark.parametrize(
    ("kind", "function"), [("frame", opbench.scale_frame), ("tyler", opbench.tyler)]
)
def test_the_rule_for_omega_reaches_the_solver(cli, kind, function, name, value):
    np.save("a.npy", table := normal(12, 9))
    flags = "--as", kind, "--method", "cholesky-or", f"--{name}", value, "--json"
    omega = json.loads(cli("solve", "a.npy", *flags)[1])["omega"]
    assert omega == pytest.approx(
        function(table, method="cholesky-or", **{name: value}).solution.omega
    )
    assert omega != pytest.approx(function(table, method="cholesky-or").solution.omega)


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
        (["t.csv", "--omega", "best"], "adaptive, reestimated or a number"),
        (["t.csv", "--lag", "0"], "at least 1"),
        (["t.csv", "--method", "cholesky-or", "--omega", "1.5", "--lag", "3"], "lag belongs to"),
        (["t.csv", "--method", "best"], "invalid choice"),
        (["t.csv", "--as", "matrix-normal"], "needs a stack"),
        (["t.csv", "--center", "mean"], "--center is for"),
        (["t.csv", "--out", "t.csv"], "overwrite the input"),
        (["t.csv", "--out", "s.txt"], ".npz"),
        (["t.csv", "--out", "no/s.npz"], "no folder"),
        (["tied.csv"], "rows on lines 1, 2, 3"),
    ],
)
def test_bad_input(cli, arguments, message):
    TABLE.to_csv("t.csv", index=False)
    np.savetxt("tied.csv", crowded(12, 3, 6))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, text = cli("solve", *arguments)
    assert code == 2 and message in text
    assert before == {path: path.read_bytes() for path in Path().iterdir()}


def test_a_stack_is_a_batch_for_tyler(cli):
    stack = normal(5, 20, 2)
    stack[3, 0, 0] = np.nan
    np.save("a.npy", stack)
    flags = "--as", "tyler", "--center", "joint", "--shrinkage", "auto", "--normalize", "cov"
    for name in "s.npz", "s.mat", "s.csv":
        code, text = cli("solve", "a.npy", *flags, "--workers", "2", "--out", name)
        assert code == 1 and "1 of 5 tables" in text
    expected = opbench.tyler(stack[4], center="joint", shrinkage="auto", normalize="cov").scatter
    with np.load("s.npz") as saved:
        assert saved["format_version"] == 2 and list(saved["converged"]) == [1, 1, 1, 0, 1]
        assert_allclose(saved["scatter"][4], expected, atol=1e-8)
    assert_allclose(scipy.io.loadmat("s.mat")["scatter"][:, :, 4], expected, atol=1e-8)
    assert_allclose(pd.read_csv("s.csv").query("table == 4")[["x1", "x2"]], expected, atol=1e-8)


def test_a_files_float32_is_not_taken_for_signal(cli):
    X = np.float32(normal(50, 4) + 500 * normal(4, seed=1))
    np.save("a.npy", X - X.mean(axis=1, keepdims=True))
    code, text = cli("solve", "a.npy", "--as", "tyler")
    assert code == 2 and "rank 3 of 4" in text and "tol" not in text


@pytest.mark.skipif(sys.platform == "win32", reason="modes and links")
def test_out_keeps_the_mode_and_the_link(cli):
    TABLE.to_csv("t.csv", index=False)
    (real := Path("real.csv")).touch(0o600)
    Path("link.csv").symlink_to(real)
    assert cli("solve", "t.csv", "--out", "link.csv")[0] == 0
    assert (
        Path("link.csv").is_symlink()
        and real.stat().st_size
        and real.stat().st_mode & 0o777 == 0o600
    )
    real.chmod(0o444)
    assert "read-only" in cli("solve", "t.csv", "--out", "link.csv")[1]
