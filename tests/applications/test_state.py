from functools import reduce
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from opbench import ConvergenceWarning, NotScalableError, scale_state
from tests.reference import W_STATE, conditioned, normal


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
    with pytest.raises(ValueError, match=r"not positive semidefinite.*If that is noise"):
        scale_state((state - np.eye(9) * 0.003).round(decimals), (3, 3))


def ket(size, seed, complex=True):
    vector = normal(size, seed=seed, complex=complex)
    return vector / np.linalg.norm(vector)


def pure(vector):
    return np.outer(vector, vector.conj())


STORED = {
    "single": lambda state: state.astype(np.complex64),
    "single, widened": lambda state: state.astype(np.complex64).astype(complex),
    "4 decimals": lambda state: state.round(4),
    "6 decimals": lambda state: state.round(6),
    "5 digits": np.vectorize(lambda z: complex(f"{z.real:.4e}{z.imag:+.4e}j")),
    "solver": lambda state: state + 1e-6 * normal(*state.shape, seed=1, complex=True),
}


@pytest.mark.filterwarnings("ignore:state is not quite")
@pytest.mark.parametrize("stored", STORED)
@settings(max_examples=20)
@given(seed=st.integers(0, 999), n=st.integers(2, 4))
def test_a_stored_pure_state_is_filtered_to_a_maximally_entangled_one(stored, seed, n):
    found = scale_state(STORED[stored](pure(ket(n * n, seed))), (n, n))
    values = np.linalg.eigvalsh(found.state)
    assert found.converged and values[0] > -1e-12 and values[-1] > 0.99


@pytest.mark.parametrize("stored", STORED)
@settings(max_examples=20)
@given(seed=st.integers(0, 999), n=st.integers(2, 3), complex=st.booleans())
def test_a_stored_product_state_has_no_normal_form(stored, seed, n, complex):
    product = pure(np.kron(ket(n, seed, complex), ket(2, seed + 1, complex))) + 0j
    with pytest.raises(NotScalableError, match="rounding"):
        scale_state(STORED[stored](product), (n, 2))


def test_the_warning_gives_the_distance():
    with pytest.warns(UserWarning, match="distance 1e-05"):  # five eigenvalues of −6e-6
        assert scale_state(tiles() - 6e-6 * (np.eye(9) - 4 * tiles()), (3, 3)).converged
    with pytest.warns(UserWarning, match="distance 1e-13"):
        scale_state(np.eye(4) / 4 + 2e-13 * np.eye(4, k=3), (2, 2))


def test_a_typed_or_graded_state_is_exact():
    for small in 1e-4, 1e-30:
        found = scale_state(np.diag([1 - small, 0, 0, small]), (2, 2)).state
        assert_allclose(found.diagonal(), [0.5, 0, 0, 0.5], atol=1e-9)


@pytest.mark.filterwarnings("ignore::opbench.ConvergenceWarning")
@pytest.mark.parametrize("seed", range(6))
def test_a_state_under_strong_filters_ends_at_the_rounding_floor(seed):
    filters = [conditioned(2, 2, seed=10 * seed + j) for j in range(5)]
    found = scale_state(pure(reduce(np.kron, filters)[:, [0, -1]].sum(axis=1)), (2,) * 5)
    assert found.solution.error < 1e-4 and "no solution" not in found.solution.message


def test_other_packages_objects_get_advice():
    with pytest.raises(TypeError, match=r"state\.full\(\)"):
        scale_state(SimpleNamespace(full=None, dims=[[2, 2], [2, 2]]), (2, 2))
    with pytest.raises(ValueError, match=r"dims\(\)\[::-1\]"):
        scale_state(SimpleNamespace(dims=lambda: (2, 3)), (2, 3))
    with pytest.raises(ValueError, match=r"np\.outer"):
        scale_state(ket(4, 0), (2, 2))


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
        (mixed(4, 4) + np.eye(4, k=3) / 10, (2, 2), ValueError, r"not Hermitian.*\(0, 3\)"),
        (mixed(4, 2) - np.eye(4) / 100, (2, 2), ValueError, "not positive semidefinite"),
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
