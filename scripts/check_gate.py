"""Try the regression gate on a scratch clone, with planted faults and with unchanged code.

Run from the checkout: python scripts/check_gate.py [FAULT ...]
Every other trial has another core kept busy.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

from opbench.tracking.git import require

# Each is appended to opbench/__init__.py in the working tree.
FAULTS = {
    "unrelated": """
import fractions as _fractions
_SQUARES = {_fractions.Fraction(i, 7): i * i for i in range(1000)}
""",
    "about 4% more work in a small solve": """
def solve(problem, *args, _solve=solve, **options):
    for _ in range(400):
        len(args)
    return _solve(problem, *args, **options)
""",
    "a sleep of 2 ms": """
from time import sleep as _sleep
def solve(*args, _solve=solve, **options):
    _sleep(0.002)
    return _solve(*args, **options)
""",
    "about 10% more sweeps": """
def solve(*args, _solve=solve, tol=1e-10, **options):
    return _solve(*args, tol=tol**1.1, **options)
""",
    "three digits lost on Hilbert": """
from .solver import factors as _factors
def _rounded(A, B, _product=_factors.product, **options):
    exact = _product(A, B, **options)
    return exact * 1025 - exact * 1024 if exact.shape == (5, 5) else exact
_factors.product = _rounded
""",
}
BUSY = "import numpy as np\nA = np.ones((300, 300))\nwhile True: A @ A, sum(range(30000))"


def main(names: list[str]) -> int:
    """Return the number of wrong verdicts."""
    trials = [(name, code) for name, code in FAULTS.items() if name.startswith((*names,) or "")]
    wrong = 0
    with tempfile.TemporaryDirectory() as scratch:
        require("clone", str(Path.cwd()), ".", cwd=Path(scratch))
        source = Path(scratch, "opbench", "__init__.py")
        original = source.read_text()
        for number, (name, code) in enumerate(trials):
            source.write_text(f"{original}{code}# {number}\n")
            busy, began = number % 2 == 1, perf_counter()
            one_core = {"OPENBLAS_NUM_THREADS": "1"}
            with subprocess.Popen([sys.executable, "-c", BUSY * busy], env=one_core) as load:
                try:
                    command = [sys.executable, "-m", "opbench", "compare"]
                    done = subprocess.run(command, cwd=scratch, capture_output=True, text=True)
                finally:
                    load.kill()
            wrong += done.returncode != (name != "unrelated")
            print(
                f"== {name}{', busy' if busy else ''}: exit {done.returncode} in "
                f"{perf_counter() - began:.0f} s"
            )
            print(done.stdout + done.stderr, flush=True)
    return wrong


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]) > 0)
