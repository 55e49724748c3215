"""The fit of an observed rate, and the prediction beside it."""

import math

import numpy as np
import pytest

from opbench import Kraus, harness, instances, theory
from opbench.rates import fit_rate
from opbench.storage import legacy
from tests.reference import normal

t = np.arange(400)
NOISE = 10 ** np.random.default_rng(0).uniform(-0.5, 0.5, 400)


def test_the_fit_leaves_out_transient_and_floor():
    fit = fit_rate(np.maximum(0.8**t + 100 * 0.3**t, 1e-14), "stagnated", warmup=5)
    assert fit.observed == pytest.approx(0.8, abs=1e-9)
    assert 0.8**fit.last > 3e-13 > 0.8 ** (fit.last + 1) and 0.8**fit.first < 3e-7 < 0.8 ** (
        fit.first - 1
    )


def test_a_floor_is_found_whatever_the_status():
    errors = 0.65**t + 1e-9 * NOISE
    assert legacy.rules(2).fit(errors, "max_iter", 5, False).observed > 0.66
    assert fit_rate(errors, "max_iter", 5).observed == pytest.approx(0.65, abs=2e-3)


def test_a_plateau_before_the_descent_is_left_out():
    errors = np.minimum(1e-5, 1e-5 * 0.7 ** (t[:135] - 100.0))
    fit = fit_rate(errors, "converged", 5)
    assert fit.observed == pytest.approx(0.7) and fit.first >= 100


def test_oscillation_about_the_line_is_no_poor_fit():
    errors = (0.8**t * (1.02 + np.cos(1.3 * t)))[:120]
    assert fit_rate(errors, "converged", 5).observed == pytest.approx(0.8, abs=0.01)


def test_the_model_at_the_optimal_omega():
    errors = (np.maximum(t - 10, 1) * 0.6**t)[:60]
    assert fit_rate(errors, "converged", 10, defective=True).observed == pytest.approx(0.6)
    assert fit_rate(errors, "converged", 10).observed > 0.61


@pytest.mark.parametrize(
    ("errors", "status", "note"),
    [
        (np.maximum(0.1 ** t[:30], 1e-6), "stagnated", "too few points above the floor"),
        (0.1 ** t[:10], "converged", "too few points"),
        (0.999**t, "max_iter", "fell too little"),
        (NOISE, "max_iter", "too few points above the floor"),
        (0.5**t + 1e-5 * 0.999**t, "max_iter", "fell too little"),  # it ends on a plateau
        ((1.0 + t) ** -3, "converged", "not close to a line"),  # the solution is only a limit
        (
            0.9 ** t[:200] * 100.0 ** (abs(t[:200] - 168) % 32 < 8),
            "converged",
            "not close to a line",
        ),
        (np.append(0.5 ** t[:40], np.inf), "max_iter", "did not converge"),
        (0.5 ** t[:40], "breakdown", "breakdown"),
    ],
)
def test_no_number_without_evidence(errors, status, note):
    fit = fit_rate(errors, status, warmup=2)
    assert math.isnan(fit.observed) and note in fit.note


def test_a_bend_alone_or_scatter_alone_spoils_a_fit():
    sweeps = np.arange(200)
    bent = (1.0 + t) ** -20  # smooth, but ever flatter
    wavy = 0.9**sweeps * np.exp(1.5 * np.cos(2 * np.pi * sweeps / 25))  # with no trend
    for errors in bent, wavy:
        assert "not close to a line" in fit_rate(errors, "converged", 0).note


@pytest.mark.parametrize(("straight", "first"), [(4.8, 4.5), (3.2, 3)])
def test_the_window_shortens_until_it_is_clear_of_the_transient(straight, first):
    decades = np.arange(100)[::-1] / 10  # above the last error
    errors = 10 ** np.where(decades > straight, straight + (decades - straight) / 8, decades)
    fit = fit_rate(errors, "converged", 0)
    assert fit.observed == pytest.approx(10**-0.1) and decades[fit.first] == pytest.approx(
        first, abs=0.11
    )


def test_the_window_starts_after_the_warm_up_and_the_old_fit_stays_as_it_was():
    errors = np.maximum(0.8**t + 0.5 * 0.7**t, 1e-9)[:150]
    assert (
        fit_rate(errors[:40], "converged", 9)[1:3]
        == legacy.rules(2).fit(errors[:40], "converged", 9, False)[1:3]
        == (10, 38)
    )
    assert legacy.rules(2).fit(errors, "stagnated", 5, False)[:3] == pytest.approx(
        (0.7995, 16, 77), abs=2e-4
    )
    assert (
        legacy.rules(2).fit(errors[:12], "converged", 5, False).note
        == "too few points above the floor"
    )


def test_a_sweep_predicts_the_rate_where_the_solution_is_not_unique():
    problem = {"family": "gaussian", "sizes": [[10, 10, 2], [4, 4, 3]], "seeds": [1]}
    rows = harness.sweep({"methods": ["osi"], "repeats": 1, "problems": [problem]})
    assert rows["rho"][0] == pytest.approx(0.949938, abs=1e-6)
    assert rows["slope"].to_numpy() == pytest.approx(rows["rho"], abs=2e-3)
    assert rows["note"].str.contains("not unique").tolist() == [True, False]


def test_an_eigenvalue_of_one_may_be_repeated_often():
    blocks = normal(3, 4, 4, complex=True)
    repeated = Kraus([np.kron(block, np.eye(5)) for block in blocks])
    assert theory.beta_squared(repeated) == pytest.approx(1)
    assert theory.beta_squared(repeated, below_one=True) == pytest.approx(
        theory.beta_squared(blocks)
    )
    assert theory.beta_squared(instances.gaussian(30, 30, 1), below_one=True) == pytest.approx(0)
