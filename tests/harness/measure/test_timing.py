import itertools

import numpy as np
import pytest

from opbench.harness.measure import timing
from opbench.harness.measure.stopwatch import Elapsed
from opbench.harness.measure.timing import time_calls
from opbench.harness.measure.yardstick import Yardstick
from opbench.harness.methods import timers
from opbench.harness.methods.contender import Contender
from tests.helpers import FRAME, OSI, timed


@pytest.mark.parametrize("stalled", [0, 1, 2])
def test_a_stalled_yardstick_is_measured_again(stalled, monkeypatch):
    calls = itertools.count()
    monkeypatch.setattr(Yardstick, "__call__", lambda *_: 40 if next(calls) == stalled else 1)
    monkeypatch.setattr(timers.ToleranceTimer, "sample", lambda _: Elapsed(7, 7))
    assert timed(OSI).work == [7, 7]


@pytest.mark.parametrize(("values", "expected"), [([7, 7], 5), ([7, 14], 15)])
def test_a_noisy_spell_gets_more_samples(values, expected, monkeypatch):
    monkeypatch.setattr(Yardstick, "__call__", lambda *_: 1)
    samples = itertools.cycle(values)
    monkeypatch.setattr(timers.ToleranceTimer, "sample", lambda _: Elapsed(1, next(samples)))
    timer = timers.ToleranceTimer(Contender.built_in("osi"), FRAME, tol=1e-10)
    timing.take_turns([timer], 5, yardstick=Yardstick(FRAME), extend=True)
    assert len(timer.work) == expected


def test_a_race_warms_up_and_takes_turns():
    order = []
    times = time_calls(
        {name: lambda name=name: order.append(name) for name in "ab"}, runs=3, sample=1e-12
    )
    assert "".join(order) == "abababab" and [len(t) for t in times.values()] == [3, 3]


def test_one_invalid_answer_in_a_race_gives_no_time():
    answers = iter([1, 1, 0, 1])
    times = time_calls({"flaky": lambda: next(answers), "sound": lambda: 1}, 3, 0, valid=bool)
    assert np.isnan(times["flaky"]).all() and np.isfinite(times["sound"]).all()
