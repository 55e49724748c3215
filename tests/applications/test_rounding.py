"""Input whose rounding, or whose lack of an estimate, could pass for an answer."""

import contextlib
import datetime
import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from opbench import Frame, NotScalableError, matrix_normal, scale_frame, tyler
from opbench.solver import obstruction
from tests.reference import conditioned, normal


def through_text(X, form):
    return pd.read_csv(io.StringIO(pd.DataFrame(X).to_csv(index=False, float_format=form)))


STORAGE = {
    "float64": lambda X: X,
    "float32": np.float32,
    "list": lambda X: np.float32(X).tolist(),
    "nullable": lambda X: pd.DataFrame(X).astype("Float32"),
    "float32 as text": lambda X: through_text(np.float32(X), None),
    "six decimals": lambda X: through_text(X, "%.6f"),
    "seven digits": lambda X: through_text(X, "%.7g"),
    "polars": lambda X: pytest.importorskip("polars").DataFrame(np.float32(X)),
}
each_storage = pytest.mark.parametrize("store", STORAGE.values(), ids=STORAGE)


@each_storage
@pytest.mark.parametrize("shift", [0, 3])
def test_rows_filled_with_the_mean_are_dropped(store, shift):
    X = normal(100, 4) + shift
    X[:20] = X[20:].mean(axis=0)
    for center in "mean", X.mean(axis=0):
        with pytest.warns(UserWarning, match="dropped 20 observations"):
            fit = tyler(store(X), center=center)
        assert_allclose(
            np.linalg.eigvalsh(fit.scatter), [0.6945, 0.7567, 1.1505, 1.3983], atol=1e-4
        )


@each_storage
@pytest.mark.parametrize("center", ["median", "mean", "joint", None])
def test_rows_that_sum_to_zero(store, center):
    X = normal(200, 6)
    X[:, 1:5] -= X[:, 1:5].mean(axis=1, keepdims=True)
    with pytest.raises(
        NotScalableError, match=r"rank 5 of 6: columns \D*1\D+2\D+3\D+4\D* depend.*shrinkage"
    ):
        tyler(store(X), center=center)
    with pytest.raises(NotScalableError, match="rank 5 of 6"):
        scale_frame(store(X))


@each_storage
def test_sound_data_pass_in_any_storage(store):
    X = normal(200, 4) @ conditioned(4, 2) + 1
    assert_allclose(tyler(store(X)).scatter, tyler(X).scatter, atol=1e-4)


def test_shares_of_a_whole():
    with pytest.raises(NotScalableError, match="rank 2 of 3: columns 0, 1, 2"):
        tyler(np.random.default_rng(0).dirichlet([1, 2, 3], 300))


def test_each_column_has_its_own_precision():
    table = pd.DataFrame({"time": 1.7e9 + np.arange(200), "x": np.float32(normal(200))})
    assert_allclose(tyler(table).scatter, tyler(table.astype(float)).scatter)


def verdict(X, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            fit = tyler(X, **options)
        except NotScalableError:
            return "refused"
    return (
        fit.converged,
        (fit.weights == 0).tolist(),
        sum("unique" in str(w.message) for w in caught),
    )


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(
    shape=st.sampled_from([(6, 2), (8, 2), (9, 2), (9, 3), (12, 3)]),
    seed=st.integers(0, 10**6),
    shifts=st.lists(st.sampled_from([0, 70, -333, 10**4]), min_size=3, max_size=3),
    units=st.lists(st.sampled_from([1, 10, 3, 1e-7, 1e30]), min_size=3, max_size=3),
    center=st.sampled_from(["median", "mean"]),
)
@pytest.mark.slow
def test_the_verdict_survives_shifts_and_units(shape, seed, shifts, units, center):
    Z = np.random.default_rng(seed).integers(1, 4, shape)
    moved = (Z + shifts[: shape[1]]) / units[: shape[1]]
    assert verdict(moved, center=center) == verdict(Z, center=center)


def test_decimal_ties():
    Z = np.array([[1, 2], [2, 1], [1, 3], [2, 3], [2, 1], [1, 1], [1, 3], [3, 2]])
    assert verdict(Z) == verdict((Z + 70) / 10) == "refused"


@pytest.mark.parametrize("filler", [0, None])
def test_a_mostly_tied_column_is_named(filler):
    table = pd.DataFrame(normal(300, 5), columns=list("abcde"))
    table.loc[:269, "d"] = table["d"][270:].mean() if filler is None else filler
    with pytest.raises(NotScalableError, match=r"270 of the 300.* column 'd'") as caught:
        tyler(table, center="mean" if filler is None else "median")
    assert "rows 0" not in str(caught.value)


@pytest.mark.parametrize("tol", [1e-4, 1e-10])
def test_a_limit_is_no_estimate_at_any_tolerance(tol):
    X = normal(20, 2)
    X[:10, 1] = 0
    with pytest.raises(NotScalableError, match="10 of the 20"):
        tyler(X @ normal(2, 2), center=None, tol=tol)


def test_many_estimates():
    blocks = np.block([[normal(8, 2), np.zeros((8, 3))], [np.zeros((12, 2)), normal(12, 3)]])
    for X in [[1, 0], [-1, 0], [0, 100], [0, -100]], blocks @ normal(5, 5, seed=1):
        with pytest.warns(UserWarning, match="not unique"):
            tyler(X, center=None)
    samples = normal(30, 4, 6)
    samples[:, :2, 3:] = samples[:, 2:, :3] = 0
    with pytest.warns(UserWarning, match="not unique"):
        matrix_normal(normal(4, 4, seed=1) @ samples @ normal(6, 6, seed=2))


@pytest.mark.parametrize("options", [{}, {"tol": 1e-4}, {"method": "osi"}])
@pytest.mark.parametrize("kind", ["plain", "disguised", "complex", "float32"])
@pytest.mark.parametrize(
    "zeros", [np.tri(4, k=-1), np.tri(2, k=-1), np.kron(np.tri(2, k=-1), np.ones((2, 3)))]
)
def test_a_bounded_likelihood_with_no_maximum(zeros, kind, options):
    m, n = zeros.shape
    samples = normal(50, m, n, complex=kind == "complex") * (1 - zeros)
    if kind != "plain":
        samples = conditioned(m, 1) @ samples @ conditioned(n, 1, seed=1)
    if options.get(
        "method"
    ):  # too slow to show which it is, but it must not claim to have converged
        with warnings.catch_warnings(), contextlib.suppress(NotScalableError):
            warnings.simplefilter("ignore")
            assert not matrix_normal(samples, **options).solution.converged
        return
    with pytest.raises(NotScalableError, match="no maximum"):
        matrix_normal(np.float32(samples) if kind == "float32" else samples, **options)


def test_a_jordan_block_has_no_maximum_and_a_small_block_has_one():
    pencil = conditioned(3, 1) @ np.array([np.eye(3), np.eye(3) + np.eye(3, k=1)])
    with pytest.raises(NotScalableError, match="no maximum"):
        matrix_normal(pencil, center=None)
    assert matrix_normal(normal(50, 4, 4) * (1 - 0.9999 * np.tri(4, k=-1))).solution.converged


def test_a_refusal_costs_about_as_many_turns_as_sweeps(monkeypatch):
    turns, sweeps, least = [], [], obstruction._least
    monkeypatch.setattr(obstruction, "_least", lambda *given: turns.append(1) or least(*given))
    for samples in (normal(3, 7, 10, seed=seed) for seed in range(6)):
        with pytest.raises(NotScalableError, match="no maximum"):
            matrix_normal(samples - samples.mean(axis=0), center=None, callback=sweeps.append)
    assert len(turns) / 2 < 3 * len(sweeps)


def test_centres():
    samples = normal(9, 3, 2)
    assert matrix_normal(samples, center=[[1], [2], [3]]).mean.tolist() == [[1, 1], [2, 2], [3, 3]]
    for fit, data in (tyler, samples[:, 0]), (matrix_normal, samples):
        with pytest.raises(TypeError, match="True"):
            fit(data, center=True)


@pytest.mark.parametrize("options", [{}, {"normalize": "det"}, {"center": "joint"}])
@pytest.mark.parametrize("unit", [1e-310, 1e-170, 1e170])
def test_an_estimate_beyond_float64_is_refused(options, unit):
    try:
        assert np.isfinite(tyler(normal(40, 3) * [1, unit, 1], **options).scatter).all()
    except ValueError as error:
        assert "range" in str(error)


def test_more_entries_than_blas_can_count():
    with pytest.raises(ValueError, match="32 bits"):
        Frame(np.broadcast_to(0.0, (2**25 + 8, 64)))


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_other_kinds_of_table(library):
    module = pytest.importorskip(library)
    make = module.DataFrame if library == "polars" else module.table
    columns = dict(zip("abc", normal(3, 30), strict=True))
    assert_allclose(tyler(make(columns)).scatter, tyler(pd.DataFrame(columns)).scatter)
    with pytest.raises(TypeError, match="column 'day'"):
        tyler(make(columns | {"day": [datetime.date(2024, 1, d + 1) for d in range(30)]}))
    with pytest.raises(ValueError, match="row 0, column 'd'"):
        tyler(make(columns | {"d": [None, *range(29)]}))


def test_agrees_with_icsnp_on_the_hbk_data():
    """The values are those of R's ICSNP::tyler.shape, as statsmodels' tests record them."""
    robust = Path(pytest.importorskip("statsmodels.robust").__file__).parent
    center = [1.5583333333333333, 1.8033333333333335, 1.66, -0.0866666666666667]
    fit = tyler(
        pd.read_csv(robust / "tests/results/hbk.csv"), center=center, normalize="det", tol=1e-13
    )
    expected = [1.277856643343122, 1.743589223324287, 2.417486791841682, 0.409157014373402]
    assert_allclose(fit.scatter.diagonal(), expected, rtol=1e-10)


def test_rounded_shares_of_a_whole():
    shares = (100 * np.random.default_rng(0).dirichlet([1, 2, 3], 300)).round(2)
    with pytest.warns(UserWarning, match="columns 1, 2, 3 nearly depend"):
        tyler(np.c_[normal(300), shares])


def test_filled_rows_that_the_caller_has_centred():
    X = normal(100, 4) + 3
    X[:20] = X[20:].mean(axis=0)
    with pytest.warns(UserWarning, match="dropped 20"):
        fit = tyler(X - X.mean(axis=0), center=None)
    assert_allclose(fit.scatter, tyler(X[20:], center="mean").scatter, atol=1e-8)
    shrunk = X * np.where(np.arange(100) % 9, 1, 1e-20)[:, None]
    assert_allclose(tyler(shrunk, center=None).scatter, tyler(X, center=None).scatter, atol=1e-8)


@pytest.mark.parametrize(("units", "seed"), [([5e-3, 2e-4], 35), ([1e-2, 1e-4], 18)])
def test_the_second_scaling_does_not_overrule_a_dependence_at_the_edge_of_rounding(units, seed):
    with pytest.raises(NotScalableError, match=r"rank 1 of 2|1-dimensional subspace"):
        tyler((normal(6, 1, seed=seed) * units).round(8), center="mean")
