"""Measure one side of a comparison with asv, apart from all that the user has stored."""

import json
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .git import Mirror, detached_environment
from .project import MeasurementError, Project, Side
from .results import asv_name, load

# asv always rewrites its machine file, and has no option for where that is.
_ASV = """
import asv.machine, asv.main
asv.machine.MachineCollection.get_machine_file_path = staticmethod(lambda: "machine.json")
asv.main.main()
"""
# A fork server spares each case the import of SciPy. Windows has none, and on macOS it is unsafe.
LAUNCH_OPTIONS = ["--launch-method=forkserver"] if sys.platform == "linux" else []
PROGRESS_SECONDS = 15  # a side reports its progress at most so often, and only if it has made some
# Line numbers let callgrind tell the kernel's inlined functions apart, and change no instruction.
# Valgrind 3.19 cannot read the DWARF 5 that Clang writes by default.
DEBUG_FLAGS = "-g -gdwarf-4"


def can_count() -> bool:
    """Whether the suite can count instructions here."""
    return sys.platform == "linux" and all(map(shutil.which, ("valgrind", "vgdb")))


class Bench:
    """One side, with an environment of its own, so that taking turns installs nothing.

    Attributes
    ----------
    counts
        The folder in which the suite leaves callgrind's profile of each case that it counts.
    """

    def __init__(self, project: Project, side: Side, say: Callable[[str], None]) -> None:
        self.side = side
        self.say = say
        self.suite = project.root / project.config.get("benchmark_dir", "benchmarks")
        self.environments = project.workspace / side.name
        self.log = project.workspace / f"{side.name}.log"
        self.log.write_bytes(b"")
        self.counts = project.workspace / f"{side.name}-counts"
        shutil.rmtree(self.counts, ignore_errors=True)
        self.counts.mkdir()

        self.mirror = Mirror(project.root, project.workspace / "mirror")
        self.commit = self.mirror.snapshot(side.name, side.commit)
        self.config: dict[str, Any] = project.config | {
            "repo": str(self.mirror.path),
            "branches": [side.name],
            "benchmark_dir": self.suite.name,
            "env_dir": str(self.environments),
            "results_dir": "results",
        }
        matrix = self.config.get("matrix", {})
        if side.libraries or "req" in matrix:
            self.config["matrix"] = matrix | {"req": side.libraries}

    def measure(self, patterns: Sequence[str]) -> pd.DataFrame:
        """Run the benchmarks that match any pattern; the table is empty if none does."""
        with tempfile.TemporaryDirectory(prefix="opbench-") as name:
            scratch = Path(name)
            (scratch / "results").mkdir()
            shutil.copytree(self.suite, scratch / self.suite.name)  # keeps bytecode out of the tree
            output = self._run_asv(scratch, patterns)
            table = load(scratch / "results")
        if "No benchmarks selected" in output:
            return table.iloc[:0]
        if table.empty or re.search("Failure (building|installing)|Failed to build", output):
            raise MeasurementError(f"asv could not build or run {self.side}: see {self.log}")
        cause = re.search(r"CountError: (.*)", output)
        if cause:
            raise MeasurementError(f"could not count {self.side}: {cause[1]} See {self.log}")
        # asv records the combinations that were not selected as skipped.
        names = map(asv_name, table["benchmark"], table["parameters"])
        return table[[any(re.search(pattern, name) for pattern in patterns) for name in names]]

    def environment(self) -> Path:
        """The folder of the environment that asv used last for this side."""
        descriptions = self.environments.glob("*/asv-env-info.json")  # each run writes it anew
        return max(descriptions, key=lambda path: path.stat().st_mtime).parent

    def variables(self) -> dict[str, str]:
        """The environment variables for a process that measures this side."""
        variables = detached_environment()
        variables.pop("PYTHONPATH", None)  # it would put the working tree before the commit
        variables.pop("PYTHONDONTWRITEBYTECODE", None)
        variables["CFLAGS"] = f"{variables.get('CFLAGS', '')} {DEBUG_FLAGS}"
        return variables

    def _run_asv(self, scratch: Path, patterns: Sequence[str]) -> str:
        """Run asv, report its progress, and return what it added to the log."""
        command = asv_command(scratch, self.config, {"machine": "gate"})
        command += ["run", f"{self.commit}^!", "--machine=gate"]
        command += ["--record-samples", "--show-stderr", "--no-pull", *LAUNCH_OPTIONS]
        command += [f"--bench={pattern}" for pattern in patterns]
        for_the_suite = {
            "OPBENCH_SELECTED": json.dumps(list(patterns)),
            "OPBENCH_PROFILES": str(self.counts),
        }
        start = self.log.stat().st_size

        def output() -> str:
            return self.log.read_bytes()[start:].decode("utf-8", "replace")

        with self.log.open("ab") as log:
            asv = subprocess.Popen(
                command,
                cwd=scratch,
                env=self.variables() | for_the_suite,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
            )
        reported = ""
        try:
            while not _ends_within(asv, PROGRESS_SECONDS):
                stage = self._stage(output())
                if stage != reported:
                    self.say(f"{self.side.name}: {stage}")
                    reported = stage
        finally:
            asv.kill()
            asv.wait()
        return output()

    def _stage(self, output: str) -> str:
        """What asv is doing, by the last step in its output."""
        steps = re.findall(r"^\[ *(\d+)\.\d+%\] \S+ (Setting up )?(\w+)[.:]", output, re.M)
        if not steps:
            return "building the package" if "Discovering" in output else "making its environment"
        percent, is_setting_up, module = steps[-1]
        if is_setting_up and module == "instructions":
            done = len(list(self.counts.iterdir()))
            return f"counting instructions, {done} done" if done else "warming up under valgrind"
        return f"{percent}% of the benchmarks run"


def _ends_within(process: subprocess.Popen[bytes], seconds: float) -> bool:
    try:
        process.wait(seconds)
    except subprocess.TimeoutExpired:
        return False
    return True


def asv_command(folder: Path, config: dict[str, Any], machine: dict[str, str]) -> list[str]:
    """Write asv's configuration and machine file into a folder, and return its command."""
    (folder / "asv.conf.json").write_text(json.dumps(config))
    (folder / "machine.json").write_text(json.dumps({"version": 1, machine["machine"]: machine}))
    return [sys.executable, "-c", _ASV]
