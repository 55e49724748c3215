"""The series against `eigh`, and the geodesic methods against the paper's formula."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import fractional_matrix_power as to_the

from opbench import solve
from opbench.solver import series
from opbench.solver.blas import EPS
from tests.reference import normal


@settings(max_examples=100)
@given(
    n=st.integers(16, 40),
    digits=st.floats(0.7, 17),
    exponent=st.floats(-1, 2),
    rank=st.sampled_from([1, 3, 16]),
    complex=st.booleans(),
)
def test_the_series_agrees_with_eigh(n, digits, exponent, rank, complex):
    U = np.linalg.qr(normal(n, n, complex=complex))[0][:, :rank]
    values = 10.0**-digits * np.linspace(-1, 1, rank)
    found = series.power(np.eye(n) + U * values @ U.conj().T, exponent)
    expected = np.eye(n) + U * np.expm1(exponent * np.log1p(values)) @ U.conj().T
    assert np.linalg.norm(found - expected, 2) < 8 * EPS


@given(norm=st.floats(1e-20, 0.9))
def test_the_degree_is_the_least_that_meets_the_bound(norm):
    d = series.degree(norm)
    assert norm ** (d + 1) / (1 - norm) <= 1.001 * EPS
    assert d == 1 or norm**d / (1 - norm) > 0.999 * EPS


@pytest.mark.parametrize("first", [0.1, -1.0, 3.0, np.nan, np.inf])
def test_a_matrix_far_from_the_identity_is_left_to_eigh(first):
    assert series.power(np.diag([first, *np.ones(19)]), 1.5) is None


@pytest.mark.parametrize("method", ["geodesic-or", "stable-geodesic-or"])
@pytest.mark.parametrize("omega", [0.6, 1.0, 1.3, 1.7])
@pytest.mark.parametrize("complex", [False, True])
def test_the_iterates_are_those_of_algorithm_6(method, omega, complex):
    def step(X, gram):
        half = to_the(X, 0.5)
        return half @ to_the(len(X) * half @ gram @ half, -omega) @ half

    A, X, Y = normal(4, 18, 17, complex=complex) / 35, np.eye(18), np.eye(17)
    for _ in range(12):
        X = step(X, sum(M @ Y @ M.conj().T for M in A))
        Y = step(Y, sum(M.conj().T @ X @ M for M in A))
    result = solve(A, method, omega=omega, tol=0, max_iter=12)
    assert_allclose(result.L.conj().T @ result.L, X, atol=1e-11)
    assert_allclose(result.R.conj().T @ result.R, Y, atol=1e-11)
