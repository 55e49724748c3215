"""The frozen report of version 6, which must never be regenerated or edited."""

import json
import shutil
from pathlib import Path

import pytest

SAMPLE = Path(__file__).parent / "v6/report"


@pytest.mark.slow
def test_it_draws_every_file_that_it_listed_and_keeps_its_tables(cli):
    shutil.copytree(SAMPLE, "report")
    assert cli("report", "--from", "report", "--check")[0] == 0
    listed = json.loads((SAMPLE / "manifest.json").read_text())["files"]
    assert "figures/contraction.png" in listed and "tables/time.tex" in listed
    assert [name for name in listed if not Path("report", name).exists()] == []
    for path in SAMPLE.rglob("*.csv"):
        assert path.read_bytes() == Path("report", path.relative_to(SAMPLE)).read_bytes()
    page = Path("report/report.md").read_text("utf-8")
    assert "no counterexample to 10 of the 10" in page and "do not bear out its word" in page
