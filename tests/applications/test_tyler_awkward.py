"""`converged`, `error` and `iterations` on tables that barely have an estimate, or have none."""

import numpy as np
import pytest
from numpy.random import default_rng

from opbench import NotScalableError, tyler
from tests import awkward

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::opbench.ConvergenceWarning")


@pytest.mark.parametrize("kernel", ["", "none"])
@pytest.mark.parametrize("center", awkward.CENTERS)
def test_converged_means_that_the_equations_hold(center, kernel, monkeypatch):
    if kernel:
        monkeypatch.setenv("OPBENCH_KERNEL", kernel)
    for shrinkage in awkward.SHRINKAGES:
        sweeps = []
        for X in map(awkward.table, range(28)):
            try:
                fit = tyler(X, center=center, shrinkage=shrinkage)
            except NotScalableError:
                assert shrinkage == 0
                continue
            residual = awkward.residual(X, fit, center == "joint")
            if fit.converged:
                assert residual < 1e-8
                sweeps.append(fit.iterations)
            else:  # only a joint centre can lack a solution and still give an estimate
                assert center == "joint" and fit.error == pytest.approx(residual, rel=1e-3)
        assert len(sweeps) >= 20 and np.median(sweeps) < 40 and max(sweeps) < 400


def test_each_table_of_a_batch_has_its_own_status():
    batch = default_rng(1).standard_t(3, (100, 10, 5))
    fits = tyler(batch, center="joint")
    assert fits.status[38] == "stagnated" and fits.error[38] > 0.01
    for X, status, error in zip(batch, fits.status, fits.error, strict=True):
        fit = tyler(X, center="joint")
        assert fit.status == status
        assert error == pytest.approx(awkward.residual(X, fit, joint=True), abs=1e-8)


def test_a_joint_centre_on_repeated_rows_takes_few_sweeps_and_counts_them():
    X = default_rng(0).standard_t(4, (2500, 5))
    usual = tyler(X, center="joint").iterations
    X[::25], seen = 0, []
    fit = tyler(X, center="joint", callback=lambda progress: seen.append(progress.iteration))
    assert fit.converged and not fit.center.any()
    assert seen == list(range(1, fit.iterations + 1))
    assert max(fit.iterations, tyler(X, center="joint").iterations) < 5 * usual


def test_small_shrinkage_on_a_resample():
    rng = default_rng(7)
    X = rng.standard_normal((24, 12))[rng.integers(24, size=24)]
    fit = tyler(X, center="mean", shrinkage=0.01)
    assert fit.converged and fit.iterations < 200 and awkward.residual(X, fit, False) < 1e-9


def test_the_rank_of_mixed_columns_about_their_median():
    X = default_rng(0).normal(size=(500, 6)) @ default_rng(1).normal(size=(6, 10))
    with pytest.raises(NotScalableError, match=r"rank 6.*[Rr]emove 4"):
        tyler(X)


def test_joint_centres_that_need_andersons_step():
    """L-BFGS in its place solves none. Rounding steers these runs, so not all must converge."""
    seeds = [585, 684, 700, 782, 1046, 1336, 1395]
    fits = [tyler(awkward.table(seed), center="joint") for seed in seeds]
    assert sum(fit.converged for fit in fits) >= 5
