import numpy as np
import pytest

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
