"""The recipes of CONTRIBUTING.md, followed in a copy of the project."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml

from tests.helpers import ROOT, STORED

RECIPES = (ROOT / "CONTRIBUTING.md").read_text("utf-8").partition("## Add a method")[2]
# A file's name, a whole file, an addition below a line of it, or a command.
STEP = re.compile(
    r"`((?:opbench|benchmarks)/\S+\.py)`(?: too)?:|```python\n(.*?)```|```diff\n (.*?\n)\+(.*?)```"
    r"|^    \.venv/bin/([^\n]*)",
    re.S | re.M,
)


@pytest.mark.slow
def test_the_recipes_work_as_written(tmp_path):
    for folder in "opbench", "benchmarks":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for file in "pyproject.toml", "asv.conf.json":
        shutil.copy(ROOT / file, tmp_path)
    config = tmp_path / "asv.conf.json"
    config.write_text(
        re.sub(r'"repo": "[^"]*"', f'"repo": "{ROOT.as_posix()}"', config.read_text()).replace(
            '"main"', '"HEAD"'
        )
    )
    homes = dict.fromkeys(["PYTHONPATH", "HOME", "USERPROFILE"], str(tmp_path))

    def run(command):
        words = [sys.executable, "-m", *shlex.split(command)]
        done = subprocess.run(
            words, cwd=tmp_path, env=os.environ | homes, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    said, path = "", Path()
    for name, source, above, added, command in STEP.findall(RECIPES):
        path = tmp_path / name if name else path
        if source:
            path.write_text(source, "utf-8")
        elif added:
            added = added.replace("\n+", "\n")
            text = path.read_text("utf-8")
            assert text.count(f"\n{above}") == 1, above
            path.write_text(text.replace(f"\n{above}", f"\n{above}{added}"), "utf-8")
        elif command:
            said += run(command)
    assert "figures/3a.pdf" in said.replace("\\", "/") and "It reproduces. All 8 rows" in said
    assert "Wide.track_work" in said and "failed" not in said
    assert pd.read_csv(tmp_path / "reports/figures/data/warmups.csv")["sweeps"].count() > 4
    run("ruff check opbench benchmarks")
    run(f"opbench report --from {(STORED / 'v1/report').as_posix()} --out older --format png")


def test_the_hooks_run_the_linters_of_ci():
    (local,) = yaml.safe_load((ROOT / ".pre-commit-config.yaml").read_text())["repos"]
    commands = [hook["entry"].partition(" --")[0] for hook in local["hooks"]]
    lint = (ROOT / "Makefile").read_text().replace("$(BIN)", ".venv/bin")
    assert len(commands) == 3 and all(f"\t{command}" in lint for command in commands)
