from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_allclose

from opbench import ConvergenceWarning, NotScalableError, tensor_normal
from opbench.theory import tensor_rate
from tests.reference import GHZ_STATE, JORDAN, W_STATE, along_modes, mode_grams, normal


@pytest.mark.parametrize(
    ("shape", "expected"),
    [
        ((4, 3, 4), [0.8702363872, 1.1754979750]),
        ((5, 2, 3, 4), [0.7850706676, 1.2619188573, 0.8417437637]),
    ],
)
def test_the_values_of_tensr(shape, expected):
    found = tensor_normal(normal(*shape), center=None).covariances
    assert_allclose([C[0, 0] * len(C) / C.trace() for C in found], expected, atol=2e-9)


@pytest.mark.parametrize("complex", [False, True])
@pytest.mark.parametrize("sizes", [(3,), (2, 3), (2, 3, 4), (2, 2, 3, 2)])
def test_the_likelihood_equations_hold(sizes, complex):
    samples = 7 + 3 * normal(9, *sizes, complex=complex)
    fit = tensor_normal(samples)
    assert_allclose(fit.mean, samples.mean(axis=0))
    whiteners = [np.linalg.inv(np.linalg.cholesky(C)) for C in fit.covariances]
    for G in mode_grams(along_modes(samples - fit.mean, whiteners)):
        assert_allclose(G * len(G) / samples.size, np.eye(len(G)), atol=1e-8)
    assert_allclose([C.trace() for C in fit.covariances[:-1]], sizes[:-1])


@pytest.mark.parametrize("sizes", [(2, 3), (2, 3, 2)])
def test_the_kronecker_product_is_the_covariance_of_a_flattened_sample(sizes):
    roots = [normal(n, n, seed=j, complex=True) for j, n in enumerate(sizes)]
    samples = along_modes(np.eye(np.prod(sizes)).reshape(-1, *sizes), roots)
    flat = samples.reshape(len(samples), -1)
    found = reduce(np.kron, tensor_normal(samples, center=None).covariances)
    assert_allclose(found, flat.T @ flat.conj() / len(flat), atol=1e-7)


@pytest.mark.parametrize("tol", [1e-2, 1e-6, 1e-10])
@pytest.mark.parametrize("rotated", [False, True])
@pytest.mark.parametrize("samples", [W_STATE, JORDAN], ids=["infeasible", "limit"])
def test_no_estimate_where_the_factors_diverge(samples, rotated, tol):
    if rotated:
        samples = along_modes(samples, [normal(n, n, seed=3) for n in samples.shape[1:]])
    with pytest.raises(NotScalableError, match="no maximum"):
        tensor_normal(samples, center=None, tol=tol)


def test_a_constant_or_dependent_slice_is_named():
    samples = 100 + normal(20, 2, 3, 4)
    samples[:, :, :, 2] = samples[:, :, :, 0] - samples[:, :, :, 1]
    with pytest.raises(NotScalableError, match=r"axis-3 slices 0, 1.* 2 depend"):
        tensor_normal(np.float32(samples))
    samples[:, :, 1] = 0.1
    with pytest.raises(NotScalableError, match="axis-2 slice 1: constant"):
        tensor_normal(samples)


def test_warnings():
    with pytest.warns(UserWarning, match="not unique"):
        tensor_normal(GHZ_STATE, center=None)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        tensor_normal(normal(5, 2, 3, 4), max_iter=1)


@pytest.mark.parametrize("tol", [1e-3, 1e-8])
@pytest.mark.parametrize("shape", [(50, 8, 8), (50, 4, 5, 6)])
def test_a_loose_tol_on_easy_samples_takes_no_newton_step(shape, tol, monkeypatch):
    monkeypatch.setattr("opbench.solver.existence.decide", None)
    assert tensor_normal(normal(*shape), tol=tol).solution.converged


@pytest.mark.parametrize("sizes", [(2, 2), (2, 2, 1)])
def test_a_divergence_that_begins_below_tol_is_found(sizes):
    samples = np.array([np.eye(2), [[1, 0.01], [0, 1]]]).reshape(2, *sizes)
    with pytest.raises(NotScalableError, match="no maximum"):
        tensor_normal(samples, center=None, tol=1e-2)


@pytest.mark.filterwarnings("ignore:the estimate is not unique")
@pytest.mark.parametrize("shape", [(1, 4, 5, 20), (1, 20, 4, 5), (2, 3, 3, 18)])
@pytest.mark.parametrize("seed", range(6, 10))
def test_a_mode_as_long_as_the_rest_is_solved_by_whitening(shape, seed):
    assert tensor_normal(np.random.default_rng(seed).standard_normal(shape), center=None).converged


@pytest.mark.slow
def test_sizes_beyond_reach_are_refused_at_once():
    with pytest.raises(NotScalableError, match="too few samples"):
        tensor_normal(normal(5, 2, 2, 100_000))
    with pytest.raises(ValueError, match="Hessian has order 15,150"):
        tensor_rate(np.ones((1, 100, 100, 100)))
