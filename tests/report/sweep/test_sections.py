from pathlib import Path

from opbench import harness


def test_a_sweep_with_no_rows_yet_is_drawn(cli):
    harness.sweep({"methods": ["osi"], "problems": [{"family": "frame", "sizes": [[2, 3]]}]}, "a")
    Path("a/results.csv").write_text(Path("a/results.csv").read_text().splitlines()[0])
    assert cli("report", "--from", "a")[0] == 0
    assert "0 of 1 cases" in Path("a/index.html").read_text()
