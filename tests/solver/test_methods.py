"""The named methods, against the paper's mathematics."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import opbench
from opbench import Frame, Kraus, instances, theory
from tests.reference import PAPER, RELAXED, err, normal, scaled, square, sweeps

PROBLEMS = {
    "real": Kraus(normal(3, 4, 3)),
    "complex": Kraus(normal(3, 3, 4, complex=True)),
    "frame": Frame(normal(7, 4)),
    "complex frame": Frame(normal(7, 4, complex=True)),
}
each_problem = pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)


@pytest.mark.parametrize(
    ("method", "after_20", "after_40"),
    [
        ("osi", 2.402944e-3, 5.740610e-4),
        ("pd-or", 5.531234e-4, 3.907150e-7),
        ("cholesky-or", 5.291051e-4, 3.626984e-7),
        ("geodesic-or", 5.717982e-4, 3.994482e-7),
        ("log-or", 5.683457e-4, 3.969396e-7),
    ],
)
def test_reference_run(method, after_20, after_40):
    result = sweeps(instances.frame(50, 55), method, 40)
    expected = [652.5262, 9.075389e-3, 4.354239e-3, after_20, after_40]
    assert_allclose(result.history.error[[0, 1, 10, 20, 40]], expected, rtol=1e-6)
    assert result.omega == pytest.approx(1 if method == "osi" else 1.599978, abs=1e-6)


@each_problem
@pytest.mark.parametrize("method", opbench.METHODS)
def test_every_method_solves(problem, method):
    result = opbench.solve(problem, method)
    assert result.converged
    assert err(problem, result.L, result.R) == pytest.approx(result.error, abs=1e-14)
    assert_allclose(result.scaled, scaled(problem, result.L, result.R), atol=1e-13)


@pytest.mark.parametrize("complex", [False, True])
@pytest.mark.parametrize("method", PAPER)
def test_at_omega_one_all_are_sinkhorn_up_to_orthogonal_factors(method, complex):
    A = normal(3, 4, 3, complex=complex)
    adjoint, Y = A.conj().transpose(0, 2, 1), np.eye(3)
    for _ in range(5):
        X = np.linalg.inv((A @ Y @ adjoint).sum(axis=0)) / 4
        Y = np.linalg.inv((adjoint @ X @ A).sum(axis=0)) / 3
    result = sweeps(A, method, 5, omega=1)
    assert_allclose(square(result.L), X, atol=1e-12)
    assert_allclose(square(result.R), Y, atol=1e-12)


@pytest.mark.parametrize("complex", [False, True])
@pytest.mark.parametrize("method", PAPER)
def test_frame_and_kraus_give_the_same_run(method, complex):
    frame = Frame(normal(7, 4, complex=complex))
    thin, dense = (sweeps(p, method, 12, warmup=4) for p in (frame, frame.to_kraus()))
    assert_allclose(thin.history.error, dense.history.error, rtol=1e-6, atol=1e-13)
    assert_allclose(square(thin.L), square(dense.L), atol=1e-9)


@each_problem
@pytest.mark.parametrize("method", PAPER)
def test_orbital_equivariance(problem, method):
    start = sweeps(problem, "osi", 3)
    omega = 1.3 if method in RELAXED else 1
    one = sweeps(problem, method, 3, omega=omega, init=(start.L, start.R))
    other = sweeps(problem, method, 3, omega=omega, init=(3 * start.L, start.R / 3))
    assert_allclose(square(other.L), 9 * square(one.L), atol=1e-10)
    assert_allclose(square(other.R), square(one.R) / 9, atol=1e-10)


@pytest.mark.parametrize("omega", [0.7, 1.0, 1.15, 1.7])
@pytest.mark.parametrize("method", RELAXED)
def test_jacobian_has_spectral_radius_rho(method, omega):
    problem = instances.gaussian(3, 3, 3, seed=1)
    solution = opbench.solve(problem, tol=1e-14)
    lower = np.tril_indices(3)

    def step(point):
        factors = []
        for entries in point.reshape(2, -1):
            X = np.zeros((3, 3))
            X[lower] = entries
            factors.append(scipy.linalg.cholesky(X, lower=True).T)
        return coordinates(sweeps(problem, method, 1, omega=omega, init=tuple(factors)))

    def coordinates(result):
        return np.concatenate([square(result.L)[lower], square(result.R)[lower]])

    point = coordinates(solution)
    jacobian = np.array([step(point + h) - step(point - h) for h in 1e-6 * np.eye(12)]) / 2e-6
    moduli = np.sort(abs(np.linalg.eigvals(jacobian)))
    assert moduli[-1] == pytest.approx(1, abs=1e-6)  # along the orbit
    assert moduli[-2] == pytest.approx(theory.rho(omega, theory.beta_squared(problem)), abs=1e-5)


@pytest.mark.parametrize("method", PAPER)
def test_accuracy_on_the_hilbert_instance(method):
    result = sweeps(instances.hilbert(5, 7), method, 50, warmup=5)
    if method == "osi" or method.startswith(("stable", "safe")):
        assert result.error < 1e-10
    else:
        assert 1e-8 < result.error < 1e-4


@pytest.mark.parametrize("method", PAPER)
@pytest.mark.parametrize("problem", [instances.hilbert(9, 7), Kraus(1e200 * normal(3, 4, 3))])
def test_breakdown_is_a_status(problem, method):
    with pytest.warns(opbench.ConvergenceWarning):
        result = opbench.solve(problem, method)
    assert not result.converged
    assert np.isfinite(result.L).all() and np.isfinite(result.R).all()
    assert "auto" in result.message


def test_pd_or_leaves_the_cone_without_a_warm_up():
    with pytest.warns(opbench.ConvergenceWarning, match="warmup"):
        result = opbench.solve(instances.frame(50, 55), "pd-or", omega=1.4)
    assert (result.status, result.iterations) == ("breakdown", 0)


@each_problem
@pytest.mark.parametrize("complex", [False, True])
def test_phi_and_its_adjoint_on_indefinite_matrices(problem, complex):
    A = (problem.to_kraus() if isinstance(problem, Frame) else problem).matrices
    adjoint = A.conj().transpose(0, 2, 1)
    X, Y = (M + M.conj().T for M in (normal(s, s, complex=complex) for s in A.shape[1:]))
    image = (A @ Y @ adjoint).sum(axis=0)
    assert_allclose(problem.phi(Y), image.diagonal() if isinstance(problem, Frame) else image)
    assert_allclose(problem.phi_adjoint(X), (adjoint @ X @ A).sum(axis=0))
