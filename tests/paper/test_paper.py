import math

import numpy as np
import pandas as pd
import pytest

from opbench import Frame
from opbench.harness.clock import race
from opbench.harness.contenders import Outcome
from opbench.harness.slopes import fit_rate
from opbench.paper import claims, peers
from opbench.solver.result import History


def run(errors, status):
    return Outcome(status, len(errors) - 1, errors[-1], 1.0, "", History(errors, errors, errors))


def test_the_fit_leaves_out_transient_and_floor():
    t = np.arange(200)
    fit = fit_rate(run(np.maximum(0.8**t + 100 * 0.3**t, 1e-14), "stagnated"), warmup=5)
    assert fit.observed == pytest.approx(0.8, abs=1e-9)
    assert 0.8**fit.last > 3e-13 > 0.8 ** (fit.last + 1) and 0.8**fit.first < 3e-7


@pytest.mark.parametrize(
    ("errors", "status", "note"),
    [
        (np.maximum(0.1 ** np.arange(30), 1e-6), "stagnated", "too few points"),
        (np.ones(50), "max_iter", "did not converge"),
        (0.5 ** np.arange(40), "breakdown", "breakdown"),
    ],
)
def test_no_number_without_evidence(errors, status, note):
    fit = fit_rate(run(errors, status), warmup=2)
    assert math.isnan(fit.observed) and note in fit.note


def test_claims_are_judged_by_the_median_and_can_fail():
    values = [("omega-opt", s, v) for s, v in enumerate([1.9, 1.62, 1.63])]
    values += [("osi-error", s, v) for s, v in enumerate([1e-8, 1e-3, 1e-3])]
    values += [("slope", s, v) for s, v in enumerate([0, 0, math.nan])]
    judged = claims.judge(pd.DataFrame(values, columns=["claim", "seed", "value"]), 0).set_index(
        "claim"
    )
    assert list(judged.index[judged["status"] == "reproduced"]) == ["omega-opt"]
    assert judged.loc["omega-opt", ["ours", "seeds_holding"]].tolist() == [1.9, 2]


def test_a_race_warms_up_and_takes_turns():
    order = []
    times = race(
        {name: lambda name=name: order.append(name) for name in "ab"}, runs=3, sample=1e-12
    )
    assert "".join(order) == "abababab" and [len(t) for t in times.values()] == [3, 3]


def test_one_invalid_answer_in_a_race_gives_no_time():
    answers = iter([1, 1, 0, 1])
    times = race({"flaky": lambda: next(answers), "sound": lambda: 1}, 3, 0, valid=bool)
    assert np.isnan(times["flaky"]).all() and np.isfinite(times["sound"]).all()


@pytest.mark.parametrize("rate", [1e-11, 1e-3, 0.3, 0.93])
def test_least_effort_is_exact(rate):
    def error(effort):
        return rate**effort * (1 + 1 / effort)

    assert peers.least_effort(error) == next(e for e in range(1, 999) if error(e) <= peers.TOL)
    assert peers.least_effort(lambda effort: 1e-3) is None


def test_least_effort_does_not_overshoot_a_staircase():
    def error(effort):
        assert effort < 400, "a tolerance that the peer cannot reach"
        return 3e-3 * 0.1 ** (effort // 33)

    assert peers.least_effort(error) == 8 * 33


def test_peers_are_held_to_one_accuracy_and_absences_are_named(monkeypatch):
    pytest.importorskip("statsmodels")
    monkeypatch.setitem(peers.SOLVERS, "absent", lambda: __import__("no_such_peer"))
    monkeypatch.setitem(peers.SOLVERS, "wrong", lambda: {"": lambda X, effort: np.eye(4)})
    rows = (
        peers.compare(Frame(peers.make_data(40, 4, 0)), runs=2)
        .query("share == 1")
        .set_index("solver")
    )
    assert rows.loc[["absent", "wrong", "opbench", "statsmodels"], "status"].tolist() == [
        "missing",
        "failed",
        "ok",
        "ok",
    ]
    assert (rows["error"].dropna() <= peers.TOL).all()
