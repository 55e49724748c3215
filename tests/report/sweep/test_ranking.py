import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from opbench import report
from opbench.report.sweep import ranking
from tests.helpers import lines, results, sized_rows


def test_ratios_and_the_table():
    rows = results(
        ("a1", "x", "none", 10),
        ("a1", "y", "none", 30),
        ("a2", "x", "none", None),
        ("a2", "y", "none", 50),
        ("b1", "x", "none", None),
        ("b1", "y", "none", None),
    )
    ratios, notes = ranking.costs(rows, "work").ratios()
    assert ratios.to_numpy().tolist() == [[1, 3], [np.inf, 1], [np.inf, np.inf]] and not notes
    assert report.table(rows).loc["a"].to_dict() == {"x": np.inf, "y": 40}
    axes = report.profile(rows, ax=Figure().subplots())
    assert "1e-10" in axes.get_title() and "work" in axes.get_xlabel()
    assert {line.get_label(): line.get_ydata()[-1] for line in axes.lines} == {
        "x": 1 / 3,
        "y": 2 / 3,
    }


def test_a_repeated_case_is_not_shown_by_its_luckiest():
    rows = results(*(("a1", m, "none", w) for m, w in [("x", 1), ("x", None), ("y", 2), ("y", 4)]))
    assert report.table(rows).loc["a"].to_dict() == {"x": np.inf, "y": 3}


def test_nothing_vanishes_without_a_word():
    both = [
        (i, m, s, 1)
        for i in ("a1", "a2")
        for m, s in [("x", "adaptive"), ("x", "1.5"), ("y", "none")]
    ]
    assert list(report.table(results(*both))) == ["x", "x, ω = 1.5", "y"]
    uneven = results(*both, ("b1", "y", "none", 1), ("a1", "x", "1.9", 1), ("a1", "z", "none", 1))
    with pytest.warns(UserWarning, match="fixed values of ω for method x.*group b.*method z"):
        assert len(report.profile(uneven, ax=Figure().subplots()).lines) == 2


@pytest.mark.parametrize(("column", "other"), [("tol", 1e-3), ("warmup", 0)])
def test_rows_with_other_limits_are_kept_apart(column, other):
    first, second = (sized_rows(("x", 2, 0, w), ("y", 2, 0, 2 * w)) for w in (10, 1))
    both = pd.concat([first, second.assign(**{column: other})])
    table = report.table(both)
    assert table.to_numpy().tolist() == [[10, 20], [1, 2]] and f"{other:g})" in table.index[1]
    assert sorted(y for _, (y,) in lines(report.scaling, both, "g").values()) == [1, 2, 10, 20]
    with pytest.warns(UserWarning, match="another tolerance"):
        assert "1 instance" in report.profile(both, ax=Figure().subplots()).get_title()


def test_all_that_the_spread_cannot_separate_are_best():
    table = sized_rows(
        *((method, 2, 0, w) for method, w in zip("abcde", [100, 104, 130, 130, None], strict=True))
    )
    table = table.assign(work_q25=[99, 103, 101, 125, None], work_q75=[101, 105, 140, 135, None])
    compared = ranking.costs(table, "work")
    expected = [[True, True, True, False, False]]
    assert compared.by_group().best.to_numpy().tolist() == expected
    assert compared.least(compared.ratios()[0]).to_numpy().tolist() == expected


def test_a_ranking_says_which_method_ran_compiled_code():
    table = sized_rows(("x", 2, 0, 1), ("y", 2, 0, 2), compiled=[False, True])
    note = "y ran compiled code on 1 instance(s)."
    assert report.table(table).attrs["note"] == note
    assert report.profile(table, ax=Figure().subplots()).get_title().endswith(note)
