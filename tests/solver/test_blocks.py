"""What a user's method is built from, and the control that is built from it."""

import ast
import runpy

import numpy as np
import pytest
from numpy.testing import assert_allclose

import opbench
from opbench import Frame, Kraus, gram_error, instances, solve, whitener
from tests.helpers import ROOT
from tests.reference import normal

PROBLEMS = [
    instances.frame(10, 11),
    Frame(normal(40, 30, complex=True)),
    Kraus(normal(3, 66, 65)),
    Kraus(normal(4, 3, 5, complex=True)),
]


@pytest.mark.parametrize("problem", PROBLEMS, ids=repr)
def test_the_control_makes_the_iterates_of_cholesky_or(problem):
    control = runpy.run_path(ROOT / "examples/cholesky_or.py")["CholeskyOR"]
    theirs, ours = solve(problem, control), solve(problem, "cholesky-or")
    assert control.__bases__ == (opbench.Method,) and theirs.iterations == ours.iterations
    assert_allclose(theirs.R, ours.R, atol=1e-9)


@pytest.mark.parametrize("problem", PROBLEMS, ids=repr)
def test_the_blocks_against_their_formulas(problem):
    _, m, n = problem.shape
    R = np.tril(normal(n, n)) + 9 * np.eye(n) + 0 * solve(problem, max_iter=0, tol=0).R
    left = problem.left_gram(R)
    L = whitener(left)
    whitened = np.diag(L * left * L) if L.ndim == 1 else L @ left @ L.conj().T
    assert_allclose(whitened, np.eye(m) / m, atol=1e-14)
    right = problem.right_gram(L)
    assert gram_error(L, left, R, right) == pytest.approx(problem.error(L, R))
    full = R.T.copy()
    assert_allclose(
        problem.scaled(L, full).right_gram(np.ones(m) if L.ndim == 1 else np.eye(m)),
        full @ right @ full.conj().T,
        atol=1e-12,
    )


@pytest.mark.parametrize("gram", [np.ones((2, 3)), [], 1.0])
def test_a_gram_sum_is_square(gram):
    with pytest.raises(ValueError, match="square matrix or a vector"):
        whitener(gram)


def test_the_rivals_import_only_public_names():
    imported = {
        alias.name
        for path in ROOT.glob("opbench/solver/methods/rivals/*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.level > 1
        for alias in node.names
    }
    assert "whitener" in imported and imported <= set(opbench.__all__)
