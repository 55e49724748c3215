"""The rules that end a run early, on scripted residuals."""

import itertools

import numpy as np
import pytest

from opbench import instances, solve
from opbench.solver.problems import operator
from opbench.solver.stopping import StallWatch, lack_of_progress, rounding_floor


def looks(residuals, watch=None):
    """The sweeps after which the watch asks for a look."""
    watch = watch or StallWatch()
    return [sweep for sweep, residual in enumerate(residuals, 1) if watch.stalled(residual)]


def test_a_run_that_gains_a_tenth_in_each_window_is_never_looked_at():
    assert not looks(0.98 ** np.arange(300))
    assert max(looks(0.985 ** np.arange(300))) in range(50, 56)  # seven sweeps gain a tenth


def test_a_stalled_run_is_looked_at_ever_more_rarely():
    found = looks([1.0] * 1000)
    assert found[:3] == [7, 10, 13] and len(found) < 45
    assert all(b - a == a // 8 for a, b in itertools.pairwise(found[10:]))


def test_only_the_best_residual_counts_until_it_is_shown_to_be_false():
    swinging = [0.5**t * (1e6 if t % 2 else 1) for t in range(40)]
    assert not looks(swinging)
    falling, watch = 0.5 ** np.arange(20), StallWatch()
    assert looks([1e-30, *falling])
    watch.stalled(1e-30)
    watch.forget_below(2.0)
    assert not looks(falling, watch)


@pytest.mark.parametrize(
    ("gains", "idle", "stuck"), [(1, 58, False), (1, 59, True), (50, 47, False), (50, 50, True)]
)
def test_stuck_means_a_long_run_whose_latter_half_gained_nothing(gains, idle, stuck):
    looks([*0.5 ** np.arange(gains), *[1.0] * idle], watch := StallWatch())
    assert watch.stuck() == stuck
    watch.restart()
    assert not watch.stuck()


@pytest.mark.parametrize("period", [2, 3, 24])
def test_a_cycle_is_named_by_its_least_period(period):
    cycle = list(0.5 + 0.3 * np.random.default_rng(0).random(period))
    assert f"period {period}," in lack_of_progress([9.0, 5.0, *cycle * 4])
    assert "period" not in lack_of_progress([9.0] * period + cycle * 3)
    assert "period" not in lack_of_progress([1e-7 * value for value in cycle * 8])
    assert "period" not in lack_of_progress(
        list(np.array(cycle * 8) * 0.99 ** np.arange(8 * period))
    )


def test_no_improvement_is_said_only_of_a_long_run_above_rounding():
    assert "since sweep 9," in lack_of_progress([0.5] * 18)
    assert not lack_of_progress([0.5] * 17) and not lack_of_progress([1e-9] * 40)
    assert not lack_of_progress([0.5] * 20 + [0.499] * 20)


def test_the_rounding_floor_is_told_from_an_error_that_is_real():
    def floor(problem, tol, gap=None):
        run = solve(problem, "osi" if tol else "auto", tol=tol, max_iter=300)
        scaling = operator(problem).scale(run.L, run.R)
        return scaling.error <= rounding_floor(problem, scaling, gap and scaling.error * (1 + gap))

    frame, hilbert = instances.frame(3, 9), instances.hilbert(7, 7)
    assert floor(frame, 0) and not floor(frame, 1e-12)
    assert floor(hilbert, 0) and not floor(hilbert, 1e-6)
    assert floor(frame, 1e-6, 0.11) and floor(frame, 1e-6, -0.11) and not floor(frame, 1e-6, 0.09)
    far = operator(frame).scale(*operator(frame).identity())
    assert far.error > 1 and rounding_floor(frame, far, 0.0) == 0
