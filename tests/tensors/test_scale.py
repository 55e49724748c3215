import itertools
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import opbench
from opbench import ConvergenceWarning, NotScalableError, scale_tensor
from opbench.paper.studies.tensors import near_diagonal
from opbench.tensors.descent import Descent
from opbench.tensors.modes import Tensors
from tests.reference import (
    JORDAN,
    W_STATE,
    along_modes,
    conditioned,
    mode_grams,
    normal,
    tensor_err,
)

METHODS = "auto", "osi", "stable-cholesky-or"


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    sizes=st.lists(st.integers(1, 4), min_size=1, max_size=4),
    method=st.sampled_from(METHODS),
    complex=st.booleans(),
    seed=st.integers(0, 99),
)
def test_the_factors_balance_every_mode(sizes, method, complex, seed):
    A = normal(6, *sizes, seed=seed, complex=complex)
    result = scale_tensor(A, method)
    assert result.converged and tensor_err(A, result.factors) < 1.001e-10
    assert result.error == pytest.approx(tensor_err(A, result.factors), abs=1e-14)
    assert_allclose(result.scaled, along_modes(A, result.factors), atol=1e-13)


@pytest.mark.parametrize(("method", "omega"), [("osi", 1), ("stable-cholesky-or", 1.3)])
def test_a_sweep_is_the_formula(method, omega):
    Y = A = normal(2, 3, 4, 2, complex=True)
    for mode in 0, 1, 2, 0, 1, 2:
        steps = [np.eye(n) for n in A.shape[1:]]
        root = np.linalg.cholesky(len(steps[mode]) * mode_grams(Y)[mode])
        steps[mode] = (1 - omega) * steps[mode] + omega * np.linalg.inv(root)
        Y = along_modes(Y, steps)
    options = {"omega": omega, "warmup": 0} if omega != 1 else {}
    assert_allclose(scale_tensor(A, method, tol=0, max_iter=2, **options).scaled, Y, atol=1e-12)


def test_two_modes_take_any_method_of_solve():
    A = normal(4, 3, 5, complex=True)
    ours, theirs = scale_tensor(A, "geodesic-or"), opbench.solve(A, "geodesic-or")
    assert_allclose(ours.factors[1], theirs.R.conj())
    assert ours.iterations == theirs.iterations and tensor_err(A, ours.factors) < 1e-10


@pytest.mark.parametrize("A", [normal(1, 3, 5, 12), near_diagonal(0)], ids=["3×5×12", "diagonal"])
def test_auto_needs_a_tenth_of_the_sweeps_on_hard_tensors(A):
    result = scale_tensor(A)
    assert tensor_err(A, result.factors) < 1.001e-10
    assert not scale_tensor(A, "osi", tol=0, max_iter=10 * result.iterations).error < 1e-10


@pytest.mark.parametrize("method", METHODS)
def test_units_do_not_matter(method):
    units = [np.diag(np.logspace(-80, 80, n)) for n in (3, 4, 2)]
    A = along_modes(normal(5, 3, 4, 2), units)
    assert tensor_err(A, scale_tensor(A, method).factors) < 1e-9


@pytest.mark.parametrize("method", METHODS)
def test_err_is_that_of_the_original_input(method):
    A = along_modes(normal(5, 3, 3, 3), [conditioned(3, 4, seed) for seed in range(3)])
    with pytest.warns(ConvergenceWarning, match="rounding floor"):
        result = scale_tensor(A, method)
    assert result.status == "stagnated"
    assert 0.03 < result.error / tensor_err(A, result.factors) < 30


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rotated", [False, True])
def test_no_solution_is_never_converged(method, rotated):
    A = along_modes(W_STATE, normal(3, 2, 2)) if rotated else W_STATE
    with pytest.warns(ConvergenceWarning, match="no solution" if rotated else "infeasible"):
        assert scale_tensor(A, method).error > 0.01


def test_a_solution_in_the_limit_is_said_to_be():
    result = scale_tensor(JORDAN, tol=1e-8)
    assert result.converged and "diverge" in result.message
    assert "diverge" not in scale_tensor(near_diagonal(0), tol=1e-8).message


def test_a_history_a_callback_and_max_iter():
    A, seen = normal(1, 4, 4, 4), []
    with pytest.warns(ConvergenceWarning, match="Raise max_iter"):
        result = scale_tensor(A, "osi", max_iter=3, record=True, callback=seen.append)
    errors = [scale_tensor(A, "osi", tol=0, max_iter=t).error for t in range(4)]
    assert_allclose(result.history.error, errors)
    assert result.status == "max_iter" and len(seen) == result.iterations == 3


def dependent():
    A = normal(9, 2, 3, 4)
    A[:, :, 2] = A[:, :, 0] - A[:, :, 1]
    return A


@pytest.mark.parametrize(
    ("tensors", "options", "error", "message"),
    [
        (dependent(), {}, NotScalableError, "axis 2 .* rank 2 of 3"),
        (np.zeros((2, 2, 2, 2)), {}, NotScalableError, "axis 1 .* rank 0 of 2"),
        (normal(1, 2, 2, 100_000), {}, NotScalableError, "axis 3 .* rank 4 of 100000"),
        (np.full((2, 2, 2, 2), np.nan), {}, ValueError, "nan|NaN"),
        (np.ones(3), {}, ValueError, "2 axes"),
        (np.broadcast_to(1.0, (10**4,) * 4), {}, (ValueError, MemoryError), "memory"),
        (normal(3, 2, 2, 2), {"method": "pd-or"}, ValueError, "must be one of auto"),
        (normal(3, 2, 2, 2), {"omega": 1.5}, ValueError, "no omega"),
    ],
)
def test_bad_input(tensors, options, error, message):
    with pytest.raises(error, match=message):
        scale_tensor(tensors, **options)


@pytest.mark.parametrize("kind", ["easy", "hard", "state"])
def test_memory_stays_within_four_copies(kind):
    A = normal(40, 10, 12, 14)
    if kind == "hard":
        A = 0.02 * normal(300, 3, 3, 3, 3, 3) + near_diagonal(0)
    if kind == "state":
        A = mode_grams(normal(300, 256))[0]
    tracemalloc.start()
    opbench.scale_state(A, (16, 16)) if kind == "state" else scale_tensor(A)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    # Python 3.10 keeps a call's arguments until it returns, and with them one more copy.
    assert peak < (4 if sys.version_info >= (3, 11) else 5) * A.nbytes


def test_a_tensor_that_is_solvable_only_in_the_limit_is_said_to_be():
    cubic = np.zeros((3, 3, 3))  # xyz + x³
    for index in *itertools.permutations(range(3)), (0, 0, 0):
        cubic[index] = 1
    assert "only in the limit" in scale_tensor(cubic[None]).message


def test_the_descent_solves_the_largest_mode_and_takes_no_step_uphill():
    descent = Descent(Tensors.unscaled(normal(2, 3, 5, 2)))
    grams = mode_grams(descent.point.scaled())
    assert_allclose(grams[1], np.eye(5) / 5, atol=1e-12)
    assert np.abs(grams[2] - np.eye(2) / 2).max() > 1e-3
    before = descent.point
    descent.memory.scale = -5.0  # which proposes a long step in the wrong direction
    descent.advance()
    assert descent.point is before and descent.radius < descent.widest


@pytest.mark.parametrize(("method", "omega"), [("osi", 1), ("stable-cholesky-or", 1.15)])
def test_plain_sweeps_cross_a_plateau_on_which_the_first_modes_error_rises(method, omega):
    tensor = 0.02 * np.random.default_rng(0).standard_normal((3,) * 5)
    tensor[(np.arange(3),) * 5] += 1
    assert scale_tensor(tensor[None], method, omega=omega, max_iter=2000).converged
