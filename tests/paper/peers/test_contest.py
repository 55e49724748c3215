import numpy as np
import pytest

from opbench.paper.peers import contest, tyler


@pytest.mark.parametrize("rate", [1e-11, 1e-3, 0.3, 0.93])
def test_least_effort_is_exact(rate):
    def error(effort):
        return rate**effort * (1 + 1 / effort)

    assert contest.least_effort(error) == next(e for e in range(1, 999) if error(e) <= contest.TOL)
    assert contest.least_effort(lambda effort: 1e-3) is None


def test_least_effort_does_not_overshoot_a_staircase():
    def error(effort):
        assert effort < 400, "a tolerance that the peer cannot reach"
        return 3e-3 * 0.1 ** (effort // 33)

    assert contest.least_effort(error) == 8 * 33


def test_peers_are_held_to_one_accuracy_and_absences_are_named():
    pytest.importorskip("statsmodels")
    entered = tyler.single(tyler.make_data(40, 4, 0, tyler.HEAVY), tyler.HEAVY)
    entered.solvers["absent"] = lambda: __import__("no_such_peer")
    entered.solvers["wrong"] = lambda: {"": lambda X, effort: np.eye(4)}
    rows = contest.compare(entered, runs=2).set_index("solver")
    assert rows.loc[["absent", "wrong", "opbench", "statsmodels"], "status"].tolist() == [
        "missing",
        "failed",
        "ok",
        "ok",
    ]
    assert (rows["error"].dropna() <= contest.TOL).all()
