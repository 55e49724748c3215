import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose

import opbench
from opbench import NotScalableError, matrix_normal
from tests.pencils import pencils, sparse_pencil
from tests.reference import normal

SAMPLES = normal(5, 5, seed=1) @ normal(12, 5, 3) @ normal(3, 3, seed=2) + 10


@pytest.mark.parametrize("samples", [SAMPLES, normal(9, 2, 4, complex=True), 1e100 * SAMPLES])
@pytest.mark.parametrize("center", ["mean", "median", None, 1.0])
def test_flip_flop_equations(samples, center):
    k, m, n = samples.shape
    fit = matrix_normal(samples, center=center)
    Y = samples - fit.mean
    adjoint = Y.conj().transpose(0, 2, 1)
    assert_allclose(
        (Y @ np.linalg.solve(fit.col_cov, adjoint)).sum(0) / (k * n), fit.row_cov, rtol=1e-6
    )
    assert_allclose(
        (adjoint @ np.linalg.solve(fit.row_cov, Y)).sum(0) / (k * m), fit.col_cov, rtol=1e-6
    )
    assert fit.row_cov.trace() == pytest.approx(m)


def test_maximises_scipys_likelihood():
    fit = matrix_normal(SAMPLES)

    def likelihood(mean, U, V):
        return scipy.stats.matrix_normal(mean, U, V).logpdf(SAMPLES).sum()

    best = likelihood(fit.mean, fit.row_cov, fit.col_cov)
    for seed in range(10):
        P, Q = (np.eye(size) + 1e-4 * normal(size, size, seed=seed) for size in (5, 3))
        assert likelihood(fit.mean, P @ fit.row_cov @ P.T, Q @ fit.col_cov @ Q.T) < best
        assert (
            likelihood(fit.mean + 1e-3 * normal(5, 3, seed=seed), fit.row_cov, fit.col_cov) < best
        )


def test_equivariance():
    P, Q = normal(5, 5, seed=3), normal(3, 3, seed=4)
    fit, moved = matrix_normal(SAMPLES), matrix_normal(P @ SAMPLES @ Q.T)
    expected = np.kron(P @ fit.row_cov @ P.T, Q @ fit.col_cov @ Q.T)
    assert_allclose(np.kron(moved.row_cov, moved.col_cov), expected, rtol=1e-5)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "shape", [(2, m, n) for m in range(3, 9) for n in (4, 5)] + [(3, 8, 3), (3, 11, 4)]
)
def test_the_sample_threshold_agrees_with_the_solver(shape):
    if opbench.solve(normal(*shape)).converged:
        assert matrix_normal(normal(*shape), center=None).solution.converged
    else:
        with pytest.raises(NotScalableError, match="too few samples"):
            matrix_normal(normal(*shape), center=None)


def with_constant(index):
    samples = normal(20, 4, 4)
    samples[index] = 0.1
    return samples


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        (normal(1, 3, 3), "too few samples: 1 .* fewer than 2"),
        (normal(3, 10, 3), "too few samples: 3 of size 10 × 3.* fewer than 5"),
        (with_constant(np.s_[:, 2]), "row 2: constant"),
        (with_constant(np.s_[:, :, 0]), "column 0: constant"),
        (with_constant(np.s_[:, :3, :2]), "block"),
        (SAMPLES - SAMPLES.mean(axis=1, keepdims=True), "rows .* rank 4 of 5"),
        (np.float32(SAMPLES - SAMPLES.mean(axis=2, keepdims=True)), "columns .* rank 2 of 3"),
    ],
)
def test_no_estimate(samples, message):
    with pytest.raises(NotScalableError, match=message):
        matrix_normal(samples)


def test_few_samples_warn_of_other_maxima():
    with pytest.warns(UserWarning, match="may not be unique"):
        matrix_normal(normal(2, 3, 3))


def test_a_variance_beyond_float64_is_refused():
    with pytest.raises(ValueError, match="rescale"):
        matrix_normal(1e200 * SAMPLES)


@pytest.mark.parametrize("tol", [1e-2, 1e-6, 1e-10])
@pytest.mark.parametrize("rotated", [False, True])
@pytest.mark.slow
def test_a_likelihood_with_no_maximum_gives_no_estimate(rotated, tol):
    for pencil in pencils("limit", 12, rotated) + [sparse_pencil(4, 0.35, s) for s in (44, 49, 60)]:
        with pytest.raises(NotScalableError):
            matrix_normal(pencil, center=None, tol=tol)


@pytest.mark.filterwarnings("ignore:.*not unique")
@pytest.mark.parametrize("rotated", [False, True])
def test_a_sparse_pencil_with_a_maximum_is_not_refused(rotated):
    for pencil in pencils("solution", 24, rotated):
        assert matrix_normal(pencil, center=None).solution.converged


def test_one_short_step_into_the_noise_shows_no_maximum_to_exist():
    with pytest.raises(NotScalableError, match="no maximum"):
        matrix_normal(pencils("limit", 24)[-1], center=None, tol=1e-7)
