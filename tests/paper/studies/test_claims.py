import math

import pandas as pd
import pytest

from opbench.paper.studies import claims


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
