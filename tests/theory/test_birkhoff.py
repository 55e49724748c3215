"""Birkhoff's ratio, against its definition and the cases that have a formula."""

import math

import numpy as np
import pytest

from opbench import Frame, instances, theory
from opbench.solver.problems import as_problem, to_array
from opbench.theory import birkhoff


def gaussian(*shape, seed=0, is_complex=False):
    real, imaginary = np.random.default_rng(seed).standard_normal((2, *shape))
    return real + 1j * imaginary if is_complex else real


def disguised(A):
    """The same map in other bases and with other Kraus operators."""
    k, m, n = A.shape
    mixing = np.linalg.qr(gaussian(k, k, seed=1))[0]
    L = gaussian(m, m, seed=2) * np.logspace(0, 3, m)
    return L @ np.tensordot(mixing, A, 1) @ gaussian(n, n, seed=3)


@pytest.mark.parametrize("shape", [(2, 2), (3, 4), (5, 3)])
def test_the_search_finds_the_formula_for_a_positive_matrix(shape):
    K = 10 ** np.random.default_rng(0).uniform(0, 2, shape)
    cross = K[:, None, :, None] * K[None, :, None, :] / (K[:, None, None, :] * K[None, :, :, None])
    chi = math.sqrt(cross.max())
    A = to_array(instances.matrix(K))
    assert theory.birkhoff_ratio(A) == pytest.approx((chi - 1) / (chi + 1), rel=1e-12)
    assert theory.birkhoff_ratio(disguised(A)) == pytest.approx((chi - 1) / (chi + 1), rel=1e-8)


@pytest.mark.parametrize("phase", [1, 1j])
def test_the_depolarising_map(phase):
    n, p = 3, 0.6  # Φ(Y) = p Y + (1 − p) tr(Y) I/n, whose χ is 1 + np/(1 − p)
    noise = math.sqrt((1 - p) / n) * np.eye(n * n).reshape(-1, n, n)
    A = np.concatenate([[phase * math.sqrt(p) * np.eye(n)], noise])
    chi = 1 + n * p / (1 - p)
    assert theory.birkhoff_ratio(A) == pytest.approx((chi - 1) / (chi + 1), rel=1e-9)


def test_it_is_the_largest_contraction_of_a_map_and_of_its_dual():
    A = gaussian(8, 3, 2)
    angles = np.linspace(0, np.pi, 400, endpoint=False)
    images = np.einsum("kij,js->ski", A, [np.cos(angles), np.sin(angles)])
    cone = images.swapaxes(1, 2) @ images
    ratios = np.linalg.eigvals(np.linalg.inv(cone)[::2, None] @ cone[::2]).real
    on_grid = math.tanh(np.log(ratios.max(-1) / ratios.min(-1)).max() / 4)
    ratio = theory.birkhoff_ratio(A)
    assert on_grid <= ratio < on_grid + 1e-3
    assert theory.birkhoff_ratio(A.swapaxes(1, 2)) == pytest.approx(ratio, abs=1e-10)
    assert theory.beta_squared(A) < ratio**2


@pytest.mark.parametrize("is_complex", [False, True])
def test_a_planted_zero_gives_exactly_one_and_a_witness(is_complex):
    A = gaussian(20, 4, 3, is_complex=is_complex)
    assert theory.birkhoff_ratio(A) < 0.99 and birkhoff.find_witness(as_problem(A)) is None
    A[:, 0, 0] *= 1e-4
    assert 0.999 < theory.birkhoff_ratio(disguised(A)) < 1
    A[:, 0, 0] = 0
    A = disguised(A)
    assert theory.birkhoff_ratio(A) == 1
    u, x = birkhoff.find_witness(as_problem(A))
    assert np.abs(u.conj() @ A @ x).max() < 1e-10 * np.abs(A @ x).max()


@pytest.mark.parametrize(
    "problem",
    [instances.frame(50, 55), instances.hilbert(5, 7), Frame(gaussian(6, 3, is_complex=True))],
)
def test_the_papers_instances_have_a_witness(problem):
    witness = birkhoff.find_witness(problem)
    A = to_array(problem.to_kraus() if isinstance(problem, Frame) else problem)
    assert np.abs(witness.u.conj() @ A @ witness.x).max() < 1e-9 * np.abs(A @ witness.x).max()
    assert birkhoff.residual_of(witness, problem) < 1e-9
    assert birkhoff.residual_of(witness._replace(x=witness.x + 0.1), problem) > 1e-4
    assert theory.birkhoff_ratio(problem) == 1


def test_hopfs_condition_is_met_by_the_division_algebras():
    assert [birkhoff.fewest_matrices(n, n) for n in range(1, 10)] == [1, 2, 4, 4, 8, 8, 8, 8, 16]
    rotations = np.array([[[1, 0], [0, 1]], [[0, -1], [1, 0]]], float)
    assert theory.birkhoff_ratio(rotations) == pytest.approx(0, abs=1e-12)
    assert theory.birkhoff_ratio(rotations + 0j) == 1


def test_degenerate_input():
    assert theory.birkhoff_ratio(gaussian(5, 1, 4)) == 0
    assert theory.birkhoff_ratio(instances.matrix([[1, 2, 0], [3, 4, 5]])) == 1
    singular, triangular = gaussian(2, 20, 4, 4)
    singular[:, 0] = 0
    triangular[:, 2:, :2] = 0
    assert theory.birkhoff_ratio(singular) == theory.birkhoff_ratio(disguised(triangular)) == 1


def test_only_a_search_is_refused_for_its_size():
    with pytest.raises(ValueError, match="30 × 30 are too large"):
        theory.birkhoff_ratio(gaussian(100, 30, 30))
    assert theory.birkhoff_ratio(gaussian(3, 30, 30)) == 1
    assert theory.birkhoff_ratio(instances.matrix(np.ones((20, 20)))) == 0
