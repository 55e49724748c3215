"""What a result depends on besides its settings. It holds no host name and no path."""

from __future__ import annotations

import hashlib
import json
import os
import platform
import re
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import threadpoolctl

import opbench

from ..solver.kernel.libraries import name_in_use
from ..solver.threads import one_thread
from ..tracking.git import git

PACKAGE = Path(opbench.__file__).parent
DIGEST_LENGTH = 16
# All that can change a sweep's row: what a method can call, and what runs and measures it.
COMPUTING = (
    "__init__.py",
    "applications",
    "harness",
    "instances.py",
    "precise",
    "rates.py",
    "sklearn.py",
    "solver",
    "theory.py",
)
PACKAGES = [
    "numpy",
    "scipy",
    "python-flint",
    "pandas",
    "matplotlib",
    "seaborn",
    "statsmodels",
    "pyriemann",
    "robustat-py",
    "pymanopt",
]


@cache
def describe(parts: tuple[str, ...] = COMPUTING) -> dict[str, Any]:
    """The machine and libraries of this process, and the code of some parts of the package."""
    with one_thread():  # as in a study
        libraries = [lib for lib in threadpoolctl.threadpool_info() if lib["user_api"] == "blas"]
    versions = {"opbench": opbench.__version__}
    for name in PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return {
        "commit": _commit(),
        "code": code_digest(parts),
        "kernel": name_in_use(),
        "cpu": _cpu(),
        "cores": os.cpu_count(),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        "blas": sorted(
            f"{lib['internal_api']} {lib['version']} {lib.get('architecture', '')}".strip()
            for lib in libraries
        ),
        "threads": max((lib["num_threads"] for lib in libraries), default="not controllable"),
        "packages": versions,
    }


def title(environment: dict[str, Any]) -> str:
    """A name that two environments share only if their results may be ranked together."""
    items = flat(environment)
    decisive = [
        items[name] for name in ("code", "cpu", "system", "python", "blas", "numpy", "scipy")
    ]
    decisive += [items["kernel"]] if "kernel" in items else []  # older folders had none
    mark = digest(repr(decisive).encode())[:6]
    return f"{items['cpu']}; NumPy {items['numpy']}; SciPy {items['scipy']}; {mark}"


def flat(environment: dict[str, Any]) -> dict[str, str]:
    """The same as one line of text for each item."""
    items = {name: value for name, value in environment.items() if name != "packages"}
    items |= environment["packages"]
    return {name: ", ".join(v) if isinstance(v, list) else str(v) for name, v in items.items()}


@cache
def code_digest(parts: tuple[str, ...] = COMPUTING) -> str:
    """A hash of the source of some parts of the package, committed or not."""
    files = [
        path
        for part in parts
        for path in [PACKAGE / part, *(PACKAGE / part).rglob("*")]
        if path.suffix in (".py", ".c", ".h")
    ]
    return digest(b"".join(path.read_bytes() for path in sorted(files)))


def digest(data: bytes) -> str:
    """A short hash."""
    return hashlib.sha256(data).hexdigest()[:DIGEST_LENGTH]


def _commit() -> str:
    if git("ls-files", "__init__.py", cwd=PACKAGE) and (
        head := git("rev-parse", "HEAD", cwd=PACKAGE)
    ):
        return head + ("-modified" if git("status", "--porcelain", ".", cwd=PACKAGE) else "")
    with suppress(metadata.PackageNotFoundError, KeyError):  # pip notes it for a git URL
        origin = metadata.distribution("opbench").read_text("direct_url.json") or "{}"
        return json.loads(origin)["vcs_info"]["commit_id"]
    return "unknown"


def _cpu() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or "unknown"
