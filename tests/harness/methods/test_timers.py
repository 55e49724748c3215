import functools
import itertools
import random
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import opbench
from opbench import harness
from opbench.harness.methods import timers
from tests.helpers import OSI, on_frame, posix, spec, timed


def resuming(base=opbench.METHODS["cholesky-or"]):
    class Resumes(base):
        last = None

        def __init__(self, problem, L, R):
            super().__init__(problem, *(Resumes.last or (L, R)))

        def sweep(self, omega):
            super().sweep(omega)
            Resumes.last = self.L, self.R

    return Resumes


def test_a_method_that_keeps_state_is_not_ranked_in_any_case(cli):
    with pytest.warns(UserWarning, match="Resumes: failed .* not independent"):
        rows = harness.sweep(on_frame(resuming(), "osi", omega=[1.0, 1.2]), "a")
    assert list(rows["status"]) == ["failed", "failed", "converged"]
    assert list(rows["work"].notna()) == [False, False, True]
    assert cli("report", "--from", "a")[0] == 0
    assert "not independent" in Path("a/index.html").read_text()


@pytest.mark.parametrize(
    ("first", "repeats", "dependent"),
    [
        (396, [1] * 21, True),
        (82, [70] * 21, True),
        (70, [82] * 21, True),
        (90, [80, 70, 61, 55, *[50] * 17], True),
        (40, [3, 1, 2, 1, 4] * 4, True),
        (21, [20] * 21, False),
        (20, [20] * 21, False),
        (30, [20, 28, 24] * 7, False),
    ],
)
def test_what_counts_as_state(first, repeats, dependent):
    assert timers._depend_on_each_other(first, repeats) == dependent


@pytest.mark.parametrize("spread", [0.02, 0.1, 0.5])
def test_random_runs_are_almost_never_taken_for_state(spread):
    counts = np.rint(30 * np.random.default_rng(0).lognormal(0, spread, (2000, 22))).astype(int)
    assert sum(timers._depend_on_each_other(first, rest) for first, *rest in counts) <= 4


def test_a_random_method_is_ranked():
    class Random(OSI):
        rng = np.random.default_rng(0)

        def sweep(self, omega):
            for _ in range(self.rng.integers(1, 4)):
                super().sweep(omega)

    timing = timed(Random)
    assert timing.outcome.converged and len(timing.work) >= 21


def test_a_slow_first_run_gets_a_note_with_both_times():
    class Compiles(OSI):
        prepare = staticmethod(functools.cache(lambda: time.sleep(0.3)))

        def sweep(self, omega):
            self.prepare()
            super().sweep(omega)

    outcome = timed(Compiles).outcome
    assert outcome.converged and "far slower than its repeats: 0." in outcome.message
    assert " s against 0.0" in outcome.message


def test_a_method_that_is_told_its_sweeps_still_knows_its_target():
    targets = set()

    class Plain(OSI):
        residual = opbench.Method.residual

        def sweep(self, omega):
            targets.add(self.target_error)
            super().sweep(omega)

    assert timed(Plain).fixed_count and targets == {1e-10}


def test_every_timed_run_is_scored_and_work_counts_passes():
    class FirstOnly(OSI):
        runs = 0

        def __init__(self, *start):
            super().__init__(*start)
            type(self).runs += 1

        def sweep(self, omega):
            if self.runs > 1:
                raise np.linalg.LinAlgError("tired")
            super().sweep(omega)

    class Quits(opbench.Method):  # has no residual, so it is told its number of sweeps
        runs = 0

        def sweep(self, omega):
            type(self).runs += 1
            if self.runs == 1:
                solved = opbench.solve(self.problem, tol=1e-13)
                self.L, self.R = solved.L, solved.R

    class Passes(OSI):
        def __init__(self, problem, L, R, choices=(1,)):
            super().__init__(problem, L, R)
            Passes.runs = getattr(Passes, "runs", -1) + 1
            self.passes = choices[Passes.runs % len(choices)]

        def sweep(self, omega):
            for _ in range(self.passes):
                super().sweep(omega)

    class Gambles(OSI):
        luck = random.Random(0)

        def __init__(self, *start):
            if self.luck.random() < 0.3:
                raise np.linalg.LinAlgError("bad luck")
            super().__init__(*start)

    heavy, varying = partial(Passes, choices=(3000,)), partial(Passes, choices=(9, 1, 1, 1))
    rows = harness.sweep(spec("osi", FirstOnly, Quits, Gambles, heavy, varying))
    assert (
        list(rows["status"])
        == ["converged", "breakdown", "max_iter", "breakdown"] + ["converged"] * 2
    )
    assert (
        list(rows["work"].notna())
        == list(rows["time"].notna())
        == list(rows["status"] == "converged")
    )
    osi, *_, many, varied = rows.itertuples()
    assert many.method == "Passes(choices=(3000,))" and many.sweeps == 1 and many.work > osi.work
    assert varied.sweeps == osi.sweeps and "Runs differ" in varied.message
    assert np.isfinite(osi.rho) and np.isnan(many.rho)


@posix
def test_a_curve_leaves_out_the_time_of_other_processes(monkeypatch):
    """Each reading of the wall clock loses a second, as if another process had the core."""
    seconds = itertools.count()
    for module in "opbench.solver.run", "opbench.harness.measure.stopwatch":
        monkeypatch.setattr(f"{module}.perf_counter", lambda: float(next(seconds)))
    monkeypatch.setattr("opbench.harness.measure.stopwatch._sleeps_and_reaped", lambda: (0, 0))
    times = timed("osi").history().time
    assert 0 < times[1] < times[-1] < 0.5
