import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import opbench
from opbench import Frame, Kraus, instances, theory
from tests.reference import GHZ_STATE, W_STATE, crowded, normal, square, sweeps


@pytest.mark.parametrize("beta2", [0, 0.3, 0.95])
@pytest.mark.parametrize("omega", [0.2, 1, 1.05, 1.5, 1.9])
def test_rho_is_the_spectral_radius_of_sor(omega, beta2):
    beta = beta2**0.5
    sor = np.linalg.solve([[1, 0], [-omega * beta, 1]], [[1 - omega, omega * beta], [0, 1 - omega]])
    assert theory.rho(omega, beta2) == pytest.approx(abs(np.linalg.eigvals(sor)).max())


def test_optimal_omega_minimises_rho():
    grid = np.linspace(0.01, 1.99, 19801)
    assert grid[theory.rho(grid, 0.9).argmin()] == pytest.approx(
        theory.optimal_omega(0.9), abs=1e-4
    )


def test_beta_squared_of_the_reference_frame():
    assert theory.beta_squared(instances.frame(50, 55)) == pytest.approx(0.94921481, abs=1e-8)


@pytest.mark.parametrize(
    "problem",
    [
        Kraus(normal(3, 4, 3)),
        Kraus(normal(3, 3, 4, complex=True)),
        Kraus(normal(3, 2, 2)),
        Frame(normal(6, 4, complex=True)),
        instances.hilbert(4, 3),
    ],
)
def test_beta_squared_is_sinkhorns_rate(problem):
    errors = sweeps(problem, "osi", 600).history.error
    last = np.flatnonzero(errors > 1e-9)[-1]
    assert theory.beta_squared(problem) == pytest.approx(errors[last] / errors[last - 1], abs=0.01)


def test_beta_squared_at_the_extremes():
    assert theory.beta_squared(normal(5, 4, 1)) == 0
    assert theory.beta_squared(np.eye(4).reshape(4, 2, 2)) == pytest.approx(0, abs=1e-12)
    assert theory.beta_squared(normal(1, 3, 3)) == pytest.approx(1)
    with pytest.raises(opbench.NotScalableError):
        theory.beta_squared(Frame(crowded(12, 4, 5)))


@pytest.mark.parametrize("complex", [False, True])
def test_objective_follows_its_definition(complex):
    frame = Frame(normal(5, 3, complex=complex))
    A, X, Y = frame.to_kraus().matrices, square(normal(5, 5)), square(normal(3, 3, complex=True))
    image = (A @ Y @ A.conj().transpose(0, 2, 1)).sum(axis=0)
    expected = np.trace(X @ image).real - np.linalg.slogdet(X)[1] / 5 - np.linalg.slogdet(Y)[1] / 3
    assert theory.objective(A, X, Y) == pytest.approx(expected)
    assert theory.objective(frame, X, Y) == pytest.approx(expected)
    diagonal = X.diagonal()
    assert theory.objective(frame, diagonal, Y) == pytest.approx(
        theory.objective(A, np.diag(diagonal), Y)
    )


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 10**6), st.integers(2, 5), st.floats(0, 2), st.booleans())
def test_hilbert_metric_lemmas(seed, n, omega, complex):
    A, B, C = (square(F) for F in normal(3, 3 * n, n, seed=seed, complex=complex))
    d, point = theory.hilbert_distance, theory.geodesic(A, B, omega)
    ratios = scipy.linalg.eigvalsh(A, B)
    assert d(A, 7 * B) == pytest.approx(np.log(ratios[-1] / ratios[0]))
    assert d(point, B) == pytest.approx(abs(1 - omega) * d(A, B), abs=1e-7)
    assert d(point, C) <= abs(1 - omega) * d(A, C) + omega * d(B, C) + 1e-7
    assert_allclose(
        point, A @ scipy.linalg.fractional_matrix_power(np.linalg.solve(A, B), omega), atol=1e-6
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda: theory.rho(2, 0.5),
        lambda: theory.rho(1, 1.5),
        lambda: theory.optimal_omega(np.nan),
        lambda: theory.hilbert_distance(np.eye(2), -np.eye(2)),
        lambda: theory.hilbert_distance(np.eye(2), np.eye(3)),
        lambda: theory.geodesic([[2, 1], [0, 2]], np.eye(2), 0.5),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(ValueError, match="must"):
        call()


@pytest.mark.parametrize("complex", [False, True])
@pytest.mark.parametrize("omega", [0.7, 1.0, 1.2, 1.8])
def test_the_tensor_rate_of_two_modes_is_rho(omega, complex):
    A = normal(3, 4, 5, complex=complex)
    expected = theory.rho(omega, theory.beta_squared(A))
    assert theory.tensor_rate(A, omega) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("complex", [False, True])
@pytest.mark.parametrize("omega", [1.0, 1.8])
def test_the_tensor_rate_is_that_of_the_iteration(omega, complex):
    A = normal(1, 3, 4, 5, complex=complex)
    run = opbench.scale_tensor(A, "stable-cholesky-or", omega=omega, tol=1e-13, record=True)
    logs = np.log(run.history.error[run.iterations // 2 :])
    observed = np.exp(np.polyfit(np.arange(len(logs)), logs, 1)[0])
    assert theory.tensor_rate(A, omega) == pytest.approx(observed, abs=0.005)


def test_a_tensor_without_an_isolated_solution_has_no_rate_below_one():
    assert theory.tensor_rate(GHZ_STATE) == pytest.approx(1)
    with pytest.raises(opbench.NotScalableError):
        theory.tensor_rate(W_STATE)
