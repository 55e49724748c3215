"""The pins, the workflows, the wheel and the examples in the docs."""

import doctest
import importlib
import inspect
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[1]


def test_the_conda_environment_has_asvs_pins_a_compiler_and_the_package():
    *programs, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    matrix = json.loads((ROOT / "asv.conf.json").read_text())["matrix"]["req"]
    pins = {f"{name}=={version}" for name, (version,) in matrix.items()}
    assert set(pip["pip"]) == pins | {"-e .[asv]"} and "c-compiler" in programs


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


def test_the_workflow_tests_the_oldest_python_and_one_newer_than_the_pins_allow():
    jobs = yaml.safe_load((ROOT / ".github/workflows/ci.yml").read_text())["jobs"]
    oldest, newest = (
        jobs[name]["steps"][1]["with"]["python-version"] for name in ("oldest", "newest")
    )
    assert f'requires-python = ">={oldest}"' in (ROOT / "pyproject.toml").read_text()
    assert newest > re.search(r"BENCH_PYTHONS := .* (\S+)", (ROOT / "Makefile").read_text())[1]


@pytest.mark.skipif(not shutil.which("make"), reason="it needs make")
@pytest.mark.parametrize(("version", "is_usable"), [("3.10", 0), ("3.11", 1), ("3.15", 0)])
def test_make_bench_names_the_pythons_that_it_can_use(version, is_usable):
    command = ["make", "--dry-run", "bench", f"PYTHON_VERSION={version}"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert ("asv run" in done.stdout) == is_usable
    assert ("needs one of Python 3.11 3.12" in done.stderr) != is_usable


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
