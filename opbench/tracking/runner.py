"""Measure one side of a comparison with asv, apart from all that the user has stored."""

import importlib.util
import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from .git import Mirror, detached_environment, git
from .results import asv_name, configuration, load

# asv always rewrites its machine file, and has no option for where that is.
_ASV = """
import asv.machine, asv.main
asv.machine.MachineCollection.get_machine_file_path = staticmethod(lambda: "machine.json")
asv.main.main()
"""
# A fork server spares each case the import of SciPy. Windows has none, and on macOS it is unsafe.
LAUNCH_OPTIONS = ["--launch-method=forkserver"] if sys.platform == "linux" else []


class MeasurementError(ValueError):
    """Nothing could be measured, for the reason in the message."""


@dataclass(frozen=True)
class Side:
    """One side of a comparison.

    `commit` is None for the working tree. `libraries` is the side's own matrix of requirements, in
    which the user's `pins` replace those of its asv.conf.json.
    """

    name: str
    commit: str | None
    pins: dict[str, str]
    libraries: dict[str, Any]

    def __str__(self) -> str:
        pins = " ".join(
            f"{name}=={version}" if version else name for name, version in self.pins.items()
        )
        code = self.commit[:8] if self.commit else "the working tree"
        return f"{code} with {pins}" if pins else code


class Project:
    """A git checkout with an asv.conf.json at its top."""

    def __init__(self, inside: Path) -> None:
        if importlib.util.find_spec("asv") is None:
            raise MeasurementError("asv is not installed: run pip install '.[asv]' in the checkout")
        top = git("rev-parse", "--show-toplevel", cwd=inside)
        if top is None or not Path(top, "asv.conf.json").is_file():
            raise MeasurementError("run this in a git checkout that has an asv.conf.json")
        self.root = Path(top)
        self.config = configuration((self.root / "asv.conf.json").read_text("utf-8"))
        self.workspace = self.root / ".asv" / "compare"

    def side(self, name: str, revision: str | None, requirements: Sequence[str]) -> Side:
        """A revision, or the working tree, with requirements such as numpy==1.26.4."""
        commit, pins = None, {}
        if revision is not None:
            arguments = "rev-parse", "--verify", "--end-of-options", f"{revision}^{{commit}}"
            if not (commit := git(*arguments, cwd=self.root)):
                raise MeasurementError(f"{revision!r} is not a commit of this repository")
        for requirement in " ".join(requirements).split():
            if not (found := re.fullmatch(r"(\w[\w.-]*)(?:==(\d[\w.+!]*))?", requirement)):
                raise MeasurementError(
                    f"{requirement!r} must be name==version, or a name for its newest release"
                )
            pins[_normal(found[1])] = found[2] or ""
        stored = git("show", f"{commit}:asv.conf.json", cwd=self.root) if commit else None
        required = (
            (configuration(stored) if stored else self.config).get("matrix", {}).get("req", {})
        )
        libraries = {_normal(package): versions for package, versions in required.items()}
        return Side(name, commit, pins, libraries | {n: [v] for n, v in pins.items()})

    def prepare(self) -> None:
        """Make the workspace, which git does not see."""
        self.workspace.mkdir(parents=True, exist_ok=True)
        (self.workspace / ".gitignore").write_text("*\n")


class Bench:
    """One side, with an environment of its own, so that taking turns installs nothing."""

    def __init__(self, project: Project, side: Side) -> None:
        mirror = Mirror(project.root, project.workspace / "mirror")
        self.side, self.log = side, project.workspace / f"{side.name}.log"
        self.suite = project.root / project.config.get("benchmark_dir", "benchmarks")
        self.commit = mirror.snapshot(side.name, side.commit)
        self.config: dict[str, Any] = project.config | {
            "repo": str(mirror.path),
            "branches": [side.name],
            "benchmark_dir": self.suite.name,
            "env_dir": str(project.workspace / side.name),
            "results_dir": "results",
        }
        if side.libraries or "req" in self.config.get("matrix", {}):
            self.config["matrix"] = self.config.get("matrix", {}) | {"req": side.libraries}

    def measure(self, patterns: Sequence[str]) -> pd.DataFrame:
        """Run the benchmarks that match any pattern; the table is empty if none does."""
        with tempfile.TemporaryDirectory(prefix="opbench-") as name:
            scratch = Path(name)
            (scratch / "results").mkdir()
            shutil.copytree(self.suite, scratch / self.suite.name)  # keeps bytecode out of the tree
            command = asv_command(scratch, self.config, {"machine": "gate"})
            command += ["run", f"{self.commit}^!", "--machine=gate"]
            command += ["--record-samples", "--show-stderr", "--no-pull"]
            command += LAUNCH_OPTIONS + [f"--bench={pattern}" for pattern in patterns]
            environment = detached_environment()
            environment.pop("PYTHONPATH", None)  # it would put the working tree before the commit
            environment.pop("PYTHONDONTWRITEBYTECODE", None)
            done = subprocess.run(
                command,
                cwd=scratch,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                text=True,
                errors="replace",
            )
            self.log.write_text(done.stdout, "utf-8")
            table = load(scratch / "results")
        if "No benchmarks selected" in done.stdout:
            return table.iloc[:0]
        if table.empty or re.search("Failure (building|installing)|Failed to build", done.stdout):
            raise MeasurementError(f"asv could not build or run {self.side}: see {self.log}")
        if cause := re.search(r"CountError: (.*)", done.stdout):
            raise MeasurementError(f"could not count {self.side}: {cause[1]} See {self.log}")
        # asv records the combinations that were not selected as skipped.
        names = map(asv_name, table["benchmark"], table["parameters"])
        return table[[any(re.search(p, name) for p in patterns) for name in names]]


def asv_command(folder: Path, config: dict[str, Any], machine: dict[str, str]) -> list[str]:
    """Write asv's configuration and machine file into `folder`, and return the command that starts
    asv with them there."""
    (folder / "asv.conf.json").write_text(json.dumps(config))
    (folder / "machine.json").write_text(json.dumps({"version": 1, machine["machine"]: machine}))
    return [sys.executable, "-c", _ASV]


def _normal(package: str) -> str:
    return re.sub(r"[-_.]+", "-", package.lower())
