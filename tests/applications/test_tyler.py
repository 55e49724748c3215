import inspect

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from opbench import (
    ConvergenceWarning,
    Frame,
    NotScalableError,
    matrix_normal,
    scale_frame,
    solve,
    tyler,
)
from opbench.solver.solve import DEFAULTS
from tests.reference import crowded, normal

X = normal(80, 4) @ normal(4, 4, seed=1) / abs(normal(80, 1, seed=2)) + 3


def table(data):
    return pd.DataFrame(data, columns=list("abcd"), index=[f"r{i}" for i in range(len(data))])


def assert_fixed_point(data, fit):
    Y = (data - fit.center)[fit.weights > 0]
    distances = np.einsum("ij,ji->i", Y.conj(), np.linalg.solve(fit.scatter, Y.T)).real
    update = Y.T / distances @ Y.conj() * Y.shape[1] / len(Y)
    assert_allclose(update, fit.scatter, atol=1e-7 * abs(fit.scatter).max())
    assert_allclose(fit.weights[fit.weights > 0], 1 / distances / (1 / distances).sum(), rtol=1e-6)


@pytest.mark.parametrize(
    "data", [X, X[:-1], normal(55, 50), normal(60, 30), normal(40, 3, complex=True)]
)
@pytest.mark.parametrize("center", ["median", "mean", None, 0.5])
def test_defining_equation(data, center):
    fit = tyler(data, center=center)
    assert_fixed_point(data, fit)
    assert fit.scatter.trace() == pytest.approx(data.shape[1])
    assert (fit.scatter == fit.scatter.conj().T).all()
    expected = {"median": np.median(data.real, 0), "mean": data.real.mean(0), None: 0, 0.5: 0.5}
    assert_allclose(fit.center.real, expected[center], atol=1e-12)


@pytest.mark.parametrize("method", ["auto", "stable-geodesic-or"])
@pytest.mark.parametrize("normalize", ["trace", "det"])
def test_agrees_with_statsmodels(normalize, method):
    covariance = pytest.importorskip("statsmodels.robust.covariance")
    theirs = covariance.cov_tyler(X, normalize=normalize, maxiter=2000).cov
    assert_allclose(
        tyler(X, center=None, normalize=normalize, method=method).scatter, theirs, rtol=1e-7
    )


def test_affine_equivariance():
    A = normal(4, 4, seed=7)
    moved = A @ tyler(X, center="mean").scatter @ A.T
    assert_allclose(tyler(X @ A.T + 5, center="mean").scatter, 4 * moved / moved.trace(), rtol=1e-6)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x * 1e-8,
        lambda x: x * 1e200,
        lambda x: x * 1e-200,
        np.int64,
        np.float32,
        table,
        lambda x: table(x).convert_dtypes(),
        lambda x: x + 1e12,
    ],
)
def test_units_and_types_do_not_matter(change):
    whole = np.rint(100 * X)
    assert_allclose(tyler(change(whole)).scatter, tyler(whole).scatter, rtol=1e-7)


def test_a_series_as_centre_goes_by_name():
    frame = table(X)
    assert_allclose(tyler(frame, center=frame.mean()[::-1]).center, X.mean(axis=0))


@pytest.mark.parametrize("data", [1e3 * normal(200, 60), normal(400, 149)])
def test_determinant_one_without_overflow(data):
    assert np.linalg.slogdet(tyler(data, normalize="det").scatter) == pytest.approx(
        (1, 0), abs=1e-9
    )


def test_a_mostly_zero_column():
    data = X.copy()
    data[:50, 2] = 0
    assert_fixed_point(data, tyler(data))
    data[:70, 2] = 0
    with pytest.raises(NotScalableError, match=r"70 of the 80 .* 3-dimensional"):
        tyler(data)


def test_rows_at_the_centre_are_dropped():
    data = np.vstack([np.zeros((3, 4)), X])
    with pytest.warns(UserWarning, match="dropped 3 observations") as caught:
        fit = tyler(data, center=None)
    assert caught[0].filename == __file__
    assert_allclose(fit.scatter, tyler(X, center=None).scatter)
    assert fit.weights.shape == (83,) and not fit.weights[:3].any()


@pytest.mark.parametrize("column", [[1, 1, 1, 1, 2, 0, 7], [1, 1, 1, 5]])
def test_one_column_with_ties(column):
    with pytest.warns(UserWarning, match="dropped"):
        assert tyler(np.array(column)[:, None]).scatter.tolist() == [[1]]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("offset", [0, 1e3])
def test_average_referenced_signals(offset, dtype):
    signals = normal(500, 16) + offset * normal(16, seed=1)
    with pytest.raises(NotScalableError, match="rank 15 of 16"):
        tyler((signals - signals.mean(axis=1, keepdims=True)).astype(dtype), center="mean")


@pytest.mark.parametrize(
    ("data", "center", "message"),
    [
        (normal(4, 4), None, "too few observations: 4 rows for 4 columns"),
        (normal(3, 9), "median", "too few observations: 3 rows for 9 columns"),
        (
            np.vstack([np.zeros((4, 3)), normal(3, 3)]),
            None,
            "3 rows for 3 columns, after dropping 4",
        ),
        (table(X).assign(c=0.1), "mean", "column 'c': constant"),
        (table(X).assign(b=7), "median", "column 'b': constant"),
        (np.zeros((9, 2)), "median", "columns 0, 1: constant"),
        (
            np.vstack([normal(19, 3), np.ones((16, 3))]),
            None,
            "16 of the 35 .* rows 19, 20, .* 34[.]",
        ),
        (table(crowded(20, 4, 6)), None, "rows 'r0', 'r1'"),
        (crowded(20, 2, 10), None, "10 of the 20 .* fewer than 10"),
    ],
)
def test_no_estimate(data, center, message):
    with pytest.raises(NotScalableError, match=message):
        tyler(data, center=center)


def test_bad_input():
    data = X.copy()
    data[5, 2] = np.nan
    for bad, message in (data, "row 5, column 2"), (table(data), "row 'r5', column 'c'"):
        with pytest.raises(ValueError, match=message):
            tyler(bad)
    with pytest.raises(ValueError, match="row 'r5', column 'c'"):
        tyler(table(data).convert_dtypes())
    with pytest.raises(TypeError, match="column 'name'"):
        tyler(table(X).assign(name="x"))
    for options in {"center": "mode"}, {"center": [1, 2]}, {"normalize": "max"}:
        with pytest.raises(ValueError, match="must"):
            tyler(X, **options)


def test_stopping_early_is_never_silent():
    with pytest.warns(ConvergenceWarning):
        assert not tyler(X, max_iter=2).solution.converged


@pytest.mark.parametrize("complex", [False, True])
@pytest.mark.parametrize("options", [{}, {"tol": 1e-12}, {"tol": 1e-14}])
@pytest.mark.parametrize("shape", [(2, 1), (3, 2), (9, 3), (25, 3), (18, 12), (100, 8), (90, 14)])
def test_the_solution_is_a_frame_scaling(shape, options, complex):
    data = normal(*shape, complex=complex)
    ours, theirs = tyler(data, center=None, **options).solution, solve(Frame(data), **options)
    assert Frame(data).error(ours.L, ours.R) == pytest.approx(ours.error, abs=1e-14)
    assert_allclose(ours.scaled, ours.L[:, None] * data @ ours.R.conj().T, atol=1e-13)
    assert_allclose(ours.scaled, theirs.scaled, atol=1e-7)


@pytest.mark.parametrize("size", [1e-170, 1e-160, 1e-153, 1e-100, 1e100, 3e153, 1e160])
def test_a_row_of_any_length_counts_as_its_direction(size):
    data = normal(25, 3) @ np.array([[1, 1, 0], [0, 0.01, 0], [0, 0, 1]])
    stretched = data * np.where(np.arange(25) == 4, size, 1)[:, None]
    result = solve(Frame(stretched))
    assert result.converged and Frame(stretched).error(result.L, result.R) <= 1e-10
    assert_allclose(
        tyler(stretched, center=None).scatter, tyler(data, center=None).scatter, atol=1e-8
    )


@pytest.mark.parametrize("tiny", [0, 1e-17, 1e-40])
def test_a_block_of_negligible_entries_is_no_dependence(tiny):
    for seed in range(30):
        data = normal(13, 12, seed=seed)
        data[:7, 7:] *= tiny
        data[0] *= 1e-6  # for the careful checks
        assert_fixed_point(data, tyler(data, center=None))


@pytest.mark.parametrize("tol", [1e-4, 1e-7])
@pytest.mark.parametrize("shape", [(12, 6), (24, 12), (144, 12)])
def test_a_loose_tol_does_not_hide_a_solution_that_is_only_a_limit(shape, tol):
    k, n = shape
    for seed in range(10):
        with pytest.raises(NotScalableError, match=f"{k // n} of the {k}"):
            tyler(crowded(k, n, k // n, seed=seed), center=None, tol=tol)


def test_passing_a_default_changes_nothing():
    plain = tyler(X, tol=1e-2)
    spelled = tyler(X, tol=1e-2, max_iter=1000, method="auto", omega="adaptive", callback=None)
    assert (plain.scatter == spelled.scatter).all() and plain.iterations < tyler(X).iterations


@pytest.mark.parametrize("function", [tyler, scale_frame, matrix_normal])
def test_the_keywords_are_listed_and_a_mistyped_one_is_named(function):
    parameters = inspect.signature(function).parameters
    assert {name: parameters[name].default for name in DEFAULTS} == DEFAULTS
    with pytest.raises(TypeError, match=f"^{function.__name__} .*'maxiter'.*'max_iter'"):
        function(X, maxiter=5)


def test_a_list_keeps_its_masks():
    masked = np.ma.masked_array(X.copy())
    masked[3, 1] = np.ma.masked
    with pytest.warns(ConvergenceWarning, match="missing"):
        assert tyler([X, masked]).status.tolist() == ["converged", "invalid"]
    with pytest.raises(ValueError, match=r"masked .* sample 1, row 3, column 1"):
        matrix_normal([X, masked] * 50)
    with pytest.raises(ValueError, match=r"masked .* row 3, column 1"):
        tyler(list(masked))


def test_a_list_of_data_frames_is_aligned_by_name():
    frame = table(X)
    fits = tyler([frame, frame[list("dbca")]], center=frame.mean()[::-1])
    assert_allclose(fits.scatter, [tyler(X, center="mean").scatter] * 2, atol=1e-8)
    samples = [pd.DataFrame(A, columns=list("ab")) for A in normal(9, 3, 2)]
    swapped = [samples[0], *(sample[["b", "a"]] for sample in samples[1:])]
    assert_allclose(matrix_normal(swapped).col_cov, matrix_normal(samples).col_cov)
    for function in tyler, matrix_normal:
        with pytest.raises(ValueError, match=r"same columns.*'z'"):
            function([frame, frame.rename(columns={"a": "z"})])


@pytest.mark.parametrize("values", [[1.5, 2.5], [1, 2]])
def test_a_null_in_a_dictionary_column_is_missing(values):
    pa = pytest.importorskip("pyarrow")
    coded = pa.array([*values, None, *values * 3]).dictionary_encode()
    with pytest.raises(ValueError, match=r"missing .* row 2, column 'b'"):
        tyler(pa.table({"a": normal(9), "b": coded}))


def test_epochs_are_told_to_swap_their_axes_first():
    with pytest.raises(NotScalableError, match=r"swapaxes\(-1, -2\)\. Otherwise use shrinkage="):
        tyler(normal(5, 8, 60))


def test_numpys_scalars_count_as_the_defaults_of_solve():
    X = np.random.default_rng(0).standard_normal((9, 3))
    assert tyler(X, shrinkage=0.2, record=np.False_, lag=np.int64(2)).converged
    with pytest.raises(ValueError, match="record is an option of solve"):
        tyler(X, shrinkage=0.2, record=np.True_)
