"""The explanation of a regression, from real profiles of small programs and scripted times."""

import ast
import pstats
import shutil
import subprocess
import sys
import tracemalloc
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from benchmarks import callgrind
from opbench.cli import compare
from opbench.tracking.explain import Explanation, imports, kernel, probe, profiles
from opbench.tracking.explain.source import Function, Source, is_touched
from opbench.tracking.runner import DEBUG_FLAGS
from tests.helpers import ROOT

# Each function spends so many ticks of a scripted clock. `library` is not ours.
PROGRAM = """
def main():
    for _ in range(10):
        step()
    library(40, callback)
    finish()
def step():
    library(3); gram(); factor(); norm()
def gram():
    library(5)
def factor():
    library(4)
def norm():
    library(2)
def callback():
    library(30)
def finish():
    library(20)
"""


def source_of(text, path="a.py"):
    return Source([path], lambda _: text)


def probe_of(text, **names):
    """A probe whose call is the `main` of a program."""
    exec(compile(text, "/ours/a.py", "exec"), names)
    made = probe.Probe("", [])
    made.ours, made.call = {"/ours/a.py": "a.py"}, names["main"]
    return made


def profile_of(text, monkeypatch, noise, seed):
    rng, clock, speed = np.random.default_rng(seed), [0.0], [1.0]

    def library(ticks, callback=None):
        clock[0] += ticks * speed[0] * rng.lognormal(0, noise)
        if callback:
            callback()

    made, runs = probe_of(text, library=library), []
    with monkeypatch.context() as patch:
        patch.setattr(probe.time, "thread_time_ns", lambda: round(1e6 * clock[0]))
        for _ in range(40):
            speed[0] = rng.uniform(1, 3)  # the machine's speed swings from run to run
            runs.append(profiles.charged(made.profile(), source_of(text)))
    return profiles.Profile(runs, source_of(text))


def test_a_librarys_time_goes_to_its_caller_but_not_that_of_its_callback(monkeypatch):
    shares = profile_of(PROGRAM, monkeypatch, 0, 0).share
    ticks = {function.name: round(230 * share) for function, share in shares.items()}
    assert ticks == {
        "main": 40,
        "step": 30,
        "gram": 50,
        "factor": 40,
        "norm": 20,
        "callback": 30,
        "finish": 20,
    }


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("", "", []),
        ("norm", "length", []),
        ("library(2)", "library(2.7)", [("norm", 7, None)]),
        ("library(30)", "library(3000)", [("callback", 2970, None)]),
        ("factor(); ", "factor(); gram(); ", [("step", 50, "gram")]),
        ("range(10)", "range(12)", [("main", 28, "step")]),
        ("library(20)\n", "library(20); new()\ndef new(): library(9)", [("finish", 9, "new")]),
    ],
)
def test_the_cause_is_the_function_that_costs_more_or_calls_more(old, new, expected, monkeypatch):
    base = profile_of(PROGRAM, monkeypatch, 0.03, 1)
    head = profile_of(PROGRAM.replace(old, new), monkeypatch, 0.03, 2)
    found = [
        (function.name, pytest.approx(230 * growth, rel=0.1), through and through.name)
        for function, growth, through in profiles.causes(base, head)
    ]
    assert found == expected


def test_a_call_that_sleeps_is_profiled_by_the_wall_clock():
    sleeping = probe_of("import time\ndef main(): time.sleep(0.001)")
    assert sleeping.waits() and max(entry["seconds"] for entry in sleeping.profile(True)) >= 0.001
    assert not probe_of("def main(): pass").waits() or sys.platform == "win32"


def test_the_profile_that_is_kept_opens_with_pstats(tmp_path):
    probe_of("def main(): pass").save(str(tmp_path / "a.prof"), 3)
    assert (
        pstats.Stats(str(tmp_path / "a.prof")).get_stats_profile().func_profiles["main"].ncalls
        == "3"
    )


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ("return", '"""New words."""\n        # and a comment\n        return', False),
        ("OTHER = 2", "OTHER = 3", False),
        ("LIMIT = 1", "LIMIT = 3", True),
        ("tol=1", "tol=2", True),
        ("def f", "def g", True),
    ],
)
def test_a_function_is_touched_if_its_meaning_changes(old, new, expected):
    text = "LIMIT = 1\nOTHER = 2\nclass A:\n    def f(self, tol=1):\n        return LIMIT\n"
    sides = source_of(text), source_of(text.replace(old, new))
    assert is_touched(Function("a.py", "A.f"), *sides) == expected


def test_every_function_of_the_kernel_is_found():
    for path in (ROOT / "opbench/solver/kernel").glob("*.[ch]"):
        text = path.read_text()
        definitions = source_of(text, path.name).definitions(path.name)
        lines = text.split("\n")
        for number, line in enumerate(lines, 1):
            is_start = line.startswith(("static ", "INLINE ")) and "(" in line and "= " not in line
            assert not is_start or number in [definition.first for definition in definitions], line


def test_the_line_that_allocates_is_named_even_for_a_temporary():
    text = (
        "def main():\n    kept = ones(10**5)\n    helper()\ndef helper():\n    ones(10**6).sum()\n"
    )
    held = {line: size for _, line, size in probe_of(text, ones=np.ones).memory()}
    assert not tracemalloc.is_tracing()
    assert (held[2], held[5]) == pytest.approx((8e5, 8e6), rel=0.02)


def test_new_modules_are_listed_under_the_import_that_brings_them(tmp_path):
    def imported(**files):
        for name, text in files.items():
            (tmp_path / f"{name}.py").write_text(text)
        command = [sys.executable, "-B", "-X", "importtime", "-c", "import ours"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        return imports.modules(done.stderr)

    base = imported(ours="import part", part="")
    head = imported(part="import heavy", heavy="import one, two", one="", two="")
    found = [(a.name, a.importer, a.modules) for a in imports.additions(base, head, "other")]
    assert found == [("heavy", "part", 3)]


C = """
void called(volatile int *x) __attribute__((noinline));
static inline void inlined(volatile int *x) { for (int i = 0; i < 1000; i++) *x += 1; }
void called(volatile int *x)
{
    for (int i = 0; i < 2000; i++) *x += 2;
}
int main(void)
{
    volatile int x = 0;
    for (volatile int i = 0; i < 50; i++) { inlined(&x); called(&x); }
    return 0;
}
"""


@pytest.mark.skipif(
    bool(callgrind.unavailable()) or not shutil.which("cc"), reason="it needs valgrind and cc"
)
def test_callgrind_names_the_c_function_even_if_it_is_inlined(tmp_path):
    def counts(text):
        (tmp_path / "kernel").mkdir(exist_ok=True)
        (tmp_path / "kernel/a.c").write_text(text)
        for command in (
            [
                "cc",
                "-O2",
                *DEBUG_FLAGS.split(),
                "-shared",
                "-fPIC",
                "kernel/a.c",
                "-o",
                "kernel/a.so",
            ],
            ["cc", str(tmp_path / "kernel/a.so"), "-o", "run"],
            ["valgrind", "-q", "--tool=callgrind", "--callgrind-out-file=out", "./run"],
        ):
            subprocess.run(command, cwd=tmp_path, check=True)
        profile = (tmp_path / "out").read_text()
        found = kernel.counts(profile, source_of(text, "kernel/a.c"))
        assert found.total == int(profile.rpartition("totals: ")[2])
        return found

    base, head = counts(C), counts(C.replace("1000", "1100"))
    (cause,) = kernel.causes(base, head)
    assert kernel.explains(base, head) and cause.function == Function("kernel/a.c", "inlined")
    assert cause.growth == pytest.approx(head.total / base.total - 1, rel=0.02)
    assert base.calls & Counter(called=99, inlined=99) == Counter(called=50)


def test_names_from_the_compared_code_stay_text():
    table = [["function", "line"], ["__init__", "x[a|b] <img src=x> `y`"]]
    text = compare._markdown("", [], [Explanation("<b>", ["*a*"], table)], [])
    assert "<" not in text and r"| \_\_init\_\_ | x\[a\|b\] &lt;img" in text and r"\*a\*" in text


def test_the_probe_needs_nothing_but_the_standard_library():
    tree = ast.parse(Path(probe.__file__).read_text())
    modules = [node.module for node in tree.body if isinstance(node, ast.ImportFrom)]
    modules += [node.names[0].name for node in tree.body if isinstance(node, ast.Import)]
    assert {name.partition(".")[0] for name in modules} <= sys.stdlib_module_names
