"""One side as asv has built and installed it: its source, its kernel, and a process to profile."""

import json
import shutil
import subprocess
import sys
import tempfile
import threading
from contextlib import ExitStack, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from ..git import content, require
from ..runner import Bench
from .source import Source

PATIENCE = 600  # seconds for any one step, after which it counts as hung
BUILD_SCRIPT = "hatch_build.py"
ERROR_LINES = 3  # of the compiler's, to show


class Installed(ExitStack):
    """A side that has been measured. As a context, it ends the process that `ask` starts."""

    def __init__(self, bench: Bench) -> None:
        super().__init__()
        self.bench = bench
        self.package: str = bench.config["project"]
        self.environment = bench.environment()
        windows = sys.platform == "win32"
        self.python = self.environment / ("Scripts/python.exe" if windows else "bin/python")
        settings = bench.config.get("matrix", {}).get("env_nobuild", {})
        self.variables = bench.variables() | {"PYTHONHASHSEED": "0"}
        for name, values in settings.items():
            self.variables[name] = values[0] if isinstance(values, list) else values

    @cached_property
    def files(self) -> dict[str, str]:
        """The hash of each file of the commit, by its path."""
        listed = require("ls-tree", "-rz", self.bench.commit, cwd=self.bench.mirror.path)
        entries = [entry.split("\t", 1) for entry in listed.split("\0") if entry]
        return {path: about.split()[-1] for about, path in entries}

    @cached_property
    def source(self) -> Source:
        return Source(self.files, lambda path: content(self.files[path], self.bench.mirror.path))

    def kernel_sources(self) -> dict[str, str]:
        """The hashes of the files that decide what the kernel is."""
        decisive = (".c", ".h", BUILD_SCRIPT)
        return {path: blob for path, blob in self.files.items() if path.endswith(decisive)}

    def kernel_builds(self) -> set[str]:
        """The names of the kernel's builds, such as avx2."""
        libraries = self.environment.glob(f"lib/*/site-packages/{self.package}/**/*.so")
        return {path.name.partition("-")[0] for path in libraries}

    def compiler_errors(self) -> list[str]:
        """Compile the kernel again for its errors, which pip hides when the wheel is built."""
        checkout = self.environment / "project"
        output = self.run(BUILD_SCRIPT, cwd=checkout).replace(f"{checkout}/", "")
        errors = [line for line in output.splitlines() if "error" in line]
        errors = errors or output.splitlines()[-1:]
        return list(dict.fromkeys(errors))[:ERROR_LINES]

    def run(self, *arguments: str, cwd: Path | None = None) -> str:
        """Run this side's Python, and return what it writes to stderr."""
        done = subprocess.run(
            [self.python, *arguments],
            cwd=cwd or self.environment,
            env=self.variables,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=PATIENCE,
        )
        return done.stderr

    def ask(self, method: str, *arguments: object) -> Any:
        """Call a method of `probe.Probe` in this side's environment."""
        watchdog = threading.Timer(PATIENCE, self._probe.kill)
        watchdog.start()
        try:
            self._send(self._probe, [method, *arguments])
            assert self._probe.stdout
            line = self._probe.stdout.readline()
        finally:
            watchdog.cancel()
        if not line:
            raise RuntimeError(f"the profiler of the {self.bench.side.name} died")
        answer = json.loads(line)
        if "error" in answer:
            raise RuntimeError(answer["error"])
        return answer["value"]

    @cached_property
    def _probe(self) -> subprocess.Popen[str]:
        folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="opbench-")))
        shutil.copytree(self.bench.suite, folder / self.bench.suite.name)
        process = subprocess.Popen(
            [self.python, Path(__file__).with_name("probe.py")],
            cwd=folder,
            env=self.variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self.enter_context(self.bench.log.open("ab")),
            text=True,
        )
        self.enter_context(suppress(BrokenPipeError))  # from closing the input of a dead process
        self.enter_context(process)
        self.callback(process.kill)
        sources = [path for path in self.files if path.endswith(".py")]
        self._send(process, [self.bench.suite.name, sources])
        return process

    @staticmethod
    def _send(process: subprocess.Popen[str], request: list[Any]) -> None:
        print(json.dumps(request), file=process.stdin, flush=True)
