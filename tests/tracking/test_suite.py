"""The asv suite, and the gate's selection from it."""

import inspect
import itertools
import json
import math
import re
import runpy
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

import opbench
from benchmarks import cases, catalog, footprint, instructions, quality, timing, work, yardstick
from opbench.tracking.results import asv_name
from opbench.tracking.selection import default_selection
from opbench.tracking.thresholds import unmasked
from tests.helpers import ROOT


def test_the_yardstick_is_sinkhorn_and_none_of_ours():
    assert "import opbench" not in Path(yardstick.__file__).read_text()
    for shape in (9, 4), (3, 5, 4):
        sweep = yardstick.Sinkhorn(shape)
        data = sweep.data.copy()
        problem = opbench.Frame(data) if len(shape) == 2 else data.transpose(1, 0, 2)
        sweep(), sweep()
        scaled = opbench.solve(problem, "osi", tol=0, max_iter=2).scaled
        assert sweep.data == pytest.approx(scaled if len(shape) == 2 else scaled.transpose(1, 0, 2))


@pytest.mark.parametrize(("lost", "sleeps", "expected"), [(0, 0, 7), (5, 0, 7), (5, 1, 12)])
def test_work_is_blind_to_the_machine_but_not_to_sleep(lost, sleeps, expected, monkeypatch):
    counters = dict.fromkeys(["perf_counter", "thread_time", "_sleeps"], 0)

    def spend(used, lost=0, sleeps=0):
        unit = 1e-3 * (1 + int(counters["perf_counter"] * 10) % 2)  # slower every other 0.1 s
        for name, amount in zip(counters, (unit * (used + lost), unit * used, sleeps), strict=True):
            counters[name] += amount

    for name in counters:
        monkeypatch.setattr(yardstick, name, lambda name=name: counters[name])
    monkeypatch.setattr(yardstick.Sinkhorn, "__call__", lambda _: spend(1))
    assert yardstick.work(lambda: spend(7, lost, sleeps), (3, 2)) == pytest.approx(expected)


def test_asv_accepts_the_suite(tmp_path):
    pytest.importorskip("asv")
    config = json.loads((ROOT / "asv.conf.json").read_text())
    config |= {"repo": str(ROOT), "branches": ["HEAD"], "benchmark_dir": str(ROOT / "benchmarks")}
    (tmp_path / "asv.conf.json").write_text(json.dumps(config))
    done = subprocess.run(
        [sys.executable, "-m", "asv", "check", "-E", "existing"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr


def benchmarks():
    """Each benchmark by asv's name, with its class, its method's name and its parameters."""
    found = {}
    for module in footprint, instructions, quality, timing, work:
        for name, suite in vars(module).items():
            if name.startswith("_") or not inspect.isclass(suite):
                continue
            for method in filter(re.compile("(time|timeraw|track|peakmem)_").match, dir(suite)):
                prefix = f"{module.__name__.partition('.')[2]}.{name}.{method}"
                for case in itertools.product(*getattr(suite, "params", [])):
                    found[asv_name(prefix, dict(enumerate(case)))] = suite, method, case
    return found


BENCHMARKS = benchmarks()
HOLES = {
    n for n, (suite, _, case) in BENCHMARKS.items() if case in getattr(suite, "skip_params", [])
}


def selected(patterns):
    return {name for name in BENCHMARKS if any(re.search(pattern, name) for pattern in patterns)}


def calls(names):
    """The calls that some benchmarks measure."""
    return {(BENCHMARKS[name][0].__name__, BENCHMARKS[name][2]) for name in names}


def value_of(name):
    suite, method, case = BENCHMARKS[name]
    benchmark = suite()
    if hasattr(benchmark, "setup"):
        benchmark.setup(*case)
    return getattr(benchmark, method)(*case)


@pytest.mark.parametrize(("same_libraries", "can_count"), [(1, 1), (1, 0), (0, 1)])
def test_every_pattern_of_the_gate_selects_cases_that_exist(same_libraries, can_count):
    for pattern in default_selection(same_libraries, can_count):
        assert selected([pattern]) and not selected([pattern]) & HOLES, pattern


def test_the_gate_takes_every_count_or_else_a_time_in_its_place():
    counts = selected(["^instructions"]) - HOLES
    assert counts <= selected(default_selection(True))
    counted = calls(name for name in counts if "Control" not in name)
    for module in "work", "timing", "footprint":
        missing = counted - calls(selected([f"^{module}"]) - HOLES)
        assert missing <= {("Tall", ("auto", 10))}  # timing.Tall has no parameter `method`
    timed = calls(name for name in selected(default_selection(True, False)) if "track_work" in name)
    assert {group for group, _ in counted} <= {group for group, _ in timed}


@pytest.mark.parametrize("measure", ["count", "work", "memory", "accuracy"])
def test_every_public_solver_and_estimator_has_a_case(measure):
    functions = [getattr(opbench, name) for name in opbench.__all__]
    solvers = {
        function
        for function in filter(inspect.isfunction, functions)
        if "tol" in inspect.signature(function).parameters
    }
    at_defaults = set()
    for group in catalog.GROUPS:
        for case in set(group.cases(measure)) & set(group.cases("accuracy")):
            call = group.make(*case).call
            if isinstance(call, partial) and "tol" not in call.keywords:
                at_defaults.add(call.func)
    assert len(solvers) >= 7 and solvers <= at_defaults


@pytest.mark.filterwarnings("ignore::opbench.ConvergenceWarning")
@pytest.mark.parametrize("name", sorted(selected([r"^quality\.(?!Accuracy).*digits_lost"]) - HOLES))
def test_default_settings_lose_no_digit_and_a_run_cut_short_does(name):
    assert value_of(name) < 1
    suite, _, case = BENCHMARKS[name]
    workload = suite.group.make(*case)
    if isinstance(workload.call, partial):
        assert workload.residual(workload.call(max_iter=1)) > 1e-8


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::opbench.ConvergenceWarning", "ignore::UserWarning")
@pytest.mark.parametrize("module", ["work", "timing", "quality", "footprint"])
def test_every_small_benchmark_gives_a_value(module, monkeypatch):
    monkeypatch.setattr(yardstick, "SECONDS", 0)
    monkeypatch.setattr(yardstick, "FEWEST_PAIRS", 1)
    monkeypatch.setattr(work.Harness, "CASES", 2)
    large = selected([r"\b200\)|frame-200|Dense|dense|peakmem|timeraw"])
    # These repeat the others' solves, so a sample of them will do.
    repeated = selected([r"^timing\.(Frame|Hilbert|Omega)|^quality\.Rate"])
    left_out = HOLES | large | (repeated - set(sorted(repeated)[::5]))
    for name in sorted(selected([f"^{module}"]) - left_out):
        may_break_down = re.search(r"(Hilbert.*, 7|hilbert-7')\)", name) and "auto" not in name
        try:
            value = value_of(name)
        except NotImplementedError:
            assert may_break_down, name
            continue
        assert value is None or (type(value) in (int, float) and math.isfinite(value)), name
        assert value != quality.GAVE_UP or may_break_down, name


@pytest.mark.slow
def test_no_counted_case_leaves_a_thread_that_would_be_counted_with_others():
    program = """
import threading
from benchmarks.catalog import GROUPS
for group in GROUPS:
    for case in group.cases("count"):
        group.make(*case).require_convergence()
        assert threading.active_count() == 1, (group.name, case)
"""
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)


def test_the_released_series_go_on():
    """The names and versions under which users have stored results."""
    released = {
        "instructions.Frame.track_instructions('newton-cg', 50)": "1.1",
        "instructions.Omega.track_instructions('cholesky-or', 'hilbert', 1.8)": "1.1",
        "instructions.Applications.track_instructions('callback')": "1.1",
        "work.Hilbert.track_work('pd-or', 7)": "1.2",
        "work.Tall.track_work('auto', 64)": "1.2",
        "work.Tyler.track_work('shrunk-100x200')": "1.2",
        "timing.Tall.time_solve(64)": "1",
        "timing.Omega.time_solve('log-or', 'frame', 'adaptive')": "1",
        "footprint.Memory.peakmem_frame('osi')": "1",
        "quality.Sweeps.track_sweeps('anderson', 'dense-150')": "1",
    }
    assert {name: BENCHMARKS[name][0].version for name in released.keys() - HOLES} == released


@pytest.mark.filterwarnings("ignore::opbench.ConvergenceWarning")
def test_ceasing_to_converge_is_never_a_gain_or_a_skip(monkeypatch):
    monkeypatch.setitem(cases.TOLERANCES, ("frame", 20), 1e-30)
    value = quality.Sweeps().track_sweeps("auto", "frame-20")
    assert math.isfinite(value) and unmasked(value, quality.Sweeps.unit) == math.inf
    monkeypatch.setattr(timing, "_prepared", {})
    with pytest.raises(RuntimeError, match="Stagnated"):
        timing.Frame().setup("auto", 20)


def test_the_suite_names_every_method_whatever_is_installed(monkeypatch):
    assert set(cases.METHODS) == set(opbench.METHODS)
    assert [name for name, method in opbench.METHODS.items() if method.relaxed] == cases.RELAXED
    monkeypatch.setattr(opbench, "METHODS", {"auto": opbench.METHODS["auto"]})
    assert runpy.run_path(cases.__file__)["METHODS"] == cases.METHODS


def test_an_older_commit_skips_a_newer_method():
    with pytest.raises(NotImplementedError):
        footprint.Memory().setup("newer")
