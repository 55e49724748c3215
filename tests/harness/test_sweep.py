"""`harness.sweep` as from a notebook: fair, unstoppable and incremental."""

import itertools
import random
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import opbench
from opbench import harness
from opbench.harness.methods import notation
from opbench.harness.methods.fingerprint import Fingerprint
from tests.helpers import read_table
from tests.reference import normal

OWN = Path(__file__).parents[1] / "own_methods.py"
OSI = opbench.METHODS["osi"]


def spec(*methods, sizes=([4, 9],), **keys):
    return {
        "methods": methods,
        "repeats": 3,
        "problems": [{"family": "frame", "sizes": sizes}],
    } | keys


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

    heavy, varying = partial(Passes, choices=(3000,)), partial(Passes, choices=(9, 1, 1, 1, 1, 1))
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


def test_a_crash_a_hang_or_a_bug_costs_one_case(tmp_path):
    methods = [f"{OWN}:{name}" for name in ("Crashes", "Raises")]
    given = spec(*methods, "osi", sizes=[[3, 5], [4, 9]], timeout=1)
    given["problems"].append(
        {"family": "frame", "sizes": [[2, 5]], "methods": [f"{OWN}:Hangs", f"{OWN}:Exits"]}
    )
    with pytest.warns(UserWarning) as caught:
        rows = harness.sweep(given, tmp_path)
    expected = [
        "crashed",
        "failed",
        "converged",
        "converged",
        "failed",
        "converged",
        "timeout",
        "crashed",
    ]
    assert list(rows["status"]) == expected
    assert "Crashes: crashed on frame n=3 k=5 seed=0" in str(caught[0].message)
    line = OWN.read_text().partition("raise RuntimeError")[0].count("\n") + 1
    assert rows["message"][1].endswith(f"(own_methods.py, line {line})")
    assert "own_methods.py" in rows["message"][0] and "own_methods.py" in rows["message"][6]
    with pytest.warns(UserWarning):
        assert harness.sweep(given, tmp_path).attrs["ran"] == 0
        again = harness.sweep(spec(methods[1], "osi", sizes=[[3, 5]]), tmp_path, retry=True)
    assert again.attrs["ran"] == 1 and len(harness.load(tmp_path)) == 8


def test_only_what_is_new_or_outdated_runs(tmp_path):
    for folder, passes in ("a", 1), ("b", 2):
        (tmp_path / folder / "parts").mkdir(parents=True)
        (tmp_path / folder / "parts/inner.py").write_text(f"PASSES = {passes}")
        (tmp_path / folder / "parts/outer.py").write_text("from .inner import PASSES")
        (tmp_path / folder / "mine.py").write_text(
            f"import opbench\nclass {folder.upper()}(opbench.METHODS['osi']):\n"
            "    def sweep(self, omega):\n        from parts import outer\n"
            "        for _ in range(outer.PASSES): super().sweep(omega)"
        )
    methods, out = [f"{tmp_path}/a/mine.py:A", f"{tmp_path}/b/mine.py:B", "osi"], tmp_path / "out"
    first = harness.sweep(spec(*methods), out)
    assert first["sweeps"][0] == first["sweeps"][2] > first["sweeps"][1]
    assert harness.sweep(spec(*methods, seeds=range(2)), out).attrs["ran"] == 3

    (tmp_path / "a/parts/inner.py").write_text("PASSES = 2")
    edited = harness.sweep(spec(*methods), out)
    assert edited.attrs["ran"] == 1 and edited["sweeps"][0] == first["sweeps"][1]
    assert len(harness.load(out)) == 5  # the old A on the other seed is outdated too
    aside = read_table(out / "superseded.csv")
    assert list(aside["method"]) == ["A", "A"] and first["time"][0] in list(aside["time"])

    (tmp_path / "a/parts/inner.py").write_text("PASSES = 1")
    undone = harness.sweep(spec(*methods), out)
    assert undone.attrs["ran"] == 0 and undone["time"].equals(first["time"])
    assert harness.sweep(spec("osi", tol=1e-6), out).attrs["ran"] == 1
    assert list(harness.load(out).query("seed == 0")["tol"]) == [1e-6]


def test_an_edit_outdates_the_whole_grid(tmp_path):
    def kind(passes):
        class Mine(OSI):
            def __init__(self, problem, L, R, x):
                super().__init__(problem, L, R)
                self.passes = passes

        return Mine

    harness.sweep(spec(partial(kind(1), x=1)), tmp_path)
    harness.sweep(spec(partial(kind(1), x=2)), tmp_path)
    assert len(harness.load(tmp_path)) == 2
    harness.sweep(spec(partial(kind(2), x=3)), tmp_path)
    assert list(harness.load(tmp_path)["method"]) == ["Mine(x=3)"]


CELL = """
import opbench
from functools import partial
def passes(): return {}
class Cell(opbench.METHODS["osi"]):
    def sweep(self, omega):
        for _ in range(passes()): super().sweep(omega)
problem = dict(name="mine", problem=opbench.instances.frame(3, 7))
print(opbench.harness.sweep(dict(methods=[Cell], problems=[problem]), "out").attrs["ran"])
"""


def test_a_class_in_a_cell_is_known_by_what_it_does(tmp_path):
    def kernel(*cells):
        return subprocess.check_output([sys.executable, "-c", "".join(cells)], cwd=tmp_path).split()

    assert kernel(CELL.format(1), CELL.format(2)) == [b"1", b"1"]
    assert kernel("\n\n", CELL.format(2)) == [b"0"]


def test_a_fingerprint_follows_values_closures_and_defaults():
    def make(a, b, c):
        class Made:
            table = np.array([a])

            def f(self, x=b):
                return c

        return Made

    prints = {Fingerprint(make(*values)).content for values in itertools.product([0, 1], repeat=3)}
    assert len(prints) == 8 and Fingerprint(make(0, 0, 0)).content in prints


def test_own_families_and_globs(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import opbench\ndef make(seed, n): return opbench.instances.frame(n, 2 * n, seed)"
    )
    (tmp_path / "data").mkdir()
    for name in "xy":
        np.savetxt(tmp_path / f"data/{name}.csv", normal(7, 3), header="1 2 3", comments="")
    (tmp_path / "s.toml").write_text(
        'methods = ["auto"]\n[[problems]]\nfamily = "mine.py:make"\n'
        "sizes = [{n = 3}]\nseeds = [4, 5]\n"
        '[[problems]]\nfiles = "data/*.csv"\nname = "real"\nheader = true\n'
    )
    rows = harness.sweep(tmp_path / "s.toml")
    assert list(rows["instance"]) == [
        "make n=3 seed=4",
        "make n=3 seed=5",
        "real x.csv",
        "real y.csv",
    ]
    assert list(rows["k"]) == [6, 6, 7, 7]


def test_how_methods_are_written():
    text = r"auto, C:\a (x86)\o'b.py:A(m=[2, 5], s='a,):b'),p.q:B(t=(1, 2))"
    _, grid, module = map(notation.parse, notation.split(text))
    assert grid.origin == r"C:\a (x86)\o'b.py"
    assert list(map(str, grid.identities)) == ["A(m=2, s='a,):b')", "A(m=5, s='a,):b')"]
    assert module == ("p.q", "B", [{"t": (1, 2)}])
    for bad in "A(5)", "A(m=open('f'))", "A(m=[])", "A(m=1)(n=2)", "A(**{})", "A(m=1, m=2)", "":
        with pytest.raises(ValueError):
            notation.parse(bad)
