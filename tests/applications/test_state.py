from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose

from opbench import ConvergenceWarning, NotScalableError, scale_state
from tests.reference import W_STATE, normal


def mixed(size, rank, complex=False):
    root = normal(size, rank, complex=complex)
    return root @ root.conj().T


def partial_trace(state, dims, party):
    before, after = np.prod(dims[:party], dtype=int), np.prod(dims[party + 1 :], dtype=int)
    return np.einsum("aibajb->ij", state.reshape((before, dims[party], after) * 2))


def tiles():
    """The complement of five product vectors, to which no other product vector is orthogonal."""
    a, b, c = np.eye(3)
    pairs = (a, a - b), (a - b, c), (c, b - c), (b - c, a), (a + b + c, a + b + c)
    vectors = np.array([np.kron(u, v) / np.linalg.norm(np.kron(u, v)) for u, v in pairs])
    return (np.eye(9) - vectors.T @ vectors) / 4


@pytest.mark.parametrize("method", ["auto", "osi", "stable-cholesky-or"])
@pytest.mark.parametrize("complex", [False, True])
@pytest.mark.parametrize(("dims", "rank"), [((4,), 4), ((2, 3), 6), ((4, 4), 3), ((2, 3, 4), 2)])
def test_every_partial_trace_is_balanced(dims, rank, complex, method):
    state = mixed(np.prod(dims), rank, complex)
    found = scale_state(state, dims, method=method)
    F = reduce(np.kron, found.filters)
    assert_allclose(found.state, F @ state @ F.conj().T, atol=1e-13)
    for party, n in enumerate(dims):
        assert_allclose(partial_trace(found.state, dims, party), np.eye(n) / n, atol=1e-10)


def test_the_purity_that_qetlab_and_toqito_find():
    state = scale_state(tiles(), (3, 3)).state
    assert np.trace(state @ state) == pytest.approx(0.251267574, abs=1e-9)


@pytest.mark.filterwarnings("error")
def test_single_precision_may_make_a_state_slightly_indefinite():
    state = np.float32(mixed(9, 4))
    assert np.linalg.eigvalsh(np.float64(state))[0] < -1e-10
    assert scale_state(state, (3, 3)).solution.converged


@pytest.mark.parametrize("decimals", [4, 6, 10])
@pytest.mark.parametrize("state", [tiles(), mixed(9, 4) / 36, mixed(9, 4, complex=True) / 72])
def test_so_may_few_decimals_with_a_warning(state, decimals):
    with pytest.warns(UserWarning, match="taken for rounding"):
        found = scale_state(state.round(decimals), (3, 3)).state
    assert_allclose(found, scale_state(state, (3, 3)).state, atol=100 * 10.0**-decimals)
    with pytest.raises(ValueError, match="not positive semidefinite"):
        scale_state((state - np.eye(9) * 30 * 10.0**-decimals).round(decimals), (3, 3))


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_the_trace_does_not_matter(size):
    expected = scale_state(tiles(), (3, 3)).state
    assert_allclose(scale_state(size * tiles(), (3, 3)).state, expected, atol=1e-9)
    with pytest.raises(ValueError, match="not positive semidefinite"):
        scale_state(size * (tiles() - np.eye(9) / 700), (3, 3))


def test_a_state_without_a_normal_form_warns():
    with pytest.warns(ConvergenceWarning, match="infeasible"):
        scale_state(np.outer(W_STATE, W_STATE), (2, 2, 2))


@pytest.mark.parametrize(
    ("state", "dims", "error", "message"),
    [
        (mixed(4, 4) + np.eye(4, k=3) / 1e6, (2, 2), ValueError, r"not Hermitian.*\(0, 3\)"),
        (mixed(4, 2) - np.eye(4) / 1e6, (2, 2), ValueError, "not positive semidefinite"),
        (np.diag([1, 1, 1, -1]), (2, 2), ValueError, "not positive semidefinite"),
        (mixed(6, 6), (2, 2), ValueError, "must be 4 × 4"),
        (mixed(6, 6), (10**9, 10**9), ValueError, "product of dims"),
        (mixed(4, 4), 2, TypeError, "dims must list"),
        (mixed(4, 4), (-2, -2), ValueError, "each of dims"),
        (np.kron(mixed(2, 2), mixed(3, 2)), (2, 3), NotScalableError, "party 1 "),
        (np.kron([[1, 1], [1, 1 + 2**-23]], np.eye(2)).astype("f"), (2, 2), NotScalableError, "0 "),
        (np.zeros((4, 4)), (2, 2), NotScalableError, "party 0 "),
    ],
)
def test_bad_input(state, dims, error, message):
    with pytest.raises(error, match=message):
        scale_state(state, dims)
