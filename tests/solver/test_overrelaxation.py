"""Overrelaxation on hard problems: it is left to run, and its ω is chosen well."""

import numpy as np
import pytest

import opbench
from opbench import ConvergenceWarning, Frame, instances, scale_tensor, solve, theory
from opbench.solver.problems import operator
from opbench.solver.relaxation import Relaxation, optimal_omega
from opbench.solver.solve import attempt
from opbench.solver.stopping import Point, mean_slope
from tests.reference import RELAXED, crowded, normal, sweeps


def weak(coupling, seed=0, size=12):
    """Two blocks that are coupled weakly both ways."""
    A = np.random.default_rng(seed).standard_normal((size, size, size))
    half = size // 2
    A[:, :half, half:] *= coupling
    A[:, half:, :half] *= coupling
    return A


def best_omega(problem):
    return theory.optimal_omega(theory.beta_squared(problem))


HARD = {
    "weak blocks": lambda seed: weak(0.005, seed, size=6),
    "nearly square frame": lambda seed: instances.frame(12, 13, seed),
    "pair": lambda seed: instances.gaussian(12, 11, 2, seed),
}


def test_err_may_rise_for_long_at_the_optimal_omega():
    problem = weak(0.01)
    result = solve(problem, "cholesky-or", omega=best_omega(problem), warmup=10, record=True)
    errors = result.history.error
    assert errors[11:65].min() > errors[10]  # which is what a window on err would see
    assert result.converged and errors[:-1].min() > 1e-10


@pytest.mark.parametrize("family", HARD)
@pytest.mark.parametrize("method", opbench.METHODS)
def test_no_run_is_stopped_that_would_reach_tol(method, family):
    problem = HARD[family](1)
    settings = [{}]
    if method in RELAXED:
        settings = [{"omega": omega, "warmup": 20} for omega in (best_omega(problem), "adaptive")]
    for options in settings:
        result = attempt(problem, 1e-11, 600, method=method, **options)
        if result.status == "stagnated":
            assert sweeps(problem, method, 600, **options).history.error.min() > 1e-11


@pytest.mark.parametrize("seed", range(3))
def test_no_tensor_run_is_stopped_that_would_reach_tol(seed):
    T = normal(6, 4, 4, 2, seed=seed)
    T[:, :2, 2:] *= 0.01
    T[:, 2:, :2] *= 0.01
    result = scale_tensor(T, "stable-cholesky-or", omega=1.96, warmup=20, max_iter=3000)
    assert result.converged and result.iterations > 200


def test_a_slow_run_goes_on_below_a_few_dozen_eps():
    result = solve(weak(0.08, size=4), "factor-fpi", tol=4e-15, max_iter=20_000)
    assert result.converged and result.iterations > 500


def test_a_floor_of_the_methods_own_ends_its_run():
    class Single(opbench.METHODS["factor-fpi"]):
        def sweep(self, omega):
            super().sweep(omega)
            self.R = self.R * (1 + 1e-7 * noise.standard_normal(self.R.shape))

        def residual(self):
            return None

    noise = np.random.default_rng(0)
    with pytest.warns(ConvergenceWarning, match="brought no gain"):
        assert solve(instances.frame(4, 12), Single, max_iter=5000).status == "stagnated"


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("kind", [Frame, opbench.Kraus])
def test_the_mean_slope_is_the_change_of_the_objective(kind, dtype):
    shape = (7, 3) if kind is Frame else (4, 5, 3)
    data = normal(*shape) + (1j * normal(*shape, seed=1) if dtype is complex else 0)
    problem = kind(data)

    def at(count):
        run = sweeps(problem, "osi", count)
        scaled = operator(problem).scale(run.L, run.R).scaled
        squares = [np.diag(F**2) if F.ndim == 1 else F.conj().T @ F for F in (run.L, run.R)]
        objective = -sum(np.linalg.slogdet(X)[1] / len(X) for X in squares)
        return Point((run.L, run.R), (scaled.left_gram(), scaled.right_gram())), squares, objective

    (start, before, high), (end, after, low) = at(3), at(4)
    logs = [
        np.log(np.linalg.eigvals(np.linalg.solve(*XY)).real)
        for XY in zip(before, after, strict=True)
    ]
    distance = np.linalg.norm(np.concatenate([values - values.mean() for values in logs]))
    assert mean_slope(start, end) * distance == pytest.approx(low - high, rel=0.01)


@pytest.mark.parametrize("method", ["cholesky-or", "geodesic-or"])
@pytest.mark.parametrize(
    "problem",
    [
        instances.frame(50, 55),
        instances.frame(20, 21),
        instances.gaussian(30, 29, 2),
        weak(0.01),
        Frame(crowded(40, 4, 11, distance=1e-3)),  # whose plateau suggests too large an ω
    ],
    ids=repr,
)
def test_the_reestimated_omega_is_as_good_as_the_optimum(problem, method):
    best = best_omega(problem)
    optimal = solve(problem, method, omega=best, warmup=10)
    found = solve(problem, method, omega="reestimated")
    assert found.iterations <= 1.15 * optimal.iterations
    assert 2 - found.omega == pytest.approx(2 - best, rel=0.25)


@pytest.mark.parametrize("start", [1.0, 1.5, 1.95])
def test_the_recurrence_gives_beta_from_either_side_of_the_optimum(start):
    beta2, left, right, errors = 0.96, 1.0, 1.0, [np.inf]
    relaxation = Relaxation("reestimated", None, True, "")
    relaxation.target = start
    for done in range(5):
        omega = relaxation.next(done, errors)
        left = (1 - omega) * left + omega * beta2**0.5 * right
        right = (1 - omega) * right + omega * beta2**0.5 * left
        errors.append(right)
    assert omega == pytest.approx(optimal_omega(1 - 0.95 * (1 - beta2)))


@pytest.mark.parametrize("method", RELAXED)
def test_a_rounding_floor_does_not_drive_omega_to_two(method):
    for seed in range(3):
        run = sweeps(instances.hilbert(5, 7, seed), method, 300, omega="reestimated")
        assert run.iterations == 300 and run.history.omega.max() < 1.6


def test_the_reestimated_omega_converges_as_often_as_the_papers_on_positive_matrices():
    def converged(omega):
        exponents = np.random.default_rng(0).uniform(-10, 0, (8, 4, 4))
        problems = [instances.matrix(10**E) for E in exponents]
        return sum(attempt(p, method="geodesic-or", omega=omega).converged for p in problems)

    assert converged("reestimated") >= converged("adaptive") > 0


@pytest.mark.parametrize(("warmup", "lag"), [(10, 1), (10, 2), (10, 5), (3, 3), (2, 4)])
def test_lag_is_the_papers_ell(warmup, lag):
    history = sweeps(instances.frame(8, 11), "cholesky-or", 12, warmup=warmup, lag=lag).history
    p = max(warmup, lag)
    beta2 = (history.error[p] / history.error[p - lag]) ** (1 / lag)
    assert (history.omega[: p + 1] == 1).all()
    assert history.omega[p + 1 :] == pytest.approx(optimal_omega(beta2))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"omega": "re-estimated"}, "'adaptive', 'reestimated' or a number"),
        ({"lag": 0}, "lag"),
        ({"lag": 1.5}, "lag"),
        ({"lag": 3, "omega": 1.5}, "lag belongs to omega='adaptive'"),
        ({"lag": 3, "omega": "reestimated"}, "lag belongs to omega='adaptive'"),
        ({"omega": "reestimated", "method": "osi"}, "has no omega"),
    ],
)
def test_a_bad_omega_or_lag_is_named(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        solve(instances.frame(3, 5), **{"method": "cholesky-or"} | options)


def test_the_applications_take_the_rule_for_two_modes_only():
    options = {"method": "stable-cholesky-or", "omega": "reestimated"}
    root = normal(6, 6)
    runs = [
        opbench.tyler(normal(12, 8), center=None, **options).solution,
        opbench.scale_frame(normal(12, 8), **options).solution,
        opbench.matrix_normal(normal(4, 5, 4), **options).solution,
        opbench.scale_state(root @ root.T, (2, 3), **options).solution,
    ]
    assert all(run.converged and run.omega > 1 for run in runs)
    with pytest.raises(ValueError, match="two modes, and there are 3"):
        scale_tensor(normal(3, 2, 2, 2), **options)


def test_a_methods_own_omega_is_reported():
    class Rising(opbench.METHODS["cholesky-or"]):
        relaxed, own = False, 1.0

        def sweep(self, omega):
            self.own += 0.01
            super().sweep(self.own)

        def diagnostics(self):
            return {"omega": self.own}

    seen = []
    result = sweeps(instances.frame(3, 5), Rising, 3, callback=seen.append)
    assert result.history.omega == pytest.approx([1, 1.01, 1.02, 1.03])
    assert [progress.omega for progress in seen] == pytest.approx([1.01, 1.02, 1.03])
    assert solve(instances.frame(3, 5), Rising, tol=0, max_iter=2).omega == pytest.approx(1.02)


def test_a_methods_stop_iteration_is_an_error():
    class Exhausted(opbench.Method):
        def sweep(self, omega):
            next(iter(()))

    with pytest.raises(StopIteration):
        solve(instances.frame(3, 5), Exhausted)
