"""The asv suite, the pins, the wheel and the examples in the docs."""

import doctest
import importlib
import inspect
import itertools
import json
import math
import os
import re
import runpy
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import yaml

import opbench
from benchmarks import cases, footprint, quality, timing, work, yardstick
from opbench.tracking.thresholds import unmasked

ROOT = Path(__file__).parents[1]


def test_the_conda_environment_has_asvs_pins_a_compiler_and_the_package():
    *programs, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    matrix = json.loads((ROOT / "asv.conf.json").read_text())["matrix"]["req"]
    pins = {f"{name}=={version}" for name, (version,) in matrix.items()}
    assert set(pip["pip"]) == pins | {"-e .[asv]"} and "c-compiler" in programs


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


@pytest.mark.filterwarnings("ignore::opbench.ConvergenceWarning", "ignore:dropped")
@pytest.mark.parametrize(
    "suite",
    [
        timing.Frame,
        timing.Hilbert,
        timing.Omega,
        timing.Tall,
        work.Frame,
        work.Hilbert,
        work.Tall,
        work.Tyler,
        work.Boundary,
        work.Tensors,
        work.Geodesic,
        quality.Sweeps,
        quality.Accuracy,
        quality.Rate,
    ],
)
def test_every_small_benchmark_gives_a_value(suite, monkeypatch):
    monkeypatch.setattr(yardstick, "SECONDS", 0)
    monkeypatch.setattr(yardstick, "FEWEST_PAIRS", 1)
    name = next(name for name in dir(suite) if name.startswith(("time_", "track_")))
    combinations = list(itertools.product(*suite.params))
    # These suites repeat the others' solves, so a sample of them will do.
    repeating = timing.Frame, timing.Hilbert, timing.Omega, timing.Tall, quality.Rate
    for parameters in combinations[:: 5 if suite in repeating else 1]:
        if {200, "frame-200", "dense-150"} & set(parameters):
            continue
        excused = {7, "hilbert-7"} & set(parameters) and "auto" not in parameters
        benchmark = suite()
        try:
            benchmark.setup(*parameters)
        except NotImplementedError:
            assert excused
            continue
        value = getattr(benchmark, name)(*parameters)
        assert value is None or (type(value) in (int, float) and math.isfinite(value))
        assert value != quality.GAVE_UP or excused


@pytest.mark.filterwarnings("ignore::opbench.ConvergenceWarning")
def test_ceasing_to_converge_is_never_a_gain_or_a_skip(monkeypatch):
    monkeypatch.setitem(timing.cases.TOLERANCES, ("frame", 20), 1e-30)
    value = quality.Sweeps().track_sweeps("auto", "frame-20")
    assert math.isfinite(value) and unmasked(value, quality.Sweeps.unit) == math.inf
    timing._calls_per_sample.cache_clear()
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


@pytest.mark.parametrize("compiler", ["cc", "no-such-compiler"])
def test_the_wheel_has_all_of_the_package(compiler, tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=ROOT,
        env=os.environ | {"CC": compiler, "CFLAGS": "-O0"},
        check=True,
    )
    with zipfile.ZipFile(built := next(tmp_path.glob("*.whl"))) as wheel:
        packed = set(wheel.namelist())
    has_kernel = any(name.endswith(".so") for name in packed)
    assert has_kernel == bool(shutil.which(compiler)) != built.name.endswith("-any.whl")
    sources = [
        p
        for p in (ROOT / "opbench").rglob("*.*")
        if p.suffix in (".py", ".html", ".md", ".txt", ".typed", ".toml", ".c", ".h")
    ]
    assert {path.relative_to(ROOT).as_posix() for path in sources} <= packed


MODULES = ["", ".theory", ".instances", ".precise", ".harness", ".report", ".tracking", ".sklearn"]


@pytest.mark.parametrize("name", MODULES)
def test_every_public_name_is_documented_and_typed(name):
    module = importlib.import_module(f"opbench{name}")
    assert f"automodule:: opbench{name}\n" in (ROOT / "docs/api.rst").read_text()
    for thing in filter(callable, (getattr(module, public) for public in module.__all__)):
        is_function = inspect.isfunction(thing)
        sections = ["Parameters", "Returns", "Examples"] if is_function else ["Examples"]
        assert [s for s in sections if f"{s}\n" not in thing.__doc__] == [], thing
        for member in [thing, *vars(thing).values()] if not is_function else [thing]:
            if inspect.isfunction(member) and not member.__name__.startswith("_"):
                assert "Any" not in str(member.__annotations__), member
        if is_function:
            for parameter in inspect.signature(thing).parameters:
                assert re.search(rf"\b{parameter}\b", thing.__doc__), (thing, parameter)


def test_only_the_jobs_that_publish_may_write_and_never_for_a_pull_request():
    writers = []
    for path in sorted(ROOT.glob(".github/workflows/*.yml")):
        workflow = yaml.safe_load(path.read_text())
        assert workflow["permissions"] == {"contents": "read"}
        for name, job in workflow["jobs"].items():
            if "write" in job.get("permissions", {}).values():
                writers.append((name, set(workflow[True])))  # YAML reads the key `on` as true
    assert writers == [
        ("publish", {"push", "workflow_call"}),
        ("deploy", {"push", "workflow_call"}),
        ("weekly", {"schedule"}),
    ]


def test_results_are_never_cancelled_and_the_check_comes_last():
    workflow = yaml.safe_load((ROOT / ".github/workflows/track.yml").read_text())
    jobs = workflow["jobs"]
    assert [name for name, part in (jobs | {"all": workflow}).items() if "concurrency" in part] == [
        "deploy"
    ]
    assert len(jobs["deploy"]["steps"]) == 1 and jobs["check"]["needs"] == ["publish", "deploy"]


@pytest.mark.parametrize(
    "page",
    [p for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if ">>>" in p.read_text()],
    ids=lambda p: p.name,
)
def test_examples_in_the_docs(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    text = page.read_text().replace("```", "")
    for peer in "statsmodels", "pyriemann", "sklearn":
        if f">>> from {peer}" in text:
            pytest.importorskip(peer)
    result = doctest.DocTestRunner().run(
        doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)
    )
    assert result.attempted and not result.failed


@pytest.mark.parametrize("name", ["cholesky_or.py", "lbfgs.py", "lbfgs.toml"])
def test_the_docs_show_the_example_as_it_is(name):
    assert (ROOT / "examples" / name).read_text() in (ROOT / "docs/own-method.md").read_text()
