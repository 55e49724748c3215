"""The code, the machine and the libraries that this process has."""

import json
import os
import platform
import re
import site
import sysconfig
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import threadpoolctl

import opbench

from ..solver.kernel.libraries import name_in_use
from ..solver.threads import one_thread
from ..storage.manifest import Environment, digest
from ..tracking.git import git

PACKAGE = Path(opbench.__file__).parent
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
    "tensors",
    "theory",
)
# The libraries whose versions are recorded, if they are installed.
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
def describe(parts: tuple[str, ...] = COMPUTING) -> Environment:
    """Describe the machine and libraries of this process, and the code of some of our parts."""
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
        "cpu": processor(),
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


@cache
def code_digest(parts: tuple[str, ...] = COMPUTING) -> str:
    """Hash the source of some parts of the package, committed or not."""
    files = [
        path
        for part in parts
        for path in [PACKAGE / part, *(PACKAGE / part).rglob("*")]
        if path.suffix in (".py", ".c", ".h") and path.is_file()
    ]
    return digest(b"".join(path.read_bytes() for path in sorted(files)))


def _commit() -> str:
    """Name the commit of this opbench, from its checkout or from pip's record."""
    is_checkout = git("ls-files", "__init__.py", cwd=PACKAGE)
    head = is_checkout and git("rev-parse", "HEAD", cwd=PACKAGE)
    if head:
        is_modified = git("status", "--porcelain", ".", cwd=PACKAGE)
        return f"{head}-modified" if is_modified else head
    with suppress(metadata.PackageNotFoundError, KeyError):  # pip notes it for a git URL
        origin = metadata.distribution("opbench").read_text("direct_url.json") or "{}"
        return json.loads(origin)["vcs_info"]["commit_id"]
    return "unknown"


def processor() -> str:
    """Name the model of this machine's CPU."""
    with suppress(OSError):
        found = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
        if found:
            return found[1]
    return platform.processor() or "unknown"


def is_installed(path: str) -> bool:
    """Whether a file belongs to Python or to a library, and so not to the user."""
    roots = [sysconfig.get_path(kind) for kind in ("stdlib", "purelib", "platlib")]
    roots.append(site.getusersitepackages())
    place = Path(path)
    return "site-packages" in place.parts or any(map(place.is_relative_to, roots))
