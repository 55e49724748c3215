import pytest

from opbench import instances, solve, theory
from opbench.paper.studies import estimate
from opbench.rates import Rules

SETTINGS = {"warmups": [3, 10], "lags": [2, 4], "raced": [5]}
FRAME = instances.frame(10, 11)


def test_the_estimates_are_those_that_solve_makes():
    rows = estimate.estimates(FRAME, seed=0, settings=SETTINGS, rules=Rules())
    assert list(zip(rows["warmup"], rows["lag"], strict=True)) == [(3, 2), (10, 2), (10, 4)]
    for row in rows.itertuples():
        run = solve(FRAME, "cholesky-or", warmup=row.warmup, lag=row.lag)
        assert theory.optimal_omega(row.estimate) == pytest.approx(run.omega, rel=1e-9)


def test_each_rule_is_run_to_the_end_and_a_miss_has_no_count(monkeypatch):
    best = theory.optimal_omega(theory.beta_squared(FRAME))
    expected = {
        "optimal": solve(FRAME, "cholesky-or", omega=best, warmup=10).iterations,
        "p = 5": solve(FRAME, "cholesky-or", warmup=5).iterations,
        "reestimated": solve(FRAME, "cholesky-or", omega="reestimated").iterations,
    }
    options = {"family": estimate.Family(None), "seed": 0, "settings": SETTINGS, "rules": Rules()}
    assert estimate.race(FRAME, **options).set_index("rule")["sweeps"].to_dict() == expected
    monkeypatch.setattr(estimate, "MOST_SWEEPS", 20)
    assert estimate.race(FRAME, **options)["sweeps"].isna().all()
