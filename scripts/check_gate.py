"""Try the regression gate on a scratch clone, with planted faults and with unchanged code.

Run from the checkout: python scripts/check_gate.py [SLOW RUNS [UNCHANGED RUNS]]
The second half of the runs of each kind has another core kept busy.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

from opbench.tracking.git import require

# Each is appended to opbench/__init__.py in the working tree.
SLOWER = """
from time import perf_counter as _now
def solve(*args, _solve=solve, **options):
    began = _now()
    result = _solve(*args, **options)
    end = began + 1.2 * (_now() - began)
    while _now() < end:
        pass
    return result
"""
OTHER_FAULTS = {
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


def main(slow: int = 10, unchanged: int = 20) -> int:
    """Return the number of wrong verdicts."""
    half = [("1.2 times slower", SLOWER)] * (slow // 2) + [("unchanged", "")] * (unchanged // 2)
    trials = [*half, *half, *OTHER_FAULTS.items()]
    wrong = 0
    with tempfile.TemporaryDirectory() as scratch:
        require("clone", str(Path.cwd()), ".", cwd=Path(scratch))
        source = Path(scratch, "opbench", "__init__.py")
        original = source.read_text()
        for number, (name, code) in enumerate(trials):
            source.write_text(f"{original}{code}# {number}\n")
            busy, began = len(half) <= number < 2 * len(half), perf_counter()
            one_core = {"OPENBLAS_NUM_THREADS": "1"}
            with subprocess.Popen([sys.executable, "-c", BUSY * busy], env=one_core) as load:
                try:
                    command = [sys.executable, "-m", "opbench", "compare"]
                    done = subprocess.run(command, cwd=scratch, capture_output=True, text=True)
                finally:
                    load.kill()
            wrong += done.returncode != bool(code)
            print(
                f"== {name}{', busy' if busy else ''}: exit {done.returncode} in "
                f"{perf_counter() - began:.0f} s"
            )
            print(done.stdout + done.stderr, flush=True)
    return wrong


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])) > 0)
