"""Measure one commit with asv, apart from the stored history and the user's machine file."""

from __future__ import annotations

import importlib.util
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .results import load


class MeasurementError(ValueError):
    """Nothing could be measured, for the reason in the message."""


def git(*arguments: str, cwd: Path) -> str | None:
    """What git prints, or None if it fails."""
    try:
        done = subprocess.run(["git", *arguments], cwd=cwd, capture_output=True, text=True)
    except OSError:
        return None
    return done.stdout.strip() if done.returncode == 0 else None


class Project:
    """A git checkout with an asv.conf.json at its top."""

    def __init__(self, inside: Path) -> None:
        if importlib.util.find_spec("asv") is None:
            raise MeasurementError("asv is not installed: run pip install '.[asv]' in the checkout")
        top = git("rev-parse", "--show-toplevel", cwd=inside)
        if top is None or not Path(top, "asv.conf.json").is_file():
            raise MeasurementError("run this in a git checkout that has an asv.conf.json")
        self.root = Path(top)
        import json5  # asv's own reader for its configuration, which may hold comments

        self.config: dict[str, Any] = json5.loads((self.root / "asv.conf.json").read_text("utf-8"))
        self.workspace = self.root / ".asv" / "compare"

    def commit(self, revision: str) -> str:
        """The full hash of a revision."""
        arguments = "rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}"
        if not (found := git(*arguments, cwd=self.root)):
            raise MeasurementError(f"{revision!r} is not a commit of this repository")
        return found

    def measure(self, side: str, commit: str, patterns: Sequence[str]) -> pd.DataFrame:
        """Run the benchmarks that match any pattern; the table is empty if none does.

        Each `side` keeps an environment of its own, so alternating between two commits
        installs nothing.
        """
        with tempfile.TemporaryDirectory(prefix="opbench-") as name:
            scratch = Path(name)
            (results := scratch / "results").mkdir()
            config = self.config | {
                "repo": str(self.root),
                "branches": [commit],
                "benchmark_dir": str(self.root / self.config.get("benchmark_dir", "benchmarks")),
                "env_dir": str(self.workspace / side),
                "results_dir": str(results),
            }
            (scratch / "asv.conf.json").write_text(json.dumps(config))
            command = [sys.executable, "-m", "asv", "run", f"{commit}^!", "--machine=gate"]
            command += ["--record-samples", "--show-stderr", "--no-pull"]
            if sys.platform == "linux":  # spares each case the import of SciPy
                command.append("--launch-method=forkserver")
            command += [f"--bench={pattern}" for pattern in patterns]
            environment = os.environ | {"HOME": str(_home(scratch / "home"))}
            environment.pop("PYTHONPATH", None)  # it would put the working tree before the commit
            done = subprocess.run(
                command, cwd=scratch, env=environment, stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace",
            )  # fmt: skip
            log = self.workspace / f"{side}.log"
            log.write_text(done.stdout, "utf-8")
            if "No benchmarks selected" in done.stdout:
                return load(results).iloc[:0]
            table = load(results)
            if table.empty or re.search(
                "Failure (building|installing)|Failed to build", done.stdout
            ):
                raise MeasurementError(f"asv could not build or run {commit[:8]}: see {log}")
        # asv records the combinations that were not selected as skipped.
        selected = [
            any(re.search(p, asv_name(row)) for p in patterns) for row in table.itertuples()
        ]
        return table[selected]


def asv_name(row: Any) -> str:
    """The name that asv matches patterns against."""
    values = ", ".join(map(repr, row.parameters.values()))
    return f"{row.benchmark}({values})" if values else row.benchmark


def _home(home: Path) -> Path:
    """A stand-in for the home folder with a machine file of its own, which asv always rewrites.

    The rest is linked, so that pip and git still find their settings.
    """
    home.mkdir()
    real = Path.home()
    for entry in real.iterdir() if real.is_dir() else ():
        if entry.name != ".asv-machine.json":
            (home / entry.name).symlink_to(entry)
    (home / ".asv-machine.json").write_text(json.dumps({"version": 1, "gate": {"machine": "gate"}}))
    return home
