import math

import pytest

from opbench.report.document import milliseconds


@pytest.mark.parametrize(
    ("mean", "std", "text"),
    [
        (0.107, 0.0003, "107.0 ± 0.3"),
        (0.107, 0.02, "107 ± 20"),
        (0.00126, 0.0004, "1.3 ± 0.4"),
        (0.00126, math.nan, "1.3"),
    ],
)
def test_a_time_has_the_digits_that_its_deviation_needs(mean, std, text):
    assert milliseconds(mean, std) == text
