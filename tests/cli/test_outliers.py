import numpy as np
import pandas as pd

import opbench
from opbench.cli.outliers import gross_outliers
from tests.reference import normal


def test_heavy_tails_are_no_outliers():
    rng, spoken = np.random.default_rng(0), 0
    for k, freedom in [(k, freedom) for k in (15, 40, 300) for freedom in (0.5, 1, 3, 100)]:
        tables = rng.normal(size=(60, k, 3)) / np.sqrt(rng.chisquare(freedom, (60, k, 1)))
        spoken += sum(
            gross_outliers(w)[0].size > 0 for w in opbench.tyler(tables, center=None).weights
        )
    assert spoken <= 3


def test_a_slipped_decimal_point_is_named_by_its_line(cli):
    data = (50 + 4 * normal(80, 3)).round(2)
    data[[6, 40], [1, 2]] *= [10, 100]
    pd.DataFrame(data).add_prefix("v").to_csv("t.csv", index=False)
    code, text = cli("solve", "t.csv", "--as", "tyler")
    assert code == 0 and "lines 8, 42: gross outliers" in text
