"""The default method on easy, hard and impossible input."""

import tracemalloc
import warnings

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import opbench
from opbench import ConvergenceWarning, Frame, Kraus, instances, solve
from tests.pencils import pencils, sparse_pencil
from tests.reference import conditioned, crowded, err, normal, scaled, units

EPS = np.finfo(float).eps


def graded(count):
    return np.logspace(-100, 100, count)


def shrunk(m, n, k, d, e, leak=0.0, digits=1):
    """Matrices that map d dimensions into e, up to `leak`, in a disguising basis."""
    stack = normal(k, m, n)
    stack[:, e:, :d] *= leak
    return conditioned(m, digits) @ stack @ conditioned(n, digits, seed=1)


def quietly(problem, method="auto", **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        return solve(problem, method, **options)


SOLVABLE = {
    **{
        f"{shape} times {scale}": (Frame if len(shape) == 2 else Kraus)(scale * normal(*shape))
        for shape in [(55, 50), (40, 4), (3000, 30), (3, 6, 4), (3, 4, 6)]
        for scale in [1e-310, 1e-200, 1e-30, 1e30, 1e200, 1e307]
    },
    "graded rows": Frame(normal(55, 50) * graded(55)[:, None]),
    "graded rows, tall": Frame(normal(9000, 25) * graded(9000)[:, None]),
    "graded columns": Frame(normal(55, 50) * graded(50)),
    "graded columns, k = n + 1": Frame(normal(101, 100) * graded(100)),
    "graded both, with zeros": Frame(np.triu(normal(40, 5), -36) * graded(5) * graded(40)[:, None]),
    "graded stack": Kraus(graded(5)[:, None] * normal(3, 5, 4) * graded(4)),
    "k = n": Frame(normal(20, 20)),
    "k = n + 1": instances.frame(100, 101),
    "scalars": Kraus([[[3.0]], [[-4.0]]]),
    "one matrix": Kraus(normal(1, 6, 6)),
    "skew": Kraus(units(3, (1, 2), (1, 3), (2, 3)) - units(3, (2, 1), (3, 1), (3, 2))),
    "decomposable frame": Frame(scipy.linalg.block_diag(normal(3, 2), normal(6, 4))),
    "repeated basis": Frame(np.tile(np.eye(3), (2, 1)) * np.arange(1, 7)[:, None]),
    "near a line": Frame(crowded(40, 4, 15, distance=1e-6)),
    "barely near a line": Frame(crowded(1000, 10, 101, distance=1e-6)),
    "near a line, nearly square": Frame(crowded(55, 50, 3, distance=1e-6)),
    "near a subspace": Frame(crowded(300, 30, 105, d=10, distance=1e-6)),
    "nearly shrunk": Kraus(shrunk(8, 8, 3, 4, 3, leak=1e-4)),
    "tall, heavy-tailed": Frame(normal(40000, 10) @ conditioned(10, 3) / normal(40000, 1, seed=1)),
    "tall, complex": Frame(normal(9000, 24, complex=True) @ normal(24, 24, complex=True)),
    "tall, narrow, complex": Frame(normal(30000, 7, complex=True)),
    "tall, with a misleading sample": Frame(
        normal(16000, 4) * np.resize([1, *[1e-9] * 3, *[1] * 124], (16000, 4))
    ),
    "complex complement": Frame(normal(30, 25, complex=True)),
}


@pytest.mark.parametrize("problem", SOLVABLE.values(), ids=SOLVABLE)
def test_converges(problem):
    result = solve(problem)
    assert result.converged and result.iterations < 200
    assert err(problem, result.L, result.R) == pytest.approx(result.error, abs=5e-11)
    assert_allclose(result.scaled, scaled(problem, result.L, result.R), atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("n", range(5, 12))
def test_hilbert_reaches_the_floor_and_stops(n, seed):
    result = quietly(instances.hilbert(n, 7, seed))
    assert result.error <= max(np.linalg.cond(scipy.linalg.hilbert(n)) * EPS, 1e-10)
    assert result.status in ("converged", "stagnated") and result.iterations < 60


@pytest.mark.parametrize("shape", [(3, 1, 2), (3, 2, 1), (2, 1, 1)])
def test_sweeps_at_an_exact_solution_are_harmless(shape):
    result = solve(normal(*shape), tol=0, max_iter=20)
    assert result.iterations == 20 and result.error < 1e-14


@pytest.mark.parametrize("seed", range(40))
def test_crosses_a_plateau_in_two_dimensions(seed):
    stack = normal(2, 3, 2, seed=seed) @ conditioned(2, 4, seed)
    result = quietly(stack)
    assert result.error <= max(1e-10, quietly(stack, "osi").error) and result.iterations < 200


def test_solvable_in_the_limit_only():
    stack = units(2, (1, 1), (1, 2), (2, 2))
    result = quietly(stack)
    assert result.status != "infeasible"
    assert result.error == pytest.approx(err(stack, result.L, result.R), abs=1e-14)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (units(3, (1, 1), (1, 2), (1, 3), (2, 1), (3, 1)), "dimension 2 .* dimension 1"),
        (shrunk(8, 8, 3, 4, 3), "dimension 4 .* dimension 3"),
        (shrunk(8, 8, 3, 4, 3, digits=3), "dimension 4 .* dimension 3"),
        (1e200 * (1 + 2j) * shrunk(6, 9, 4, 5, 3), "dimension 5 .* dimension 3"),
        (normal(2, 7, 5), "no 2 matrices of size 7 × 5"),
        (normal(2, 29, 32), "no 2 matrices of size 29 × 32"),
        (Frame(crowded(12, 4, 4)), "1-dimensional.*rows 0, 1, 2, 3[.]"),
        (Frame(crowded(55, 50, 2)), "1-dimensional.*rows 0, 1[.]"),
        (Frame(crowded(55, 50, 54, d=49)), "49-dimensional"),
        (Frame(crowded(1000, 10, 101)), "101 of the 1000"),
        (Frame(crowded(60, 6, 25, d=2) @ conditioned(6, 6)), "25 of the 60 .* 2-dimensional"),
        (Frame(crowded(60, 6, 25, d=2) * graded(6) * graded(60)[:, None]), "25 of the 60"),
    ],
)
def test_infeasible(problem, message):
    with pytest.warns(ConvergenceWarning, match=message):
        result = solve(problem)
    assert result.status == "infeasible" and result.iterations < 150
    assert np.isfinite(result.L).all() and np.isfinite(result.R).all()


@pytest.mark.parametrize(
    "problem", [Frame(crowded(40, 4, 15, distance=1e-12)), shrunk(8, 8, 3, 4, 3, leak=1e-10)]
)
def test_hard_is_not_infeasible(problem):
    result = quietly(problem)
    assert result.status == "stagnated" and result.error < 1e-3


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    sizes=st.tuples(st.integers(1, 5), st.integers(1, 9), st.integers(1, 9)),
    frame=st.booleans(),
    complex=st.booleans(),
    digits=st.tuples(st.integers(0, 2), st.integers(0, 3)),
    exponent=st.integers(-100, 100),
    seed=st.integers(0, 10**6),
)
def test_converges_whenever_sinkhorn_does(sizes, frame, complex, digits, exponent, seed):
    k, m, n = sizes
    right = conditioned(n, digits[1], seed) * 10.0**exponent
    if frame:
        problem = Frame(normal(n - 1 + k * m, n, seed=seed, complex=complex) @ right)
    else:
        left = conditioned(m, digits[0], seed + 1)
        problem = Kraus(left @ normal(k, m, n, seed=seed, complex=complex) @ right)
    if not frame and k * min(m, n) < max(m, n):
        with pytest.raises(opbench.NotScalableError):
            solve(problem)
        return
    result = quietly(problem)
    assert result.converged or not quietly(problem, "osi").converged
    if result.status != "infeasible":
        assert err(problem, result.L, result.R) == pytest.approx(result.error, abs=2e-11)


@pytest.mark.parametrize("n", [20, 30])
def test_a_tall_frame_takes_under_twice_its_size(n):
    vectors = normal(200_000, n)
    solve(instances.frame(3, 9))
    tracemalloc.start()
    solve(Frame(vectors))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * vectors.nbytes


def nearly_split(k, n, coupling, seed, complex=False):
    """Half of the vectors lie in half of the dimensions, and the others nearly in the rest."""
    X = normal(k, n, seed=seed, complex=complex)
    X[: k // 2, n // 2 :] *= coupling[0]
    X[k // 2 :, : n // 2] *= coupling[1]
    return X @ normal(n, n, seed=99)


@pytest.mark.parametrize("complex", [False, True])
@pytest.mark.parametrize("shape", [(4, 2), (16, 8), (96, 8), (600, 6)])
def test_a_frame_that_nearly_splits(shape, complex):
    for seed in range(8):
        frame = Frame(nearly_split(*shape, (1e-4, 1e-2), seed, complex))
        result = solve(frame, max_iter=100)
        assert result.converged and frame.error(result.L, result.R) < 1.1e-10


@pytest.mark.parametrize("complex", [False, True])
def test_a_stack_that_nearly_splits(complex):
    for seed in range(5):
        A = normal(3, 8, 6, seed=seed, complex=complex)
        A[:, :4, 3:] *= 1e-6
        A[:, 4:, :3] *= 1e-3
        assert solve(A @ normal(6, 6, seed=99), max_iter=150).converged


@pytest.mark.parametrize("rotated", [False, True])
@pytest.mark.slow
def test_pencils_that_are_solvable_only_in_the_limit(rotated):
    solved = 0
    for pencil in pencils("limit", 20, rotated):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            result = solve(pencil, tol=1e-8)
        solved += result.converged and "diverge" in result.message
        assert not result.converged or err(pencil, result.L, result.R) < 2e-8
    assert solved >= 18


def test_only_factors_that_diverge_are_said_to():
    result = solve(sparse_pencil(8, 0.2, seed=5))
    assert result.converged and result.iterations < 100 and "diverge" in result.message
    assert not any("diverge" in solve(pencil).message for pencil in pencils("solution", 20))
