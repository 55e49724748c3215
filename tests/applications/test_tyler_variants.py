"""Batches, shrinkage, the joint centre, the covariance scale, and scikit-learn."""

import tracemalloc
import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from numpy.testing import assert_allclose

from opbench import ConvergenceWarning, NotScalableError, tyler
from opbench.applications.tyler import batch
from opbench.paper.peers import tyler as peers
from opbench.solver import kernel
from tests.reference import conditioned, crowded, normal


def heavy(*shape, seed=0, complex=False):
    mixing = conditioned(shape[-1], 1)
    return (
        normal(*shape, seed=seed, complex=complex)
        @ mixing
        / abs(normal(*shape[:-1], 1, seed=9)) ** 0.5
    )


def distances(X, fit):
    Y = (X - fit.center)[fit.weights > 0]
    return Y, np.einsum("ij,ji->i", Y.conj(), np.linalg.solve(fit.scatter, Y.T)).real


def assert_defining_equations(X, fit, joint=False):
    (Y, squares), n = distances(X, fit), X.shape[1]
    update = (1 - fit.shrinkage) * n / len(Y) * (Y.T / squares @ Y.conj()) + fit.shrinkage * np.eye(
        n
    )
    assert_allclose(update * n / update.trace(), fit.scatter, atol=1e-7 * abs(fit.scatter).max())
    assert_allclose(fit.weights[fit.weights > 0], 1 / squares / (1 / squares).sum(), rtol=1e-6)
    if joint:
        units = np.linalg.solve(np.linalg.cholesky(fit.scatter), Y.T) / np.sqrt(squares)
        assert np.linalg.norm(units.sum(axis=1)) <= len(X) - len(Y) + 1e-7


@pytest.mark.parametrize("complex", [False, True])
@pytest.mark.parametrize("center", [None, "median", "joint"])
@pytest.mark.parametrize("shrinkage", [0.05, 0.5, 1, "auto"])
@pytest.mark.parametrize("shape", [(60, 4), (12, 12), (6, 20), (2, 3)])
def test_shrinkage_solves_its_equation(shape, shrinkage, center, complex):
    X = heavy(*shape, complex=complex)
    fit = tyler(X, center=center, shrinkage=shrinkage)
    assert fit.converged and fit.error <= 1e-10 and 0 < fit.shrinkage <= 1
    assert_defining_equations(X, fit, center == "joint")


@pytest.mark.parametrize("shape", [(40, 5), (8, 15)])
def test_shrinkage_agrees_with_statsmodels(shape):
    theirs = pytest.importorskip("statsmodels.robust.covariance").cov_tyler_regularized
    X = heavy(*shape)
    expected = theirs(X, shrinkage_factor=0.3, maxiter=5000).cov
    assert_allclose(tyler(X, center=None, shrinkage=0.3).scatter, expected, atol=1e-8)


def test_shrinkage_needs_neither_rows_nor_rank():
    assert tyler(heavy(50, 1000), center=None, shrinkage="auto", max_iter=200).converged
    X = heavy(100, 6)
    X[:, :5] -= X[:, :5].mean(axis=1, keepdims=True)
    X[:, 5], X[:3] = 0, 0
    with pytest.warns(UserWarning, match="dropped 3"):
        assert_defining_equations(X, tyler(X, center=None, shrinkage="auto"))
    with pytest.raises(NotScalableError, match="shrinkage"):
        tyler(X[:5])


@pytest.mark.parametrize("complex", [False, True])
def test_automatic_shrinkage(complex):
    k, n = 12, 5
    X = heavy(k, n, complex=complex)
    U = X / np.linalg.norm(X, axis=1, keepdims=True)
    t = np.linalg.norm(n / k * U.T @ U.conj()) ** 2
    real = (n * n + (1 - 2 / n) * t) / (n * n - k * n - 2 * k + (k + 1 + 2 * (k - 1) / n) * t)
    other = (n * n - t / n) / (n * n - k * n - k + (k + (k - 1) / n) * t)
    assert tyler(X, center=None, shrinkage="auto").shrinkage == pytest.approx(
        other if complex else real
    )


@pytest.mark.filterwarnings("ignore:dropped")
@pytest.mark.parametrize("k", [3, 9, 41])
def test_a_row_at_the_median_does_not_count_in_the_automatic_shrinkage(k):
    X = heavy(k - 1, 2)
    X = np.vstack([X, np.median(X, axis=0)])
    expected = tyler(X[:-1], shrinkage="auto").shrinkage
    assert tyler(X, center="joint", shrinkage="auto").shrinkage == pytest.approx(expected)


@pytest.mark.parametrize("X", [heavy(80, 4) + 7, heavy(30, 3, complex=True), heavy(14, 10)])
def test_the_joint_centre_is_affine_equivariant(X):
    A, fit = conditioned(X.shape[1], 3, seed=5) * 1e5, tyler(X, center="joint")
    assert_defining_equations(X, fit, joint=True)
    moved = tyler(X @ A.T + 3, center="joint")
    assert_allclose(tyler(X * 1e200, center="joint").scatter, fit.scatter, atol=1e-8)
    assert_allclose(moved.center, A @ fit.center + 3, atol=1e-2)
    expected = A @ fit.scatter @ A.T
    assert_allclose(moved.scatter, expected * len(A) / expected.trace(), atol=1e-6)


@pytest.mark.parametrize("complex", [False, True])
def test_a_nearly_square_table_gets_its_joint_centre_by_newtons_method(complex):
    X, seen = heavy(100, 85, complex=complex), []
    fit = tyler(X, center="joint", callback=seen.append)
    assert fit.converged and len(seen) == fit.iterations < 15  # L-BFGS needs twice as many
    assert_defining_equations(X, fit, joint=True)
    with pytest.warns(ConvergenceWarning):
        stopped = tyler(X, center="joint", max_iter=2)
    assert stopped.iterations == 2 and 1e-6 < stopped.error < 1e-2


@pytest.fixture
def no_examination(monkeypatch):
    """Fail if a table is examined, whether its centre is fixed or joint."""
    for name in "examined", "examined_jointly":
        monkeypatch.setattr(batch.single, name, lambda *_: pytest.fail("the table was examined"))


def test_a_joint_centre_from_numpy_needs_no_examination(no_examination, monkeypatch):
    monkeypatch.setenv("OPBENCH_KERNEL", "none")
    assert tyler(heavy(200, 5), center="joint").converged


@pytest.mark.slow
def test_a_continuum_of_joint_centres_is_no_refusal():
    """With n + 2 rows, that needs as many positive as negative terms in their dependence."""
    tried = 0
    for seed in range(400):
        X = heavy(n := 4 + 2 * (seed % 3), n - 2, seed=seed)
        signs = np.sign(scipy.linalg.null_space(np.column_stack([X, np.ones(n)]).T))
        if signs.sum() == 0:
            tried += 1
            with pytest.warns(UserWarning, match="not unique|Stopped"):
                tyler(X, center="joint", tol=1e-9, max_iter=200)
    assert tried > 100


@pytest.mark.filterwarnings("ignore:dropped")
@pytest.mark.parametrize("shrinkage", [0, 0.2])
def test_a_joint_centre_that_lands_on_an_observation(shrinkage):
    repeated = np.vstack([np.tile([0.1, 0.2], (9, 1)), normal(30, 2)])
    symmetric = np.vstack([np.zeros(3), normal(10, 3), -normal(10, 3)])
    for X in repeated, symmetric, normal(9, 1):
        with pytest.warns(UserWarning, match="dropped"):
            fit = tyler(X, center="joint", shrinkage=shrinkage)
        assert (fit.center == (X[0] if X.shape[1] > 1 else np.median(X))).all()
        assert_defining_equations(X, fit, joint=True)


@pytest.mark.filterwarnings("ignore:dropped")
def test_the_joint_centre_of_one_column_is_its_median():
    for seed in range(40):
        X = heavy(7, 1, seed=seed)
        assert tyler(X, center="joint").center == np.median(X)


@pytest.mark.slow
def test_a_joint_centre_that_collapses_names_the_rows():
    for seed in range(8):
        repeated, lined = normal(5, 2, seed=seed), normal(12, 5, seed=seed)
        repeated[:3] = repeated[0]
        lined[:10] = lined[0] + np.outer(normal(10, seed=seed), lined[-1])
        with pytest.raises(NotScalableError, match="after dropping 3 observations"):
            tyler(repeated, center="joint")
        with pytest.raises(NotScalableError, match=r"rank|subspace"):
            tyler(lined, center="joint")


def test_a_joint_centre_that_creeps_towards_a_crowded_line_says_so():
    X = [[-1, 1], [-1, 1], [0, 0], [-1, -1], [-1, 0], [0, -1]]
    with pytest.warns(ConvergenceWarning, match="admits no estimate.*1-dimensional subspace"):
        assert not tyler(X, center="joint", max_iter=100).converged


@pytest.mark.filterwarnings("ignore:dropped", "ignore:The joint centre is drawn")
@pytest.mark.slow
def test_a_joint_centre_converges_only_if_it_is_balanced():
    unbalanced = 0
    for seed in range(12):
        X = heavy(5, 3, seed=seed)
        fit = tyler(X, center="joint")
        assert_defining_equations(X, fit, joint=fit.converged)
        # With n + 2 rows, the others balance only about one that lies in their convex hull.
        signs = np.sign(np.linalg.svd(np.c_[X, np.ones(5)].T)[2][-1])
        assert fit.status == ("converged" if abs(signs.sum()) == 3 else "stagnated")
        unbalanced += not fit.converged
    assert 0 < unbalanced < 12


@pytest.mark.parametrize("complex", [False, True])
@pytest.mark.parametrize("options", [{}, {"center": "joint"}])
def test_the_covariance_scale(options, complex):
    X = 1e6 * heavy(50, 3, complex=complex)
    median = scipy.stats.gamma(3).median() if complex else scipy.stats.chi2(3).median()
    assert np.median(distances(X, tyler(X, normalize="cov", **options))[1]) == pytest.approx(median)


@pytest.mark.filterwarnings("ignore:dropped")
@pytest.mark.parametrize("complex", [False, True])
@pytest.mark.parametrize("shrinkage", [0.01, "auto"])
@pytest.mark.parametrize(
    ("k", "n", "rank"), [(50, 400, 400), (1000, 64, 20), (2000, 30, 1), (4, 600, 600), (2000, 3, 3)]
)
def test_the_covariance_scale_with_shrinkage(k, n, rank, shrinkage, complex):
    mixing = 1e4 * normal(rank, n, seed=1)
    fit = tyler(normal(k, rank, complex=complex) @ mixing, shrinkage=shrinkage, normalize="cov")
    variance = np.var(normal(10**5, complex=complex))
    assert fit.scatter.trace().real == pytest.approx(variance * (mixing**2).sum(), rel=0.15)


def test_mostly_tied_columns_have_a_covariance_scale():
    X = np.eye(5)[np.arange(40) % 5] + 0.0
    assert 0.1 < tyler(X, center="mean", shrinkage=0.5, normalize="cov").scatter.trace() < 2


@pytest.mark.parametrize("shape", [(200, 4), (60, 17)])
@pytest.mark.parametrize("shrinkage", [0, 0.1])
@pytest.mark.parametrize("size", [1e12, 1e20, 1e200])
def test_a_joint_centre_withstands_any_outlier(size, shrinkage, shape):
    X, fits = normal(*shape), []
    for X[0, 1] in 1e8, size:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            fits.append(tyler(X, center="joint", shrinkage=shrinkage, normalize="cov"))
    assert_allclose(fits[1].scatter, fits[0].scatter, atol=1e-6)


@pytest.mark.parametrize("options", [{"center": "joint"}, {"shrinkage": 0.2}, {}])
def test_an_unreachable_tol_stagnates_within_max_iter(options):
    calls = []
    with pytest.warns(ConvergenceWarning):
        fit = tyler(heavy(50, 3), tol=1e-18, callback=calls.append, **options)
    assert fit.status == "stagnated" and len(calls) == fit.iterations < 1000 and fit.error < 1e-14


@pytest.mark.parametrize("center", [None, "joint"])
@pytest.mark.parametrize("shape", [(20, 40), (40, 30), (90, 4)])
def test_the_callback_sees_each_iteration(shape, center):
    calls = []
    fit = tyler(heavy(*shape), center=center, shrinkage=0.2, callback=calls.append)
    assert [call.iteration for call in calls] == list(range(1, fit.iterations + 1))
    assert max(calls[-1].residual, fit.error) <= 1e-10 < calls[-2].residual


def test_four_points_in_the_plane_have_many_joint_estimates():
    with pytest.warns(UserWarning, match="not unique"):
        tyler([[1, 0.1], [-2, 0], [0.3, 1], [0, -3]], center="joint")


@pytest.mark.parametrize("kind", peers.KINDS)
@pytest.mark.parametrize("options", [{"center": None}, {"center": "joint"}, {"shrinkage": "auto"}])
@pytest.mark.parametrize("shape", [(100, 8), (20_000, 10)])
def test_tails_and_units_are_no_reason_to_examine_a_table(shape, options, kind, no_examination):
    if kernel.name_in_use() == "none":
        pytest.skip("only the kernel's estimate of the distance spares the examination")
    X = peers.make_data(*shape, 0, kind)
    assert_defining_equations(X, tyler(X, **options))


def test_all_cores_give_the_answer_of_one():
    X = heavy(9, 20, 3)
    assert (tyler(X, workers=-1).scatter == tyler(X).scatter).all()


def mixed_batch(complex):
    X = heavy(4, 4, 24, 3, complex=complex) + 0.2
    X[0, 1, 3, 1] = np.nan
    X[0, 2] = crowded(24, 3, 12)
    X[0, 3] = crowded(24, 3, 8)
    X[1, 0, :, 2] = 5
    X[1, 1, :4] = X[1, 1, 4:].mean(axis=0)
    X[1, 2] -= X[1, 2].mean(axis=1, keepdims=True)
    X[1, 3] = np.tile(np.vstack([np.eye(3), -np.eye(3)]), (4, 1))
    X[2, 0] *= 1e200
    X[2, 1] *= [1, 1e-9, 1e9]
    X[2, 2] = 0
    X[2, 3] = X[2, 3] @ conditioned(3, 5)
    return X


@pytest.mark.parametrize("complex", [False, True])
@pytest.mark.parametrize("shrinkage", [0, 0.1, "auto"])
@pytest.mark.parametrize(
    ("center", "normalize"),
    [
        ("median", "trace"),
        ("mean", "det"),
        ("joint", "trace"),
        (None, "cov"),
        ([0.1, 0, 0], "trace"),
    ],
)
def test_each_table_of_a_batch_is_as_if_alone(center, normalize, shrinkage, complex, monkeypatch):
    monkeypatch.setattr(batch, "CHUNK_BYTES", 7 * 24 * 3 * 8)
    X, options = (
        mixed_batch(complex),
        {"center": center, "normalize": normalize, "shrinkage": shrinkage},
    )
    with pytest.warns(ConvergenceWarning, match=r"of 16 .* \[0, 1\]: .*NaN") as caught:
        fits = tyler(X, workers=1 + complex, **options)
    assert len(caught) == 1 and fits.solution is None and fits.converged[3].all()
    for index in np.ndindex(4, 4):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                alone = tyler(X[index], **options)
        except ValueError as error:
            expected = "infeasible" if isinstance(error, NotScalableError) else "invalid"
            assert fits.status[index] == expected and np.isnan(fits.scatter[index]).all()
            continue
        assert fits.status[index] == alone.status
        for name in "scatter", "center", "weights", "shrinkage":
            value = getattr(alone, name)
            assert_allclose(getattr(fits, name)[index], value, atol=1e-7 * np.abs(value).max())


@pytest.mark.parametrize("complex", [False, True])
@pytest.mark.parametrize("options", [{}, {"normalize": "cov"}, {"shrinkage": "auto"}])
def test_a_batch_drops_rows_at_the_centre_without_leaving_the_quick_path(
    options, complex, monkeypatch
):
    X, center = normal(40, 31, 3, complex=complex), normal(40, 3, seed=1)
    for i in range(40):
        X[i, i % 7 : i % 7 + i % 3] = center[i]
    alone, estimate = [], batch.single.estimate
    monkeypatch.setattr(batch.single, "estimate", lambda *a: alone.append(a) or estimate(*a))
    with pytest.warns(UserWarning, match=r"26 of 40 .* \[1\]: dropped 1 .*: row 1$"):
        fits = tyler(X, center=center, **options)
    assert len(alone) < 5
    for i in range(40):
        kept = (X[i] != center[i]).any(axis=1)
        expected = tyler(X[i, kept], center=center[i], **options)
        assert_allclose(fits.scatter[i], expected.scatter, atol=1e-7)
        assert_allclose(fits.weights[i, kept], expected.weights, atol=1e-8)
        assert not fits.weights[i, ~kept].any()


def test_a_batch_says_when_the_joint_centre_is_not_unique():
    X = normal(5, 4, 3)
    with pytest.warns(UserWarning, match="not unique") as caught:
        fits, alone = tyler(X, center="joint"), tyler(X[2], center="joint")
    assert "5 of 5" in str(caught[0].message)
    assert_allclose(fits.center[2], alone.center)


def test_windows_are_never_copied_whole(monkeypatch):
    monkeypatch.setattr(batch, "CHUNK_BYTES", 2**17)
    windows = np.lib.stride_tricks.sliding_window_view(np.float32(normal(3000, 8)), 100, axis=0)
    tracemalloc.start()
    fits = tyler(windows.swapaxes(1, 2))
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert fits.converged.all() and peak - kept < windows.nbytes / 4
    assert_allclose(fits.scatter[777], tyler(windows[777].T).scatter, atol=1e-8)


@pytest.mark.parametrize(
    "options",
    [
        {"shrinkage": 1.1},
        {"shrinkage": True},
        {"shrinkage": "best"},
        {"workers": 0},
        {"shrinkage": 0.1, "method": "osi"},
        {"center": "joint", "tolerance": 1},
    ],
)
def test_bad_options(options):
    with pytest.raises((ValueError, TypeError), match=list(options)[-1]):
        tyler(normal(9, 2), **options)


@pytest.mark.filterwarnings("ignore")
def test_scikit_learn():
    pytest.importorskip("sklearn")
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.utils.estimator_checks import check_estimator

    from opbench.sklearn import TylerCovariance

    check_estimator(TylerCovariance())
    check_estimator(TylerCovariance(shrinkage="auto"))
    X, y = normal(400, 3), np.arange(400) % 2
    fit = TylerCovariance().fit(X)
    gaussian = scipy.stats.multivariate_normal(fit.location_, fit.covariance_)
    assert fit.score(X) == pytest.approx(gaussian.logpdf(X).mean())
    assert np.median(fit.mahalanobis(X)) == pytest.approx(scipy.stats.chi2(3).median())
    X[y == 1] += 3
    analysis = LinearDiscriminantAnalysis(solver="lsqr", covariance_estimator=TylerCovariance())
    assert analysis.fit(X, y).score(X, y) > 0.98


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("complex", [False, True])
@pytest.mark.parametrize("tol", [1e-3, 1e-4, 1e-7, 1e-10])
def test_the_quick_path_never_passes_a_solution_that_is_only_a_limit(tol, complex, monkeypatch):
    X = normal(30, 12, 3, complex=complex)
    X[10:, :4, 1:] = 0  # exactly their share lie on a line
    X[20:, 4:, 0] *= 1e-2  # and the others nearly in a complement
    alone, solve_alone = [], batch.Batch._alone
    monkeypatch.setattr(batch.Batch, "_alone", lambda *a: alone.append(a[1]) or solve_alone(*a))
    fits = tyler(X, center=None, tol=tol)
    assert alone == list(range(10, 30)) and fits.converged[:10].all()
    assert tol > 1e-10 or (fits.status[10:] == "infeasible").all()


@pytest.mark.parametrize("complex", [False, True])
@pytest.mark.parametrize("shape", [(6, 3), (10, 8), (49, 3), (60, 20)])
def test_plain_batches_solve_their_equation_on_the_quick_path(shape, complex, monkeypatch):
    X, alone, solve_alone = normal(60, *shape, complex=complex), [], batch.Batch._alone
    monkeypatch.setattr(batch.Batch, "_alone", lambda *a: alone.append(a[1]) or solve_alone(*a))
    fits = tyler(X, center=None)
    assert len(alone) <= 3
    for table, scatter in zip(X, fits.scatter, strict=True):
        units = np.linalg.solve(np.linalg.cholesky(scatter), table.T)
        units /= np.linalg.norm(units, axis=0)
        k, n = table.shape
        assert np.linalg.norm(units @ units.conj().T / k - np.eye(n) / n) <= 1e-10
