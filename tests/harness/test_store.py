import os
from functools import partial
from pathlib import Path

import pytest

from opbench import harness
from tests.helpers import OSI, on_frame, read_table, spec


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
        harness.sweep(on_frame("osi"), tmp_path)
        harness.sweep(on_frame("osi", "auto"), tmp_path)
    assert len(said) == 1 and len(harness.load(tmp_path)) == 2
    assert harness.sweep(on_frame("osi", "auto"), tmp_path).attrs["ran"] == 0
    assert len(read_table(tmp_path / "results.csv")) == 2 and not list(tmp_path.glob("*.new.*"))


@pytest.mark.slow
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
