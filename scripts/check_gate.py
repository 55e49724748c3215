"""Try the regression gate on a scratch clone, with planted faults and with a harmless change.

    python scripts/check_gate.py [--selected] [--keep DIR] [FAULT ...]

Run it from the checkout; the clone has the committed code. A FAULT is the start of a name in
FAULTS. Every other trial has another core kept busy. A trial is right if the gate reports the
regression that is expected, and names the expected cause first.
"""

from __future__ import annotations

import argparse
import ast
import os
import re
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import NamedTuple

from opbench.tracking.git import require

BUSY = "import numpy as np\nA = np.ones((300, 300))\nwhile True: A @ A, sum(range(30000))"

Edit = Callable[[Path], None]  # it changes the clone


def replace(files: str, old: str, new: str) -> Edit:
    """Replace the first match of a regular expression in the files that a glob finds."""

    def edit(clone: Path) -> None:
        for path in sorted(clone.glob(files)):
            text, count = re.subn(old, new, path.read_text("utf-8"), count=1, flags=re.M)
            if count:
                path.write_text(text, "utf-8")
                return
        raise LookupError(f"no {old!r} in {files}")

    return edit


def insert(files: str, function: str, code: str) -> Edit:
    """Insert code at the start of the first function of this name. It may use `np`."""

    def edit(clone: Path) -> None:
        for path in sorted(clone.glob(f"opbench/{files}")):
            text = path.read_text("utf-8")
            for node in ast.walk(ast.parse(text)):
                if isinstance(node, ast.FunctionDef) and node.name == function:
                    first = node.body[1 if ast.get_docstring(node) else 0]
                    lines = text.splitlines(keepends=True)
                    indented = textwrap.indent(f"{code}\n", " " * first.col_offset)
                    lines.insert(first.lineno - 1, indented)
                    path.write_text("".join([*lines, "import numpy as np\n"]), "utf-8")
                    return
        raise LookupError(f"no function {function} in {files}")

    return edit


def append(code: str) -> Edit:
    """Add code to the end of the package's __init__.py."""
    return replace("opbench/__init__.py", r"\Z", f"{code}\n")


class Fault(NamedTuple):
    """Some edits, a pattern for the benchmark that they must fail, and the cause to name first."""

    edits: list[Edit]
    benchmark: str
    cause: str = ""


FAULTS = {
    "harmless": Fault(
        [append("import fractions\n_SQUARES = {fractions.Fraction(i, 7): i for i in range(1000)}")],
        benchmark="",
    ),
    "complex row norms by a full product": Fault(
        [
            insert(
                "solver/*.py",
                "squared_row_norms",
                "if A.dtype.kind == 'c':\n    return (A @ A.conj().T).diagonal().real.copy()",
            )
        ],
        "instructions.*complex-frame",
        "squared_row_norms",
    ),
    "rolling windows are copied": Fault(
        [insert("applications/tyler/*.py", "tyler", "if np.ndim(X) > 2:\n    X = np.array(X)")],
        "memory.*rolling",
        "tyler",
    ),
    "the reader loses its fast path": Fault(
        [insert("io/**/*.py", "_plain_numbers", "return None")], "instructions.*csv", "add"
    ),
    "a looser default tolerance": Fault(
        [
            replace(
                "opbench/applications/tyler/__init__.py", "tol: float = .*", "tol: float = 1e-5,"
            )
        ],
        "quality.Tyler.*25x3",
        "tyler",
    ),
    "a kernel loop loses its vectors, beside a new pin": Fault(
        [
            replace(
                "opbench/solver/kernel/*.[ch]",
                r"z\[j\]\.vectors\[v\] \*= closeness->vectors\[v\];",
                "for (volatile int r = v * LANES; r < (v + 1) * LANES; r++) "
                "z[j].rows[r] *= closeness->rows[r];",
            ),
            replace("asv.conf.json", r'"hatchling": \[.*\]', '"hatchling": ["1.32.4"]'),
        ],
        "instructions.Tyler.*250x22",
        "normalise_tile",
    ),
    "a heavy import": Fault([append("import scipy.stats")], "peakmem_import", "scipy.stats"),
    "a typo in the AVX2 build": Fault(
        [replace("opbench/solver/kernel/*.[ch]", r"_mm256_sqrt_pd\(x\)", "_mm256_sqrt_pd(y)")],
        "instructions.Tyler.*250x22",
    ),
    "a needless symmetrisation": Fault(
        [insert("solver/*.py", "deviation", "if G.ndim == 2:\n    G = (G + G.conj().T) / 2")],
        "instructions.Frame.*'geodesic-or', 20",
        "deviation",
    ),
    "a formatted string in each sweep": Fault(
        [insert("solver/run.py", "sweep", "f'omega {omega / 3!r}, {omega / 7:.9e}, {self!r}'")],
        "instructions.Frame.*'cholesky-or', 20",
        "sweep",
    ),
    "a check for finite numbers": Fault(
        [insert("solver/*.py", "cholesky", "assert np.isfinite(G).any()")],
        "instructions.Frame.*'factor-fpi', 20",
        "cholesky",
    ),
    "a Gram sum is computed twice": Fault(
        [insert("tensors/modes.py", "moved", "self._gram(mode)")],
        "instructions.Settings.*tensor-osi",
        "moved",
    ),
    "a loop in Python, once in a solve": Fault(
        [insert("solver/*.py", "as_tolerance", "for _ in range(400):\n    abs(1)")],
        "instructions.Frame.*'auto', 20",
        "as_tolerance",
    ),
    "a sleep of 2 ms": Fault(
        [insert("solver/solve.py", "solve", "__import__('time').sleep(0.002)")],
        "work.Frame.*'auto', 20",
        "solve",
    ),
    "about 10% more sweeps": Fault(
        [insert("solver/solve.py", "solve", "tol = tol**1.1")], "Sweeps.*'osi', 'frame-20", "solve"
    ),
    "three digits lost on Hilbert": Fault(
        [
            insert(
                "solver/*.py",
                "product",
                "if A.shape == B.shape == (5, 5):\n    return A @ B * 1025 - A @ B * 1024",
            )
        ],
        "Accuracy.*hilbert-5",
        "product",
    ),
}


def compare(clone: Path, patterns: list[str], busy: bool) -> subprocess.CompletedProcess[str]:
    """Run the gate in the clone."""
    command = [sys.executable, "-m", "opbench", "compare", *(f"--bench={p}" for p in patterns)]
    # With the clone as its working directory, Python would take the gate from the faulty code.
    variables = os.environ | {"PYTHONSAFEPATH": "1"}
    one_core = {"OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen([sys.executable, "-c", BUSY if busy else ""], env=one_core) as load:
        try:
            return subprocess.run(command, cwd=clone, env=variables, capture_output=True, text=True)
        finally:
            load.kill()


def is_right(fault: Fault, done: subprocess.CompletedProcess[str]) -> bool:
    """Whether the gate's verdict and its first cause are the expected ones."""
    if not fault.benchmark:
        return done.returncode == 0
    summary = done.stdout
    is_caught = done.returncode == 1 and re.search(
        f"^regression .*{fault.benchmark}", summary, re.M
    )
    first_causes = re.findall(r"^  (?:function|module) .*\n  (\S+)", summary, re.M)
    is_named = not fault.cause or any(name.endswith(fault.cause) for name in first_causes)
    return bool(is_caught) and is_named


def main(clone: Path, starts: list[str], selected: bool) -> int:
    """Run the trials, and return the number that went wrong."""
    require("init", "--quiet", cwd=clone)
    require("fetch", "--quiet", str(Path.cwd()), "HEAD", cwd=clone)
    names = [name for name in FAULTS if name.startswith(tuple(starts) or "")]
    wrong = 0
    for number, name in enumerate(names):
        fault = FAULTS[name]
        require("checkout", "--quiet", "--force", "FETCH_HEAD", cwd=clone)
        for edit in fault.edits:
            edit(clone)
        busy = number % 2 == 1
        began = perf_counter()
        done = compare(clone, [fault.benchmark] if selected and fault.benchmark else [], busy)
        seconds = perf_counter() - began

        outcome = "right" if is_right(fault, done) else "WRONG"
        wrong += outcome != "right"
        print(f"== {name}{', busy' if busy else ''}: {outcome} in {seconds:.0f} s")
        print(done.stdout + done.stderr, flush=True)
    return wrong


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("faults", nargs="*", metavar="FAULT", help="default: all")
    parser.add_argument("--selected", action="store_true", help="run only each fault's benchmark")
    parser.add_argument(
        "--keep", type=Path, metavar="DIR", help="keep the clone in DIR/clone, to use it again"
    )
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (given.keep or Path(scratch)).resolve() / "clone"
        folder.mkdir(parents=True, exist_ok=True)
        sys.exit(main(folder, given.faults, given.selected) > 0)
