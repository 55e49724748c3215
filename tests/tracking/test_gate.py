"""The gate's decisions, on scripted measurements."""

import itertools
import math
import re

import pandas as pd
import pytest

from opbench.tracking import gate, summary
from opbench.tracking.patterns import RelativeThresholds
from opbench.tracking.project import MeasurementError, Side, changed_libraries
from opbench.tracking.selection import default_selection
from opbench.tracking.thresholds import unmasked


def verdict(unit, base, head, same_libraries=True):
    """Each side's values round by round; the last repeats."""
    values = {
        s: itertools.chain(v, itertools.repeat(v[-1]))
        for s, v in {"base": base, "head": head}.items()
    }
    order = []

    def measure(side, patterns):
        assert any(re.search(pattern, "b('x', 1.5)") for pattern in patterns)
        order.append(side)
        row = {"benchmark": "b", "parameters": {"m": "x", "w": 1.5}, "unit": unit, "samples": []}
        return pd.DataFrame([row | {"value": next(values[side])}])

    (case,) = gate.compare(measure, ["b"], lambda _: None, same_libraries)
    assert order.count("base") == order.count("head")
    return case.verdict


@pytest.mark.parametrize(
    ("unit", "base", "head", "expected"),
    [
        ("instructions", [1000], [1021], "regression"),
        ("instructions", [1000], [1019], "same"),
        ("instructions", [1000], [975], "improvement"),
        ("work", [10], [8], "faster, unconfirmed"),
        ("sweeps", [10], [11], "regression"),
        ("sweeps", [289], [290], "same"),
        ("sweeps", [11], [10], "improvement"),
        ("sweeps", [10], [1e6], "regression"),
        ("sweeps", [math.inf], [math.inf], "same"),
        ("sweeps", [math.inf], [10], "improvement"),
        ("bytes", [100], [112], "regression"),
        ("bytes", [100], [108], "same"),
        ("another unit", [1], [1.15], "regression"),
        ("digits lost", [5], [6.2], "regression"),
        ("rate", [0.1], [0.12], "regression"),
        (
            "work",
            [10],
            [12, 12, 10.5, 12, 12, 10.5, 12],
            "same",
        ),  # two of six rounds are not slower
        ("work", [10], [12, 12, 10.5, 12], "regression"),  # but one may be
        ("work", [10], [10.8, 12], "regression"),  # a first round just below the threshold
        ("seconds", [1, 1, 1, 1, 1, 1.4], [1.5], "same"),  # only half of the rounds are slower
        ("digits lost", [5], [8], "regression"),
        ("digits lost", [5], [5.5], "same"),
        ("rate", [1e-4], [0.02], "regression"),
        ("work", [10], [12], "regression"),
        ("work", [10], [10.5], "same"),
        ("work", [10], [12, 12, 10, 13, 10], "same"),  # it does not confirm itself
        ("work", [10, 10, 7, 10], [10, 13, 10], "same"),  # one lucky round of the base
        ("work", [10, 10, 10, 13, 10], [12], "regression"),
        ("work", [10], [12, 12, 12, 12, 10], "same"),  # three slow rounds of one case are chance
        ("work", [10], [math.nan], "regression"),
        ("seconds", [1], [math.nan], "regression"),
        ("seconds", [1], [1.5], "regression"),
        ("seconds", [1, 1, 1.8, 1, 1, 1.8, 1], [1.5], "regression"),
        ("seconds", [1], [1.8, 1.8, 1.8, 1.8, 1.8, 1], "same"),  # a long slow spell
        ("seconds", [1, 1, 1, 1.8], [1.8], "same"),  # a quiet spell that only the base had
    ],
)
def test_verdicts(unit, base, head, expected):
    assert verdict(unit, base, head) == expected


def compared(heads, unit="work", bases=None, **options):
    """The verdicts on several cases whose base is 10, and the names that each call measured."""
    rounds, calls = (
        {name: itertools.chain(v, itertools.repeat(v[-1])) for name, v in heads.items()},
        [],
    )

    def measure(side, patterns):
        names = [name for name in heads if any(re.search(p, name) for p in patterns)]
        calls.append((side, names))
        values = [next(rounds[n]) if side == "head" else (bases or {}).get(n, 10) for n in names]
        table = pd.DataFrame({"benchmark": names, "value": values, "unit": unit})
        return table.assign(parameters=[{}] * len(names), samples=[[]] * len(names))

    cases = gate.compare(measure, ["."], lambda _: None, **options)
    return {case.name: case.verdict for case in cases}, calls[2:]


def test_three_benchmarks_confirm_each_other_in_three_alternating_rounds():
    verdicts, calls = compared(
        {"a": [13], "b": [13], "c": [13], "d": [13, 13, 10.9, 13], "e": [10]}
    )
    assert list(verdicts.values()) == ["regression"] * 3 + ["suspect", "same"]
    assert [side for side, _ in calls] == ["base", "head", "head", "base", "base", "head"]
    assert (
        len(compared({"a": [13], "b": [13]})[1])
        == 12
        == len(compared(dict.fromkeys("abc", (13,)), "seconds")[1]) - 2
    )


def test_the_worst_suspects_go_first_and_none_is_forgotten():
    heads = {name: [20 + i, 10] for i, name in enumerate("abcdefg")} | {"a": [20]}
    verdicts, calls = compared(heads)
    assert calls[0][1] == list("bcdefg") and verdicts == dict.fromkeys("bcdefg", "same") | {
        "a": "regression"
    }


def test_a_new_benchmark_is_no_regression_and_libraries_get_six_rounds():
    assert compared({"a": [10], "b": [99]}, "sweeps", {"b": math.nan})[0] == {
        "a": "same",
        "b": "new",
    }
    assert len(compared({"a": [10]}, "seconds", same_libraries=False)[1]) == 10


def test_nothing_to_compare_is_no_pass():
    with pytest.raises(MeasurementError, match="fails or is skipped"):
        verdict("seconds", [math.nan], [math.nan])
    with pytest.raises(MeasurementError, match="no benchmark matches"):
        compared({})


def test_libraries_are_compared_by_wall_time():
    assert verdict("seconds", [1], [1.5], same_libraries=False) == "regression"
    with pytest.raises(MeasurementError):
        verdict("work", [10], [20], same_libraries=False)
    for same, name in (True, "work.Frame.track_work"), (False, "timing.Frame.time_solve"):
        matches = [
            any(re.search(p, f"{name}('osi', 50)") for p in default_selection(s))
            for s in (same, not same)
        ]
        assert matches == [True, False]


def test_only_a_count_can_stand_for_no_convergence():
    assert [unmasked(1e6, unit) for unit in ("sweeps", "bytes")] == [math.inf, 1e6]


@pytest.mark.parametrize(
    ("count", "time", "expected"),
    [(100, 12, "same"), (100, 14, "regression"), (math.nan, 12, "regression")],
)
def test_time_is_a_coarse_check_where_there_is_a_count(count, time, expected):
    def measure(side, patterns):
        rows = [
            ("instructions.Frame.track_instructions", "instructions", count),
            ("work.Frame.track_work", "work", time if side == "head" else 10),
        ]
        rows = [row for row in rows if any(re.search(p, f"{row[0]}(5)") for p in patterns)]
        table = pd.DataFrame(rows, columns=["benchmark", "unit", "value"])
        return table.assign(parameters=[{"n": 5}] * len(rows), samples=[[]] * len(rows))

    cases = gate.compare(measure, ["."], lambda _: None)
    assert [case.verdict for case in cases] == [
        "skipped" if math.isnan(count) else "same",
        expected,
    ]
    assert ("needs valgrind" in gate.why_no_counts(cases)) == math.isnan(count)


FAILS, SKIPS = None, math.nan


def judged(values, unit="sweeps", **options):
    """The cases of some benchmarks, each given as its base's value and its head's."""

    def measure(side, patterns):
        rows = []
        for name, sides in values.items():
            value = sides[side == "head"]
            row = {"benchmark": name, "parameters": {}, "unit": unit, "samples": [], "value": value}
            if value is FAILS:
                row |= {"value": math.nan, "status": "failed"}
            if any(re.search(pattern, name) for pattern in patterns):
                rows.append(row)
        return pd.DataFrame(rows)

    return gate.compare(measure, ["."], lambda _: None, **options)


@pytest.mark.parametrize(
    ("base", "head", "expected"),
    [
        (FAILS, FAILS, "broken"),
        (SKIPS, FAILS, "broken"),
        (FAILS, SKIPS, "broken"),
        (SKIPS, SKIPS, "skipped"),
        (SKIPS, 5, "new"),
        (FAILS, 5, "new"),
        (5, SKIPS, "regression"),
    ],
)
def test_what_was_not_compared_is_named(base, head, expected):
    cases = judged({"fine": (1, 1), "odd": (base, head)})
    assert [case.verdict for case in cases] == ["same", expected]
    assert summary.gaps(cases, []) == ["neither side can run odd"] * (expected == "broken")
    assert bool(summary.gaps(cases, ["fine", "odd"])) == (expected in ("broken", "skipped"))
    assert "no benchmark matches absent" in summary.gaps(cases, ["fine", "absent"])


def test_a_trailer_accepts_a_cost_but_no_failure_and_hides_no_other_suspect():
    values = {"a.slow": (10, 20), "a.fails": (10, FAILS)}
    assert [case.verdict for case in judged(values, accepted=["^a"])] == ["accepted", "regression"]
    cases = judged({"f(1": (10, 20), "other": (10, 15)}, "work", accepted=["f(1"])
    assert [case.verdict for case in cases] == ["accepted", "regression"]


def test_a_series_may_have_a_threshold_of_its_own():
    thresholds = RelativeThresholds({"regressions_thresholds": {"lax": 0.5, "strict": 0.001}})
    cases = judged({"lax": (100, 140), "strict": (100, 101)}, thresholds=thresholds)
    assert [case.verdict for case in cases] == ["same", "regression"]


def test_a_heavier_import_is_not_blamed_on_the_solver():
    values = {
        gate.IMPORT_PEAK: (60, 110),
        "footprint.Memory.peakmem_same": (200, 251),
        "footprint.Memory.peakmem_more": (200, 290),
    }
    verdicts = [case.verdict for case in judged(values, "bytes")]
    assert verdicts == ["regression", "same", "regression"]


def test_only_pins_that_can_move_a_count_are_other_libraries():
    base = Side("base", None, {}, {"numpy": ["2.0"], "hatchling": ["1.0"]})
    head = Side("head", None, {}, {"numpy": ["2.0"], "hatchling": ["1.1"]})
    assert changed_libraries(base, head) == []
    head.libraries["numpy"] = [""]
    assert changed_libraries(base, head) == ["numpy (2.0 → the newest)"]
