"""Honest mistakes that must not bend a ranking, and the clock on which work is measured."""

import functools
import hashlib
import itertools
import json
import os
import subprocess
import sys
import threading
import time
import uuid
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import threadpoolctl
from scipy.linalg.blas import dscal

import opbench
from opbench import harness
from opbench.harness.measure import timing as clock
from opbench.harness.measure.stopwatch import Elapsed, Stopwatch
from opbench.harness.measure.yardstick import Yardstick
from opbench.harness.methods import notation, timers
from opbench.harness.methods.contender import Contender, Traits
from opbench.harness.methods.fingerprint import Fingerprint
from opbench.harness.methods.identity import Identity
from opbench.paper.studies import claims
from tests.helpers import read_table

OWN = Path(__file__).parents[1] / "own_methods.py"
OSI, FRAME = opbench.METHODS["osi"], opbench.instances.frame(4, 6)
posix = pytest.mark.skipif(sys.platform == "win32", reason="it needs fork and getrusage")


def spec(*methods, **keys):
    return {"methods": methods, "repeats": 2, "problems": [{"name": "f", "problem": FRAME}]} | keys


def timed(method, rounds=2):
    """In this process, which is enough where no method ends it."""
    timing = timers.ToleranceTimer(
        Contender(Identity("mine"), method, Traits.of(method)), FRAME, tol=1e-10
    )
    clock.take_turns([timing], rounds, yardstick=Yardstick(FRAME))
    return timing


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
        rows = harness.sweep(spec(resuming(), "osi", omega=[1.0, 1.2]), "a")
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


def test_what_a_run_leaves_on_its_problem_does_not_reach_the_next():
    class Resumes(OSI):
        def __init__(self, problem, L, R):
            super().__init__(problem, *getattr(problem, "last", (L, R)))

        def sweep(self, omega):
            super().sweep(omega)
            self.problem.last = self.L, self.R

    runs = Contender(Identity("mine"), Resumes, Traits.of(Resumes)).runs(FRAME, 0.3, tol=1e-10)
    assert len(runs) > 1 and {run.sweeps for run in runs} == {opbench.solve(FRAME, OSI).iterations}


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


def test_overwritten_input_fails_and_harms_no_one():
    class Overwrites(OSI):
        def sweep(self, omega):
            dscal(2.0, self.problem.vectors.ravel())
            super().sweep(omega)

    before = FRAME.vectors.copy()
    timing = timed(Overwrites)
    assert timing.outcome.status == "failed" and "changed its input" in timing.outcome.message
    assert not timing.work and (FRAME.vectors == before).all()


@posix
@pytest.mark.filterwarnings("ignore:Starts")
def test_no_process_outlives_its_case():
    mark, ways = uuid.uuid4().hex, ["system", "pool", "popen", "session", "bare"]
    rows = harness.sweep(spec(f"{OWN}:Starts(way={ways}, mark='{mark}')", timeout=0.5), jobs=2)
    assert list(rows["status"]) == ["timeout"] * 2 + ["breakdown"] * 3
    assert not [p for p in psutil.process_iter(["cmdline"]) if mark in (p.info["cmdline"] or [])]


def spin(seconds):
    end = time.thread_time() + seconds
    while time.thread_time() < end:
        hashlib.sha256(bytes(10**5))  # without the GIL


def in_two_threads():
    threads = [threading.Thread(target=spin, args=[0.05]) for _ in range(2)]
    for action in "start", "join":
        for thread in threads:
            getattr(thread, action)()


def in_two_processes():
    code = "import time\nwhile time.process_time() < 0.05: pass"
    for child in [subprocess.Popen([sys.executable, "-S", "-c", code]) for _ in range(2)]:
        child.wait()


@posix
@pytest.mark.parametrize("call", [partial(time.sleep, 0.1), in_two_threads, in_two_processes])
def test_work_that_runs_elsewhere_is_charged(call):
    watch = Stopwatch()
    call()
    assert watch.read().used >= 0.099


@posix
def test_time_that_others_take_is_not_charged(monkeypatch):
    wall = itertools.count(step=100)
    monkeypatch.setattr("opbench.harness.measure.stopwatch.perf_counter", lambda: next(wall))
    assert min(Stopwatch().read() for _ in range(5)) < (100, 1)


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
    timing = timers.ToleranceTimer(Contender.built_in("osi"), FRAME, tol=1e-10)
    clock.take_turns([timing], 5, yardstick=Yardstick(FRAME), extend=True)
    assert len(timing.work) == expected


@pytest.mark.parametrize(
    ("values", "waiting", "verdict"),
    [
        ([1.05, 1.1, 1.0], 0.7, "reproduced"),
        ([3, 4, 17], 0.7, "not reproduced"),
        ([1.05, 17, 9], 0.7, "inconclusive: the machine was busy"),
        ([1.4, 1.45, 1.6], 0, "inconclusive: the times lie on both sides of the bound"),
        ([1.05] * 16 + [17] * 4, 0, "reproduced"),
        ([1.05] * 13 + [17] * 7, 0, "inconclusive: the times lie on both sides of the bound"),
    ],
)
def test_a_timing_claim_within_the_noise_is_inconclusive(values, waiting, verdict):
    table = pd.DataFrame({"claim": "hilbert-time", "value": values, "waiting": waiting})
    judged = claims.judge(table.assign(seed=table.index), 0).set_index("claim")
    assert judged.loc["hilbert-time", "status"] == verdict


class OneCall(opbench.Method):
    one_shot = True

    def __init__(self, *start, slack=1.0, kind="a"):
        super().__init__(*start)
        self.slack = slack

    def sweep(self, omega):
        self.run = opbench.solve(self.problem, "osi", tol=self.slack * self.target_error)
        self.L, self.R = self.run.L, self.run.R

    def diagnostics(self):
        return {"inner": self.run.iterations, "target": self.target_error}


def test_one_call_with_its_parameters_diagnostics_and_rerun(tmp_path):
    methods = ["osi", partial(OneCall, slack=1, kind="=b"), partial(OneCall, slack=1e4), "auto"]
    rows = harness.sweep(spec(*methods, tol=1e-8), tmp_path)
    assert list(rows["status"]) == ["converged", "converged", "max_iter", "converged"]
    assert list(rows["sweeps"][1:3]) == [1, 1] and "one call" in rows["message"][2]
    assert rows["own_inner"][1] == rows["sweeps"][0] and rows["own_target"][1] == 1e-8
    assert list(rows["param_slack"].dropna()) == [1, 1e4] and rows["param_kind"][1] == "=b"
    assert "'=b" in (tmp_path / "results.csv").read_text()
    assert (rows["work_q25"] <= rows["work"]).sum() == (rows["work"] <= rows["work_q75"]).sum() == 3

    again = harness.sweep(spec(*methods, tol=1e-8), tmp_path, rerun=OneCall)
    assert again.attrs["ran"] == 2 and list(again["time"] == rows["time"]) == [
        True,
        False,
        False,
        True,
    ]
    assert list(again["curve"] == rows["curve"])[::3] == [True, True]
    assert list(read_table(tmp_path / "superseded.csv")["code"]) == ["replaced"] * 2
    with pytest.raises(ValueError, match="no method 'anderson' to run again"):
        harness.sweep(spec(*methods), tmp_path, rerun="anderson")


def test_a_method_that_is_told_its_sweeps_still_knows_its_target():
    targets = set()

    class Plain(OSI):
        residual = opbench.Method.residual

        def sweep(self, omega):
            targets.add(self.target_error)
            super().sweep(omega)

    assert timed(Plain).fixed_count and targets == {1e-10}


def test_an_older_method_keeps_its_own_use_of_the_new_names():
    class Older(OSI):
        def __init__(self, *start):
            super().__init__(*start)
            self.target_error, self.diagnostics = "mine", []

        def sweep(self, omega):
            self.diagnostics.append(self.target_error.upper())
            super().sweep(omega)

    assert timed(Older).outcome.converged


def test_a_cached_helper_of_a_cell_runs_and_its_edits_are_seen():
    def cell(passes):
        @functools.cache
        def helper(depth):
            return helper(depth - 1) if depth else passes

        class Cell(OSI):
            def sweep(self, omega):
                for _ in range(helper(2)):
                    super().sweep(omega)

        return Cell

    assert (
        Fingerprint(cell(1)).content == Fingerprint(cell(1)).content != Fingerprint(cell(2)).content
    )
    assert harness.sweep(spec(cell(2)))["status"][0] == "converged"


def test_a_path_may_have_commas(tmp_path):
    (path := tmp_path / "a, b,c.py").touch()
    assert notation.split(f"osi,{path}:A(x=1, y=2), auto") == ["osi", f"{path}:A(x=1, y=2)", "auto"]


def test_the_manifest_has_the_threads_that_a_method_sees(tmp_path, monkeypatch):
    class Counts(OSI):
        def diagnostics(self):
            pools = threadpoolctl.threadpool_info()
            return {"threads": max((pool["num_threads"] for pool in pools), default=0)}

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    seen = harness.sweep(spec(Counts), tmp_path)["own_threads"][0]
    stated = json.loads((tmp_path / "manifest.json").read_text())["environment"]["threads"]
    assert (seen, stated) in [(1, 1), (0, "not controllable")]


def test_rows_are_kept_while_a_spreadsheet_has_the_table_open(tmp_path, monkeypatch):
    def locked(source, target):
        if target.name == "results.csv" and target.exists():
            raise PermissionError(13, "it is in use")
        return os.replace(source, target)  # noqa: PTH105

    with (
        monkeypatch.context() as windows,
        pytest.warns(UserWarning, match="open in another") as said,
    ):
        windows.setattr(Path, "replace", locked)
        harness.sweep(spec("osi"), tmp_path)
        harness.sweep(spec("osi", "auto"), tmp_path)
    assert len(said) == 1 and len(harness.load(tmp_path)) == 2
    assert harness.sweep(spec("osi", "auto"), tmp_path).attrs["ran"] == 0
    assert len(read_table(tmp_path / "results.csv")) == 2 and not list(tmp_path.glob("*.new.*"))
