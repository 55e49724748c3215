import math

import pandas as pd
import pytest

from opbench import instances, solve, theory
from opbench.paper.studies import claims
from opbench.rates import Rules


@pytest.mark.parametrize(
    ("values", "waiting", "verdict"),
    [
        ([1.05, 1.1, 1.0], 0.7, "reproduced"),
        ([3, 4, 17], 0.7, "not reproduced"),
        ([1.05, 17, 9], 0.7, "inconclusive: the machine was busy"),
        ([1.4, 1.45, 1.6], 0, "inconclusive: the times lie on both sides of the bound"),
        ([1.05] * 16 + [17] * 4, 0, "reproduced"),
        ([1.05] * 13 + [17] * 7, 0, "inconclusive: the times lie on both sides of the bound"),
    ],
)
def test_a_timing_claim_within_the_noise_is_inconclusive(values, waiting, verdict):
    table = pd.DataFrame({"claim": "hilbert-time", "value": values, "waiting": waiting})
    judged = claims.judge(table.assign(seed=table.index), 0).set_index("claim")
    assert judged.loc["hilbert-time", "status"] == verdict


def test_claims_are_judged_by_the_median_and_can_fail():
    values = [("omega-opt", s, v) for s, v in enumerate([1.9, 1.62, 1.63])]
    values += [("osi-error", s, v) for s, v in enumerate([1e-8, 1e-3, 1e-3])]
    values += [("slope", s, v) for s, v in enumerate([0, 0, math.nan])]
    judged = claims.judge(pd.DataFrame(values, columns=["claim", "seed", "value"]), 0).set_index(
        "claim"
    )
    assert list(judged.index[judged["status"] == "reproduced"]) == ["omega-opt"]
    assert judged.loc["omega-opt", ["ours", "seeds_holding"]].tolist() == [1.9, 2]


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


@pytest.mark.parametrize(
    ("pd_or", "cholesky", "verdict", "median"),
    [
        ([1.6, 1.61, 1.62], [1.1, 1.1, 1.1], "not reproduced", 1.61),
        ([1.3, 1.3, 1.3], [0.7, 0.7, 0.7], "reproduced", 0.7),
        ([1.4, 1.45, 1.6], [0.5, 0.5, 0.5], "not reproduced", 0.5),
        ([1.4, 1.45, 1.6], [0.67, 0.67, 0.67], "inconclusive", 1.45),
        ([1, 1, 1], [1, math.nan, 1], "not reproduced", math.nan),
    ],
)
def test_a_claim_holds_only_if_all_its_parts_do(pd_or, cholesky, verdict, median):
    parts = {"pd-or": pd_or, "cholesky-or": cholesky}
    rows = [(part, seed, x) for part, own in parts.items() for seed, x in enumerate(own)]
    table = pd.DataFrame(rows, columns=["part", "seed", "value"]).assign(claim="hilbert-time")
    row = claims.judge(table, 0).set_index("claim").loc["hilbert-time"]
    assert row["status"].startswith(verdict) and row["median"] == pytest.approx(median, nan_ok=True)


def test_the_hilbert_claims_cover_each_method_of_their_sentences():
    stack = instances.hilbert(5, 7, 3)
    rows = claims.measure_hilbert(stack, seed=3, in_parts=True).set_index(["claim", "part"])
    assert list(rows.loc["hilbert-time"].index) == ["pd-or", "cholesky-or"]
    assert list(rows.loc["hilbert-geodesic-time"].index) == ["osi", "pd-or", "cholesky-or"]
    floors = {m: solve(stack, m, tol=0, max_iter=50, warmup=5).error for m in claims.SOR}
    assert rows.loc["sor-floor", "value"].to_dict() == pytest.approx(floors)

    def speed_up(problem, warmup):
        osi, sor = (solve(problem, m, tol=1e-4, warmup=warmup) for m in ("osi", "geodesic-or"))
        return osi.iterations / sor.iterations

    less = speed_up(stack, 5) / speed_up(instances.frame(50, 55, 3), 10)
    assert rows.loc["hilbert-faster", "value"].iloc[1] == pytest.approx(less, rel=0.1)
    older = claims.measure_hilbert(stack, seed=3, in_parts=False).set_index("claim")["value"]
    assert older["sor-floor"] == sorted(floors.values())[1]


@pytest.mark.parametrize(
    ("estimate", "slowdown", "verdict"),
    [
        (1.59, 1.1, "reproduced"),
        (1.59, 1.7, "the paper's numbers reproduce, but do not bear out its word"),
        (1.3, 1.7, "not reproduced"),
        (1.59, math.nan, "not reproduced"),
    ],
)
def test_a_word_is_overstated_only_where_we_get_the_papers_numbers(estimate, slowdown, verdict):
    values = {"omega-opt": 1.62, "omega-est": estimate, "est-near": slowdown, "too-large": 1.1}
    table = pd.DataFrame({"claim": list(values), "seed": 0, "value": list(values.values())})
    verdicts = claims.judge(table, 0).set_index("claim")["status"]
    assert verdicts["est-near"] == verdict
    assert verdicts["too-large"] == "not reproduced"  # the paper's numbers do bear that one out


def test_near_and_poor_are_judged_on_the_rate_by_one_measure():
    near, poor = claims.CLAIMS["est-near"], claims.CLAIMS["too-large"]
    assert near.measure == poor.measure and near.high == poor.low
    assert near.implied == pytest.approx(math.log(0.622) / math.log(0.736), rel=3e-3)

    frame, settings = instances.frame(50, 55), {"in_parts": True, "on_rates": True}
    rows = claims.measure_frame(frame, seed=0, settings=settings, rules=Rules())
    values, beta2 = rows.set_index("claim")["value"], theory.beta_squared(frame)
    for name, omega in ("est-near", values["omega-est"]), ("too-large", 1.8):
        expected = math.log(values["omega-opt"] - 1) / math.log(theory.rho(omega, beta2))
        assert values[name] == pytest.approx(expected, rel=0.02)
