import math

import numpy as np
import pytest

from opbench.tracking.levels import detect
from scripts import check_detector

INF = math.inf


@pytest.mark.parametrize(
    ("values", "unit", "expected"),
    [
        ([9, 9.1, 9, 11, 10.9, 11], "work", [(2, 3, "regression")]),
        ([1, 2, 2], "work", [(0, 1, "regression")]),
        ([1, 1, 1, 1, 1.3], "work", [(3, 4, "unconfirmed")]),
        ([1.3, 1, 1, 1.3, 1, 1, 1, 1.3, 1.3, 1, 1, 1], "work", []),
        ([1] * 5 + [2] * 5 + [1], "work", [(4, 5, "mended"), (9, 10, "improvement")]),
        ([1] * 5 + [2] * 5 + [4] * 5, "work", [(4, 5, "regression"), (9, 10, "regression")]),
        ([1] * 5 + [2] * 5 + [1.5] * 5, "work", [(4, 5, "regression"), (9, 10, "improvement")]),
        (1.05 ** np.arange(16), "work", [(0, 15, "regression")]),
        ([1, 1, 1.15, 1.15], "seconds", []),
        ([10, 11], "sweeps", [(0, 1, "regression")]),
        ([289, 290, 289, 291], "sweeps", []),
        ([100, 100, *range(100, 151, 2), 150], "sweeps", [(2, 27, "regression")]),
        (
            [10, 12, 10, 12],
            "sweeps",
            [(0, 1, "mended"), (1, 2, "improvement"), (2, 3, "regression")],
        ),
        (
            [10, INF, 10, math.nan],
            "sweeps",
            [(0, 1, "mended"), (1, 2, "improvement"), (2, 3, "regression")],
        ),
        ([0, 0.005, 0.02], "rate", [(1, 2, "regression")]),
        ([INF, INF], "sweeps", []),
        ([3], "work", []),
    ],
)
def test_steps_drifts_and_slow_runs(values, unit, expected):
    assert [(c.start, c.end, c.status) for c in detect(values, unit, 0.02)] == expected


def test_a_drift_has_the_levels_of_its_ends():
    (change,) = detect([2] * 10 + list(2 * 1.05 ** np.arange(1, 11)) + [2 * 1.05**10] * 10, "work")
    assert (change.start, change.end) == (9, 19)
    assert (change.before, change.after) == pytest.approx((2, 2 * 1.05**10))


@pytest.mark.parametrize(
    ("shape", "least", "most"),
    [("flat", 0, 2), ("step of 1.25", 190, 200), ("drift of 1% a commit", 190, 200)],
)
def test_the_alarms_in_200_noisy_histories(shape, least, most):
    assert least <= check_detector.our_alarms(check_detector.simulate(shape, 200, seed=1)) <= most
