"""The counting of instructions in the asv suite."""

import json
import math
import os
import shutil
from functools import partial

import pytest

from benchmarks import callgrind, instructions

needs_valgrind = pytest.mark.skipif(bool(callgrind.unavailable()), reason="it needs valgrind")

LOOPS = """
import json
from .callgrind import Call, counts
calls = {str(n): Call(lambda n=n: sum(0 for _ in b"x" * n), 2, 2) for n in (0, 20000, 40000)}
print(json.dumps(counts(calls)))
"""


@pytest.fixture
def count(tmp_path, monkeypatch):
    """Run some source under callgrind, as a module of the suite."""

    def run(source):
        shutil.rmtree(tmp_path / "run", ignore_errors=True)
        for name in "run", "own":
            (tmp_path / name).mkdir(exist_ok=True)
        shutil.copy(original, tmp_path / "own")
        (tmp_path / "own/program.py").write_text(source)
        return callgrind.run("program", tmp_path / "run")

    original = callgrind.__file__
    monkeypatch.setattr(callgrind, "__file__", str(tmp_path / "own/callgrind.py"))
    return run


@needs_valgrind
def test_a_count_is_proportional_to_the_work(count):
    none, once, twice = count(LOOPS).values()
    assert none < once / 50 and twice / once == pytest.approx(2, rel=0.02)


@needs_valgrind
def test_a_killed_count_names_the_signal(count):
    with pytest.raises(callgrind.CountError, match="killed by SIGKILL"):
        count("import os, subprocess; subprocess.run(['sh', '-c', f'kill -9 {os.getpid()}'])")


@needs_valgrind
def test_a_count_of_nothing_is_an_error(count):
    never_on = "from . import callgrind; callgrind._instrument = str\n"
    with pytest.raises(callgrind.CountError, match="counted nothing"):
        count(never_on + LOOPS)


def test_without_valgrind_every_count_is_skipped(monkeypatch):
    monkeypatch.setenv("PATH", os.devnull)
    outcomes = instructions.Frame().setup_cache()
    assert "valgrind" in callgrind.unavailable()
    assert math.isnan(instructions.Frame().track_instructions(outcomes, "osi", 20))


def test_a_case_that_fails_is_an_error():
    name = "instructions.Pairs.track_instructions(8)"
    with pytest.raises(RuntimeError, match="did not converge"):
        instructions.Pairs().track_instructions({name: "it did not converge"}, 8)


@needs_valgrind
def test_the_limit_on_open_files_is_lowered(count, monkeypatch):
    monkeypatch.setattr(callgrind, "MOST_OPEN_FILES", 200)
    assert count("import resource; print(max(resource.getrlimit(resource.RLIMIT_NOFILE)))") <= 200


@needs_valgrind
@pytest.mark.slow
def test_only_what_is_selected_is_counted_and_its_profile_is_kept(monkeypatch, tmp_path):
    selected = ["Frame.*'(osi|cholesky-or)', 20", "NoKernel.*frame", "csv"]
    monkeypatch.setenv("OPBENCH_SELECTED", json.dumps(selected))
    monkeypatch.setenv("OPBENCH_PROFILES", str(tmp_path))
    outcomes = instructions.Frame().setup_cache()
    assert len(outcomes) == len(list(tmp_path.iterdir())) == 4
    assert all(value > 10_000 for value in outcomes.values())
    count_of = partial(instructions.Frame().track_instructions, outcomes)
    assert count_of("osi", 20) > 2 * count_of("cholesky-or", 20)


@needs_valgrind
@pytest.mark.slow
def test_every_case_is_counted():
    outcomes = instructions.Frame().setup_cache()
    assert [value for value in outcomes.values() if isinstance(value, str)] == []
    assert sum(value > 10_000 for value in outcomes.values()) >= 85
