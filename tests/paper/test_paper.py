import importlib.util
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from opbench import Kraus, instances, solve
from opbench.harness import verify
from opbench.harness.measure.timing import time_calls
from opbench.harness.methods.contender import Contender
from opbench.harness.spec.families import positive_entries
from opbench.harness.workers.pool import WorkerPool
from opbench.paper import diagonal
from opbench.paper.peers import contest, stacks, tyler
from opbench.paper.studies import certificates, chart, claims, cycles, rates
from opbench.rates import Rules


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
    times = time_calls(
        {name: lambda name=name: order.append(name) for name in "ab"}, runs=3, sample=1e-12
    )
    assert "".join(order) == "abababab" and [len(t) for t in times.values()] == [3, 3]


def test_one_invalid_answer_in_a_race_gives_no_time():
    answers = iter([1, 1, 0, 1])
    times = time_calls({"flaky": lambda: next(answers), "sound": lambda: 1}, 3, 0, valid=bool)
    assert np.isnan(times["flaky"]).all() and np.isfinite(times["sound"]).all()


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


def test_pymanopt_gets_the_exact_hessian():
    entered = stacks.stack(3, 5, 4, seed=0)
    objective, H = stacks.Reduced(entered.data), np.diag([1.0, -2, 0, 3]) + 0.5
    Y, h = np.eye(4) + 0.1, 1e-6
    for value, derivative in [
        (objective.cost, (objective.gradient(Y) * H).sum()),
        (objective.gradient, objective.hessian(Y, H)),
    ]:
        assert (value(Y + h * H) - value(Y - h * H)) / (2 * h) == pytest.approx(
            derivative, abs=1e-8
        )
    pytest.importorskip("pymanopt")
    assert list(contest.compare(entered, runs=1)["status"]) == ["ok", "ok"]


def test_a_claim_that_holds_one_way_only_says_so():
    values = {
        "geodesic-time": 4.4,
        "geodesic-time (dense)": 1.2,
        "sor-time": 0.3,
        "sor-time (dense)": 2,
    }
    table = pd.DataFrame({"claim": list(values), "seed": 0, "value": list(values.values())})
    verdicts = claims.judge(table, 0).set_index("claim")["status"]
    assert verdicts["geodesic-time"] == "reproduced with dense matrices only"
    assert verdicts["sor-time"] == "reproduced with the structure used only"


@pytest.mark.parametrize("method", [*diagonal.STEPS, "log-or", "stable-cholesky-or"])
def test_the_diagonal_sweeps_are_the_solvers(method):
    K = positive_entries((3, 4), 5, seed=1)
    omega = 1.2 if method == "pd-or" else 1.9
    history = solve(
        instances.matrix(K), method, omega=omega, warmup=3, tol=0, max_iter=25, record=True
    ).history
    P, step = K[..., None].copy(), method.replace("log", "geodesic").removeprefix("stable-")
    errors = [diagonal.sweep(P, step, np.array([w]))[0][0] for w in history.omega[1:]]
    assert errors == pytest.approx(history.error[1:], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "multiplier", "drifts"), [("3 × 3", 0.534, False), ("4 × 4", 0.578, True)]
)
def test_the_two_cycles(name, multiplier, drifts):
    problem = instances.matrix(certificates.EXAMPLES[name].matrix)
    (row,) = cycles.cycle(problem, cycles.DRAWN[name]).itertuples()
    assert (row.status, row.period, round(row.multiplier, 3)) == ("cycle", 3, multiplier)
    assert (abs(row.drift) > 1e-4) == drifts
    assert row.bound == pytest.approx(1.0 if drifts else 1.0316, abs=1e-4)


def test_the_map_tells_a_cycle_from_slow_progress():
    cycling = certificates.EXAMPLES["3 × 3"].matrix
    slow = np.triu(np.ones((3, 3))) + 1e-12
    settings = {"omegas": [1.2, 1.8], "budget": 256, "normalised": True, "proving": True}
    rows = chart.chart(Kraus([cycling, slow]), settings=settings).query("warmup == 0")
    counts = ["converged", "cycle", "proved", "slow", "breakdown"]
    outcomes = rows.set_index(["method", "setting"])[counts]
    assert outcomes.loc["geodesic-or", "1.80"].tolist() == [0, 1, 1, 1, 0]
    assert outcomes.loc["safe-geodesic-or", "1.80"].tolist() == [1, 0, 0, 1, 0]
    assert outcomes.loc["pd-or", "1.20"].tolist() == [1, 0, 0, 1, 0]  # whatever the scale of K
    assert outcomes.loc["pd-or", "1.80"]["breakdown"] > 0


def test_certificates_are_checked_again_from_their_rows():
    stored = certificates.prove(certificates.EXAMPLES["3 × 3"]).assign(instance="3 × 3")

    def differing(table):
        findings, derived = verify.Findings(), certificates.checked_again(table, ["3 × 3"])
        verify.check_derived(certificates.TABLE, table, derived, findings)
        return {difference[2] for difference in findings.differences}

    assert stored["status"].item() == "proved" and not differing(stored)
    assert differing(stored.assign(min_error=0.7)) == {"min_error"}
    assert differing(stored.assign(matrix="[[1, 2], [3, 4]]")) == {"matrix"}
    assert "status" in differing(stored.assign(period=2))
    assert differing(stored.iloc[:0]) == differing(pd.concat([stored] * 2)) == {"row"}


@pytest.mark.parametrize(("method", "omega"), [("log-or", 1.65), ("pd-or", 1.2), ("pd-or", None)])
def test_a_rate_that_rounding_hides_is_found_in_higher_precision(method, omega):
    (row,) = rates.rate(
        instances.hilbert(5, 7),
        Contender.built_in(method),
        omega=omega,
        warmup=5,
        rules=Rules(),
        higher_precision=True,
    ).itertuples()
    assert abs(row.deviation) < 3e-3 and (row.bits == 192 or method == "log-or")


def test_batches_and_shrinkage_are_scored_by_their_own_equations():
    pytest.importorskip("statsmodels"), pytest.importorskip("pyriemann")
    for entered in (
        tyler.batch(3, 12, 2, 0, kind=tyler.GAUSSIAN, complex=True),
        tyler.shrunk(5, 8, 0.5, 0),
    ):
        rows = contest.compare(entered, runs=1)
        assert (rows["status"] == "ok").all() and (rows["ratio"] > 0).all()
        assert entered.score(entered.data, np.eye(entered.data.shape[-1])) > 1e-3


def test_a_compiled_peer_gets_one_thread_too():
    if not (importlib.util.find_spec("robustat_py") and Path("/proc/self/task").is_dir()):
        pytest.skip("needs robustat-py and Linux")
    with WorkerPool() as workers:
        assert workers.call(_threads_started_by_robustat) <= 1


def _threads_started_by_robustat():
    fit = tyler.PEERS["robustat-py"]()[""]
    before = len(list(Path("/proc/self/task").iterdir()))
    fit(tyler.make_data(25, 3, 0), 300)
    return len(list(Path("/proc/self/task").iterdir())) - before
