import numpy as np
import pandas as pd
import pytest

from opbench import instances, solve, theory
from opbench.harness.methods.contender import Contender
from opbench.paper.studies import time_omega
from opbench.rates import Rules


def test_the_theory_predicts_the_sweeps_where_a_run_converges():
    race = {"instance": "", "panel": "", "tol": 1e-10, "warmup": 10, "lag": 2}
    contenders = map(Contender.built_in, ["osi", "cholesky-or"])
    rows = time_omega.times(
        instances.frame(10, 12),
        *contenders,
        race=race,
        omegas=[1.0, 1.9, 1.999],
        runs=1,
        rules=Rules(),
    ).set_index("setting")
    frame = instances.frame(10, 12)
    warm = solve(frame, "osi", tol=0, max_iter=10).error
    for setting, rate in ("1.0", theory.beta_squared(frame)), ("1.9", 0.9):
        assert warm * rate ** (rows["predicted_sweeps"][setting] - 10) / 1e-10 == pytest.approx(1)
    assert rows.loc[["none", "1.999"], "predicted"].isna().all()


def test_predicted_sweeps_get_the_measured_cost_of_a_call_and_a_sweep():
    runs = pd.DataFrame({"sweeps": [10, 20, 40, 99], "time": [7, 9, 13, np.nan]})
    predicted = time_omega._predicted_time(runs.assign(predicted_sweeps=[5, 20, 100, np.nan]))
    np.testing.assert_allclose(predicted, [6, 9, 25, np.nan])
