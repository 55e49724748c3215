"""Verdicts on structured input, which Gaussian matrices would not put to the test."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import hilbert, toeplitz

from opbench import Frame, NotScalableError, matrix_normal, scale_frame, solve, tyler
from opbench.solver.rank import equilibrate, rescale, row_rank
from tests.reference import err, normal

seeds, sizes = st.integers(0, 999), st.sampled_from([6, 12, 20])


def offsets(k, n):
    return np.arange(k)[:, None] * n / k - np.arange(n)


def blocks(k, n, coupling):
    return np.kron([[1, coupling], [coupling, 1]], np.ones((k // 2, n // 2)))


# Each multiplies Gaussian matrices entry by entry, and leaves a problem that has a solution.
PATTERNS = {
    "banded": lambda n: abs(offsets(n, n)) <= 1,
    "narrow kernel": lambda n: np.exp(-(offsets(n, n) ** 2)),
    "wide kernel": lambda n: np.exp(-((offsets(n, n) / 3) ** 2)),
    "toeplitz": lambda n: toeplitz(0.1 ** np.arange(n)),
    "graded": lambda n: 8.0 ** -np.add.outer(np.arange(n), np.arange(n)),
    "weakly coupled": lambda n: blocks(n, n, 1e-6),
    "hessenberg": lambda n: np.tri(n, k=1),
}


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*arguments, **options)


@pytest.mark.parametrize("pattern", PATTERNS)
@settings(max_examples=5)
@given(seed=seeds, n=sizes)
def test_a_structured_stack_is_solved_and_never_called_infeasible(pattern, seed, n):
    A = normal(3, n, n, seed=seed) * PATTERNS[pattern](n)
    result = solve(A)
    assert err(A, result.L, result.R) < 1e-9 and "limit" not in result.message
    assert quietly(solve, A, "osi", max_iter=100).status != "infeasible"


@settings(max_examples=15)
@given(n=st.integers(8, 30), extra=st.integers(1, 6), width=st.floats(0.5, 1.5))
@pytest.mark.slow
def test_radial_basis_functions_are_never_called_infeasible(n, extra, width):
    frame = Frame(np.exp(-((offsets(n + extra, n) / width) ** 2)))
    assert row_rank(frame.vectors) == n
    for method in "osi", "cholesky-or":
        assert quietly(solve, frame, method, max_iter=150).status != "infeasible"


def test_a_kernel_has_a_matrix_normal_estimate():
    A = normal(3, 20, 20) * PATTERNS["narrow kernel"](20)
    assert matrix_normal(A, center=None).converged


@given(seed=seeds, width=st.floats(0.7, 2))
def test_equilibration_undoes_units_and_ignores_tails(seed, width):
    K = np.exp(-((offsets(22, 20) / width) ** 2))
    K[K < 1e-200] = 0
    units = np.exp2(np.random.default_rng(seed).integers(-80, 80, 42))
    X = units[:22, None] * K * units[22:]
    assert np.linalg.cond(rescale(X, *equilibrate(X))) < 100 * np.linalg.cond(K)


def test_a_low_rank_stands_under_every_scaling():
    K = np.exp(-(offsets(22, 20) ** 2))
    K[:, 7] = K[:, 6] / 3 + K[:, 8]
    with pytest.raises(NotScalableError, match="rank 19 of 20"):
        solve(Frame(K))
    assert row_rank(hilbert(11)) == 11


@pytest.mark.parametrize("coupling", [1e-3, 1e-6, 1e-9])
@settings(max_examples=6)
@given(seed=seeds, shape=st.sampled_from([(14, 8), (56, 50), (40, 10)]))
def test_a_frame_that_nearly_splits_is_solved_with_moderate_factors(coupling, seed, shape):
    X = normal(*shape, seed=seed) * blocks(*shape, coupling)
    result = solve(Frame(X))
    assert result.converged and "limit" not in result.message and result.iterations < 150
    # They warn that the estimate may not be unique.
    assert quietly(scale_frame, X).converged and quietly(tyler, X, center=None).converged


@settings(max_examples=5)
@given(seed=seeds, n=st.integers(3, 7))
def test_a_triangular_stack_converges_and_is_no_solution(seed, n):
    result = solve(normal(4, n, n, seed=seed) * np.tri(n))
    assert result.converged and "only in the limit" in result.message


@pytest.mark.parametrize("pattern", ["narrow kernel", "graded", "toeplitz"])
def test_a_true_obstruction_is_still_found(pattern):
    A = normal(8, 12, 12) * PATTERNS[pattern](12)
    A[:, 3:, :4] = 0
    result = quietly(solve, A, "auto")
    assert result.status == "infeasible" and "dimension 4 (of 12)" in result.message
