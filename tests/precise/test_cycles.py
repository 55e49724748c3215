"""The proof that Geodesic-OR cycles: what it proves, what it must not, and each of its steps."""

import itertools
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import arb

from opbench import instances, solve, theory
from opbench.harness.spec.families import positive_entries
from opbench.paper import diagonal
from opbench.precise import certify_cycle, cycles, omegas, proof
from opbench.precise.multiprecision import ball, precision
from opbench.precise.reduced import STRIDE, Sweep, midpoints
from tests.reference import square, sweeps

THREE = 10 ** np.array([[4, 1, 2], [3, 1, 3], [1, 1, 0]])
FOUR = 10 ** np.array([[6, 1, 5, 5], [6, 1, 2, 3], [0, 5, 2, 4], [3, 0, 0, 3]])
AFTER_5 = 10 ** np.array([[12, 3, 0, 8], [2, 5, 3, 11], [5, 10, 10, 8], [1, 2, 1, 10]])
AFTER_10 = 10 ** np.array(
    [[12, 14, 11, 17], [19, 0, 5, 7], [24, 6, 14, 11], [5, 4, 16, 10]], object
)


@pytest.fixture(autouse=True)
def _enough_bits():
    with precision(300):
        yield


def balls(K):
    return np.frompyfunc(ball, 1, 1)(np.asarray(K, object))


def reached(K, omega, strides):
    sweep = Sweep(balls(K), ball(omega))
    return sweep, next(itertools.islice(sweep.orbit(sweep.origin()), strides - 1, None))


@pytest.mark.parametrize(
    ("K", "setting", "warmup", "omega", "contraction", "error"),
    [
        ([[5, 1, 6], [6, 1, 7], [1, 2, 1]], Fraction(39, 20), None, 1.95, 0.87, 0.28),
        (THREE, Fraction(9, 5), None, 1.8, 0.54, 0.60),
        (FOUR, "optimal", None, 1.707503707825, 0.60, 0.54),
        (AFTER_5, "adaptive", 5, 1.96476, 0.90, 0.58),
        (AFTER_10, "adaptive", None, 1.97761, 0.94, 0.60),
    ],
)
def test_the_five_cycles(K, setting, warmup, omega, contraction, error):
    cycle = certify_cycle(K, setting, warmup=warmup)
    assert cycle.period == 3 and cycle.omega == pytest.approx(omega, abs=5e-6)
    # The multipliers' product is (ω − 1)^(3·dimension), so the largest is at least (ω − 1)³.
    assert (omega - 1) ** 3 <= cycle.contraction <= contraction
    assert error <= cycle.min_error < error + 0.01


def test_the_error_bound_holds_for_solve():
    cycle = certify_cycle(THREE, 1.8)
    run = sweeps(instances.matrix(THREE), "geodesic-or", 300, omega=1.8).history.error
    assert run[cycle.sweeps :].min() >= cycle.min_error


def test_a_cycle_of_float64_alone_is_not_proved():
    K = 10 ** np.array([[1, 21, 6], [14, 5, 13], [7, 26, 4]], object)
    assert certify_cycle(K, Fraction(99, 50), warmup=10) is None


def test_no_converging_run_is_certified():
    rng = np.random.default_rng(0)
    runs = [(THREE, 1.5), (FOUR, 1.5), (np.ones((2, 3)), 1.9), ([[1, 2, 3]], 1.9)]
    for seed in range(120):
        K, omega = positive_entries(rng.integers(2, 5, 2), 3, seed), rng.uniform(0.8, 1.85)
        if diagonal.fates(K[..., None], "geodesic-or", np.array([omega]), 256)[0] == "converged":
            runs.append((K, omega))
    assert len(runs) > 80
    for K, omega in runs:
        assert certify_cycle(K, omega) is None


@pytest.mark.parametrize("period", [1, 2, 3])
def test_the_proof_itself_refuses_the_solution(period):
    for seed in range(10):  # the search would have given these up before any proof
        sweep, z = reached(positive_entries((3, 3), 1, seed), 1.3, 2)
        assert "err is positive" in proof.bounds(sweep, z, period, 1e-9).failures()


@pytest.mark.parametrize(
    ("omega", "strides", "period", "radius", "blur", "failure"),
    [
        (1.8, 6, 3, 1e-8, 0, None),
        (1.8, 6, 3, 1e-8, 1e-7, "the orbit enters B"),
        (1.8, 3, 3, 1e-8, 0, "a period contracts B into itself"),  # c is too far from the cycle
        (1.8, 6, 3, 3e-4, 0, "a period contracts B into itself"),  # the derivative's bound is ≥ 1
        (1.5, 6, 1, 1e-8, 0, "err is positive"),
        (1.8, 6, 6, 1e-10, 0, "no shorter period"),
    ],
)
def test_each_inequality_alone_stops_a_proof(omega, strides, period, radius, blur, failure):
    sweep, z = reached(THREE, omega, strides)
    found = proof.bounds(sweep, z + arb(0, blur), period, radius)
    assert found.failures() == [failure] * bool(failure)


def test_nan_proves_nothing():
    sweep, z = reached(THREE, 1.8, 6)
    assert len(proof.bounds(Sweep(sweep.K, arb.nan()), z, 3, 1e-8).failures()) == 3


@pytest.mark.parametrize(
    ("setting", "warmup"), [(1.7, 0), (0.6, 3), ("adaptive", 2), ("adaptive", 6)]
)
@pytest.mark.parametrize("shape", [(3, 4), (4, 2)])
def test_the_reduced_map_is_algorithm_6_as_solve_runs_it(setting, warmup, shape):
    K = positive_entries(shape, 4, seed=1)
    result = sweeps(instances.matrix(K), "geodesic-or", 20, omega=setting, warmup=warmup)
    sweep, z = omegas.relaxed_start(balls(K), setting, warmup)
    z = sweep.image(z, np.count_nonzero(result.history.omega != 1))
    X, Y = (np.log(square(F).diagonal()) for F in (result.L, result.R))
    assert float(sweep.omega) == pytest.approx(result.omega, rel=1e-9)
    assert z.astype(float) == pytest.approx([*X[:-1] - X[-1], *Y[:-1] - Y[-1]], abs=1e-7)
    scales = np.geomspace(0.3, 3, 2001)[:, None]
    P = np.exp(X)[:, None] * K * np.exp(Y)
    targets = np.repeat(1 / np.array(shape), shape)
    least = np.linalg.norm(scales * [*P.sum(1), *P.sum(0)] / P.sum() - targets, axis=1).min()
    assert float(sweep.least_squared_error(z)) ** 0.5 == pytest.approx(least, abs=1e-3)


def test_the_jacobian_is_the_derivative():
    sweep, z = reached(positive_entries((3, 4), 3, seed=2), 1.9, 1)
    z, h = midpoints(z), arb(2) ** -100
    quotients = [
        (sweep.image(z + e * h, 2) - sweep.image(z, 2)) / h for e in np.eye(5, dtype=object)
    ]
    assert pytest.approx(sweep.jacobian(z, 2).astype(float)) == np.array(quotients, float).T


def test_the_orbit_holds_every_point_of_its_start():
    sweep = Sweep(balls(THREE), ball(1.8))
    enclosure = next(sweep.orbit(sweep.origin() + arb(0, 2.0**-150)))
    for corner in itertools.product([-1, 1], repeat=4):
        image = sweep.image(np.array(corner, object) * arb(2) ** -150, STRIDE)
        assert all(outer.contains(inner) for outer, inner in zip(enclosure, image, strict=True))


def test_birkhoffs_bound_holds_the_solution_of_a_slow_problem():
    plain = Sweep(balls(FOUR), arb(1))
    exact = omegas.solution(plain)
    assert max(entry.rad() for entry in exact) < 1e-70
    near = plain.image(midpoints(exact) + 1e-9, 40)  # so that it moves far less than it is off
    enclosure = omegas.enclosed(plain, midpoints(near))
    assert all(outer.contains(inner) for outer, inner in zip(enclosure, exact, strict=True))


@pytest.mark.parametrize("K", [positive_entries((3, 5), 4, seed=3), 1 + 5 * np.eye(4)])
def test_the_optimal_omega_is_the_theorys_even_at_a_repeated_eigenvalue(K):
    best = theory.optimal_omega(theory.beta_squared(instances.matrix(K)))
    assert float(omegas.relaxed_start(balls(K), "optimal", 0)[0].omega) == pytest.approx(best)


def test_an_adaptive_omega_waits_on_a_plateau_as_in_solve():
    K = 10.0 ** np.array([[4, 21, 3], [10, 27, 2], [7, 3, 4]])
    result = solve(instances.matrix(K), "geodesic-or", tol=0, max_iter=90, record=True)
    assert result.history.omega[12] == 1 < result.omega
    found = omegas.relaxed_start(balls(K), "adaptive", 10)[0].omega
    assert float(found) == pytest.approx(result.omega)


def test_a_certificate_is_checked_again_and_a_changed_one_fails():
    cycle = certify_cycle(THREE, 1.8)
    assert cycles.check_again(THREE, 1.8, None, cycle) == cycle
    assert cycles.check_again(THREE, 1.5, None, cycle) is None
    for changes in {"period": 2}, {"sweeps": STRIDE}, {"bits": 60}, {"radius": 1}, {"bits": 10**9}:
        assert cycles.check_again(THREE, 1.8, None, replace(cycle, **changes)) is None


@pytest.mark.parametrize("setting", ["optimal", "adaptive", 1.9])
@pytest.mark.parametrize("K", [np.ones((3, 3)), [[1e300, 2e300], [1e-300, 3e-300]]])
def test_degenerate_matrices_are_only_not_proved(K, setting):
    assert certify_cycle(K, setting) is None


@pytest.mark.parametrize(
    ("K", "omega", "warmup", "message"),
    [
        ([[1, 0], [1, 1]], 1.5, 0, "positive, but has 0 at row 0, column 1"),
        ([[1, np.inf], [1, 1]], 1.5, 0, "finite"),
        ([[1, 1j], [1, 1]], 1.5, 0, "complex"),
        (np.ones((2, 13)), 1.5, 0, "limit of 12"),
        (THREE, Fraction(2), 0, r"\(0, 2\)"),
        (THREE, np.nan, 0, r"\(0, 2\)"),
        (THREE, "best", 0, "'optimal'"),
        (THREE, 1.5, 10**6, "at most 200"),
    ],
)
def test_bad_arguments(K, omega, warmup, message):
    with pytest.raises(ValueError, match=message):
        certify_cycle(K, omega, warmup=warmup)
