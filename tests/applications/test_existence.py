"""Verdicts on problems whose truth is known by construction."""

import itertools
import warnings

import numpy as np
import pytest

from opbench import Frame, NotScalableError, matrix_normal, scale_frame, solve, tensor_normal, tyler
from opbench.solver import existence
from opbench.solver.existence import Verdict
from opbench.solver.existence.point import Point
from tests.reference import along_modes, conditioned, normal

# The factors of the upper and of the lower coupling block, for a coupling c.
KINDS = {
    "both ways": lambda c: (c, c),
    "one way": lambda c: (1, c),
    "split": lambda c: (0, 0),
    "tight": lambda c: (c, 0),
    "infeasible": lambda c: (c, 0),
}
FORMS = {
    "frame": ((12, 4), scale_frame),
    "tall frame": ((60, 6), lambda X, **options: tyler(X, center=None, **options)),
    "stack": ((5, 6, 6), lambda A, **options: matrix_normal(A, center=None, **options)),
    "oblong stack": ((6, 4, 8), lambda A, **options: matrix_normal(A, center=None, **options)),
    "tensors": ((4, 4, 4, 3), lambda T, **options: tensor_normal(T, None, **options)),
}
COUPLINGS = 1, 1e-2, 1e-4, 1e-7, 1e-12


def built(shape, kind, coupling, digits=None, dtype=float, seed=0):
    """Two blocks and their coupling, rotated under factors of condition 10**digits in all."""
    data = normal(*shape, seed=seed, complex=dtype is complex)
    matrices = data[None] if data.ndim == 2 else data
    m, n = matrices.shape[1:3]
    rows = m // 2 - (kind == "infeasible")
    upper, lower = KINDS[kind](coupling)
    matrices[:, :rows, n // 2 :] *= upper
    matrices[:, rows:, : n // 2] *= lower
    if digits is not None and data.ndim == 2:
        data = data @ conditioned(n, digits, seed)
    elif digits is not None:
        data = along_modes(data, [conditioned(size, digits / 2, seed + size) for size in (m, n)])
    return data.astype(dtype)


def outcome(estimator, data, **options):
    """What the caller is told: "none", "many", "undecided", "short" or "silent"."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            estimator(data, **options)
        except NotScalableError:
            return "none"
    assert all(warning.filename == __file__ for warning in caught)
    said = " ".join(str(warning.message) for warning in caught)
    words = {"not unique": "many", "undecided": "undecided", " > tol": "short"}
    return next((name for phrase, name in words.items() if phrase in said), "silent")


def allowed(form, kind, coupling, digits, dtype):
    """The outcomes that are true of a problem. Near its rounding, several are."""
    rounding = np.finfo(dtype).eps * 10 ** (digits or 0)
    many = "silent" if form == "frame" else "many"  # scale_frame chooses one of many in silence
    doubts = {many, "undecided", "short"}
    if kind == "split":
        return {many} if rounding < 1e-8 else doubts
    # A coupling c has a gradient of c², or of c if the other way is strong.
    gradient = coupling if kind == "one way" else coupling**2
    is_visible = coupling > 1000 * rounding
    is_clear = coupling > 1e5 * rounding and gradient > 1e-11
    if kind == "infeasible":
        return {"none"} if rounding < 1e-8 else {"none", "undecided", "short"}
    if kind == "tight":
        if is_clear:
            return {"none"}
        return {"none", "many", "undecided", "short"} if is_visible else {"none", *doubts}
    if is_clear:
        return {"silent", "short"}
    return {"silent", *doubts} if is_visible else {"none", "silent", *doubts}


def wrong_outcomes(form, kind, seeds, step=1):
    shape, estimator = FORMS[form]
    couplings = COUPLINGS[:1] if kind == "split" else COUPLINGS
    dtypes = float, complex, np.float32
    cases = itertools.product(seeds, couplings, [None, 0, 2, 6], dtypes, [1e-2, 1e-10])
    wrong = []
    for seed, coupling, digits, dtype, tol in list(cases)[::step]:
        if dtype is np.float32 and digits == 6:
            continue  # nothing is left of such data
        told = outcome(estimator, built(shape, kind, coupling, digits, dtype, seed), tol=tol)
        if told not in allowed(form, kind, coupling, digits, dtype):
            wrong.append((seed, coupling, digits, dtype.__name__, tol, told))
    return wrong


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", FORMS)
def test_the_caller_is_told_the_truth(form, kind):
    assert not wrong_outcomes(form, kind, [0], step=23)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", FORMS)
def test_the_caller_is_told_the_truth_of_thousands(form, kind):
    assert not wrong_outcomes(form, kind, [1])


def identities(data):
    dense = [np.eye(n, dtype=data.dtype) for n in data.shape[1:]]
    return [np.ones(len(data)), *dense] if data.ndim == 2 else dense


@pytest.mark.parametrize("shape", [(12, 4), (5, 4, 6), (4, 4, 4, 2)])
@pytest.mark.parametrize(
    ("kind", "coupling", "digits", "verdict"),
    [
        ("both ways", 1e-4, 2, Verdict.UNIQUE),
        ("split", 0, 2, Verdict.MANY),
        ("tight", 1, 2, Verdict.LIMIT),
        ("infeasible", 1, 0, Verdict.INFEASIBLE),
    ],
)
def test_each_verdict_is_reached_from_the_data_alone(shape, kind, coupling, digits, verdict):
    data = built(shape, kind, coupling, digits, complex)
    assert existence.decide(data, identities(data)).verdict is verdict


@pytest.mark.parametrize("shape", [(12, 4), (5, 4, 6), (4, 4, 4, 2)])
def test_a_coupling_that_the_slope_has_lost_is_not_taken_for_zero(shape):
    def verdict(back):
        data = normal(*shape)
        blocks = data[None] if data.ndim == 2 else data
        rows, columns = (size // 2 for size in blocks.shape[1:3])
        blocks[:, :rows, columns:] *= 1e-4
        blocks[:, rows:, :columns] *= back
        return existence.decide(data, identities(data)).verdict

    assert verdict(1e-12) is Verdict.UNDECIDED
    assert verdict(0) is Verdict.LIMIT


def test_noise_that_rivals_the_coupling_leaves_it_undecided():
    data = built((5, 6, 6), "both ways", 0.05)
    noisy = existence.decide(data, identities(data), np.full(data.shape, 0.1))
    assert noisy.verdict is Verdict.UNDECIDED
    assert existence.decide(data, identities(data)).verdict is Verdict.UNIQUE


@pytest.mark.parametrize("shape", [(7, 3), (3, 4, 3), (2, 2, 3, 2)])
def test_the_gradient_and_the_hessian_are_those_of_the_log_norm(shape):
    point = Point.of_scaled(normal(*shape, complex=True), 0.0)
    direction, h = point.random_direction(), 1e-3

    def f(t):
        """A point is scaled to norm 1, and its first factor's determinant shows by how much."""
        first = point.along(t * direction, 10)[0].factors[0]
        return -2 * np.log(first if first.ndim == 1 else abs(np.linalg.eigvals(first))).mean()

    middle = f(0)
    assert (f(h) - f(-h)) / (2 * h) == pytest.approx(point.gradient @ direction, rel=1e-4)
    curvature = direction @ point.hessian(direction)
    assert (f(h) - 2 * middle + f(-h)) / h**2 == pytest.approx(curvature, rel=1e-4)


@pytest.mark.parametrize("seed", [16, 17, 18])
@pytest.mark.parametrize("trailing", [(), (1,)])
def test_a_zero_block_has_no_maximum(seed, trailing):
    A = normal(5, 6, 6, seed=seed)
    A[:, 3:, :3] = 0
    assert outcome(tensor_normal, A.reshape(*A.shape, *trailing)) == "none"
    A[:, :3, 3:] = 0
    assert outcome(tensor_normal, A.reshape(*A.shape, *trailing)) == "many"


@pytest.mark.parametrize(("offset", "dtype"), [(100, np.float32), (1e11, float)])
def test_an_offset_does_not_hide_a_limit_in_rounding(offset, dtype):
    samples = (built((5, 4, 4), "tight", 1, 0) + offset).astype(dtype)
    assert outcome(matrix_normal, samples) in ("none", "undecided")


@pytest.mark.parametrize("form", ["tall frame", "stack"])
@pytest.mark.parametrize("sweeps", [3, 60])
def test_a_fixed_number_of_sweeps_gets_its_verdict(form, sweeps):
    shape, estimator = FORMS[form]
    for kind, told in ("tight", "none"), ("split", "many"), ("both ways", "silent"):
        assert outcome(estimator, built(shape, kind, 0.1, 1), tol=0, max_iter=sweeps) == told


def test_a_basis_gets_no_remark():
    entries = itertools.product([-1, 0, 1], repeat=4)
    for basis in (np.reshape(four, (2, 2)) for four in entries):
        if round(np.linalg.det(basis)):
            assert "limit" not in scale_frame(basis).solution.message
            assert "limit" not in solve(Frame(basis)).message


@pytest.mark.parametrize("seed", range(4))
def test_ill_conditioned_samples_are_not_refused(seed):
    samples = conditioned(21, 6, seed) @ normal(4, 21, 8, seed=seed) @ conditioned(8, 6, seed + 9)
    assert outcome(matrix_normal, samples, tol=1e-4) in ("silent", "undecided", "short")


@pytest.mark.parametrize("shape", [(20, 4), (6, 4), (10, 4)])
def test_solve_remarks_on_a_limit_in_both_forms(shape):
    for seed in range(3):
        X = normal(*shape, seed=seed)
        X[: len(X) // 2, 2:] = 0
        for problem in Frame(X), Frame(X).to_kraus():
            assert "only in the limit" in solve(problem).message


@pytest.mark.parametrize("tol", [1e-2, 1e-6])
@pytest.mark.parametrize(
    ("estimator", "shape"),
    [
        (matrix_normal, (6, 30, 20)),
        (matrix_normal, (200, 40, 30)),
        (tensor_normal, (9, 4, 5, 6)),
        (scale_frame, (55, 50)),
        (tyler, (300, 10)),
    ],
)
def test_a_loose_tol_does_a_part_of_a_tight_ones_work(estimator, shape, tol, monkeypatch):
    monkeypatch.setattr(existence, "Point", None)  # so the screen alone must settle it
    data = normal(*shape)
    loose, tight = estimator(data, tol=tol).solution, estimator(data).solution
    assert loose.converged and loose.iterations <= tight.iterations
    assert f"tol {tol:g}" in loose.message


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [(110, 100), (25, 10), (2000, 20)])
def test_a_warm_start_saves_sweeps_in_the_stage_of_a_cold_one(shape, dtype):
    V = normal(*shape, complex=dtype is complex)
    first = solve(Frame(V))
    nearby = Frame(V + 1e-5 * normal(*shape, seed=1))
    warm, cold = solve(nearby, init=(first.L, first.R)), solve(nearby)
    assert warm.converged and warm.iterations < cold.iterations
    fit = tyler(nearby.vectors, center=None, init=(first.L, first.R))
    assert fit.iterations < tyler(nearby.vectors, center=None).iterations


@pytest.mark.parametrize("shape", [(12, 10), (60, 4)])
def test_a_start_with_a_unit_diagonal_is_used(shape):
    solved = solve(Frame(normal(*shape))).scaled
    R = np.eye(shape[1]) + np.tril(normal(shape[1], shape[1], seed=1), -1)
    frame = Frame(solved @ np.linalg.inv(R).T)
    assert solve(frame, init=(np.full(shape[0], 2), R), tol=1e-8).iterations == 1


@pytest.mark.parametrize("shape", [(12, 10), (60, 4), (3, 4, 4)])
def test_a_start_cannot_hide_a_dependence(shape):
    data = normal(*shape)
    data[..., -1] = data[..., 0] / 3 + data[..., 1] / 7
    R = np.linalg.inv(np.linalg.qr(data.reshape(-1, shape[-1]))[1]).T
    problem, L = (Frame(data), np.ones(shape[0])) if data.ndim == 2 else (data, np.eye(4))
    with pytest.raises(NotScalableError, match="singular"):
        solve(problem, init=(L, R))


@pytest.mark.parametrize("seed", [10, 14, 18, 23, 34])
def test_auto_goes_no_further_towards_a_limit_than_tol_needs(seed):
    A = normal(3, 6, 6, seed=seed)
    A[:, 3:, :3] = 0
    U, V = np.linalg.qr(normal(2, 6, 6, seed=seed + 100))[0]
    assert solve(U @ A @ V).converged
