import math

import numpy as np
import pytest

from opbench.tracking.levels import detect

INF = math.inf
R, M, I = "regression", "mended", "improvement"  # noqa: E741


@pytest.mark.parametrize(
    ("values", "unit", "expected"),
    [
        ([9, 9.1, 9, 11, 10.9, 11], "work", [(2, 3, R)]),
        ([1, 2, 2], "work", [(0, 1, R)]),
        ([1, 1.4, 1.4], "work", []),
        ([1, 1.4, 1.4], "ratio", []),
        ([1, 1.12, 1.12], "work", []),
        ([1, 2], "work", [(0, 1, "unconfirmed")]),
        ([1] * 3 + [1.12] * 4, "work", []),
        ([1] * 3 + [1.12] * 3, "work", []),
        ([1] * 4 + [1.12] * 4, "work", [(3, 4, R)]),
        ([1] * 9 + [1.12] * 3, "work", [(10, 11, "unconfirmed")]),
        ([1] * 9 + [1.2] * 2, "work", [(8, 9, R)]),
        ([1] * 9 + [1.2, 1.05, 1.2], "work", [(10, 11, "unconfirmed")]),
        ([1] * 2 + [1.2] * 12, "work", [(1, 2, R)]),
        ([1] * 9 + [3], "work", [(8, 9, "unconfirmed")]),
        ([100] * 8 + [85] + [100] * 8, "work", []),
        ([100] * 8 + [50] * 3 + [100] * 8, "work", []),
        ([1.3, 1, 1, 1.3, 1, 1, 1, 1.3, 1.3, 1, 1, 1], "work", []),
        ([1] * 5 + [2] * 5 + [1], "work", [(4, 5, M)]),
        ([1] * 5 + [2] * 5 + [1.08], "work", [(4, 5, R)]),
        ([1] * 5 + [2] * 5 + [1] * 2, "work", [(4, 5, M), (9, 10, I)]),
        ([1] * 5 + [2] * 5 + [4] * 5, "work", [(4, 5, R), (9, 10, R)]),
        ([1] * 5 + [2] * 5 + [1.5] * 5, "work", [(4, 5, R), (9, 10, I)]),
        ([1] * 5 + [1.15] * 5, "seconds", []),
        ([10, 11], "sweeps", [(0, 1, R)]),
        ([1000, 1015, 1015], "instructions", []),
        ([1000, 1000, 1015, 1030], "instructions", [(1, 3, R)]),
        ([289, 290, 289, 291], "sweeps", []),
        ([100, 100, *range(100, 121, 2)], "sweeps", [(2, 12, R)]),
        ([120, 118, 116, 116, 118, 120], "sweeps", [(0, 2, I), (3, 5, R)]),
        ([10, 12, 10, 12], "sweeps", [(0, 1, M), (1, 2, I), (2, 3, R)]),
        ([10, INF, 10, math.nan], "sweeps", [(0, 1, M), (1, 2, I), (2, 3, R)]),
        ([1, 1, 1, math.nan], "work", [(2, 3, R)]),
        ([0, 0.005, 0.02], "rate", [(1, 2, R)]),
        ([INF, INF], "sweeps", []),
        ([3], "work", []),
        ([100] * 8 + [85] + [100] * 12, "bytes", []),
        ([100] * 8 + [85] * 3 + [100], "bytes", []),
        ([100] * 8 + [85] * 4 + [100], "bytes", [(7, 8, I), (11, 12, R)]),
        ([100, 85, 120], "bytes", [(1, 2, R)]),
        ([100, 120], "bytes", [(0, 1, R)]),
    ],
)
def test_steps_drifts_and_stray_runs(values, unit, expected):
    assert [(c.start, c.end, c.status) for c in detect(values, unit)] == expected


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        (np.repeat([1, 1.09, 1.5, 1.19], 4), [(1, 1.5, 1.19)]),
        (np.repeat([100, 200, 150], 6), [(100, 200, 150)]),
        (np.repeat([1, 2, 4, 4.2], 5), [(1, 2, 4.2), (2, 4.1, 4.2)]),
        (np.r_[[1] * 10, 1.05 ** np.arange(1, 11), [1.05**10] * 10], [(1, 1.05**10, 1.05**10)]),
    ],
)
def test_a_regression_has_its_own_size_and_the_level_now(values, expected):
    found = [(c.before, c.after, c.now) for c in detect(values, "work") if c.status == R]
    assert np.array(found) == pytest.approx(np.array(expected))


def test_noise_does_not_shrink_a_step():
    histories = np.repeat([1, 1.25], 20) * np.random.default_rng(0).lognormal(0, 0.03, (60, 40))
    sizes = [c.after / c.before for h in histories for c in detect(h, "work") if c.status == R]
    assert np.median(sizes) == pytest.approx(1.25, abs=0.005)


def test_a_drift_starts_where_it_leaves_the_noise():
    (change,) = detect([0.99] * 5 + [1.0] * 20 + [1.06] * 5 + [1.12] * 5, "work")
    assert (change.start, change.end) == (24, 30)


@pytest.mark.parametrize(
    ("noise", "shape", "least", "most"),
    [
        (0.02, np.ones(40), 0, 2),
        (0.08, np.ones(40), 0, 10),
        (0.02, np.repeat([1, 1.2], 20), 196, 200),
        (0.02, 1.01 ** np.arange(40), 196, 200),
        (0.02, np.repeat([1, 1.25, 1], 13), 0, 2),
    ],
)
def test_the_alarms_in_200_histories_with_fast_and_slow_runs(noise, shape, least, most):
    rng = np.random.default_rng(1)
    strays = rng.choice([1 / 1.3, 1, 1.3], (200, len(shape)), p=[0.02, 0.96, 0.02])
    histories = shape * strays * rng.lognormal(0, noise, strays.shape)
    assert least <= sum(R in [c.status for c in detect(h, "work")] for h in histories) <= most
