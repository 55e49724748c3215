import numpy as np
import pytest
from matplotlib.figure import Figure

from opbench import report
from tests.helpers import lines, sized_rows


def test_cost_against_size_is_the_median_over_the_seeds():
    table = sized_rows(
        *(("x", n, seed, n * work) for n in (8, 2) for seed, work in enumerate([1, 2, 9]))
    )
    table.loc[2, "status"] = "max_iter"
    assert lines(report.scaling, table, "g") == {"x": [[2, 8], [4, 16]]}
    table.loc[1, "status"] = "max_iter"
    assert np.isnan(lines(report.scaling, table, "g")["x"][1][1])
    with pytest.raises(ValueError, match=r"no group 'G'.*'g'"):
        report.scaling(table, "G")


def test_cost_against_a_parameter_compares_the_same_instances():
    grid = [(f"A(m={m}, p={p})", 2, 0, m * p) for m in (1, 3) for p in (5, 7)]
    table = sized_rows(*grid, ("auto", 2, 0, 4), ("A(m=1, p=5)", 9, 0, 1000))
    table["param_m"] = table["method"].str.extract(r"m=(\d)").astype(float)
    with pytest.warns(UserWarning, match="1 instance.* not run with every value of m"):
        drawn = lines(report.sensitivity, table, "m")
    assert drawn == {
        "A(p=5)": [[1, 3], [5, 15]],
        "A(p=7)": [[1, 3], [7, 21]],
        "auto": [[1, 3], [4, 4]],
    }


def test_cost_against_omega():
    table = sized_rows(*(("x", 2, 0, w) for w in (9, 5, 6)), setting=["1.2", "1.5", "adaptive"])
    drawn = lines(report.sensitivity, table, "omega")
    assert drawn == {"x, ω fixed": [[1.2, 1.5], [9, 5]], "x": [[1.2, 1.5], [6, 6]]}


def of_a_family(*cases):
    """From (n, eps, work), for one method and seed."""
    table = sized_rows(*(("x", n, 0, work) for n, _, work in cases))
    table["family_eps"] = [eps for _, eps, _ in cases]
    return table.assign(instance=table["instance"] + table["family_eps"].astype(str))


def test_sizes_and_settings_of_a_family_are_never_pooled():
    table = of_a_family((2, 0.1, 10), (2, 0.3, 1), (4, 0.1, 20), (4, 0.3, 2))
    assert lines(report.scaling, table, "g") == {
        "x, eps=0.1": [[2, 4], [10, 20]],
        "x, eps=0.3": [[2, 4], [1, 2]],
    }
    assert lines(report.sensitivity, table, "eps") == {
        "x on g: 99×99×2": [[0.1, 0.3], [10, 1]],
        "x on g: 99×99×4": [[0.1, 0.3], [20, 2]],
    }


def test_a_setting_that_changes_with_the_size_leaves_its_group_whole():
    table = of_a_family((2, 0.1, 10), (4, 0.3, 2))
    assert list(report.table(table).index) == ["g"]
    assert lines(report.sensitivity, table, "family_eps") == {"x": [[0.1, 0.3], [10, 2]]}


def test_many_values_of_a_parameter_get_plain_ticks():
    table = of_a_family(*((2, 10.0**-power, 1) for power in range(13)))
    axes = report.sensitivity(table, "eps", ax=Figure().subplots())
    assert {"10⁻⁶", "10⁻⁷"} & {label.get_text() for label in axes.get_xticklabels()}
