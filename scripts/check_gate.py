"""Try the regression gate on a scratch clone: three planted faults, then unchanged code.

Run from the checkout: python scripts/check_gate.py [NUMBER OF UNCHANGED COMPARISONS]
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

# Each is appended to opbench/__init__.py.
FAULTS = {
    "solve takes 1.5 times as long": """
from time import perf_counter as _now
def solve(*args, _solve=solve, **options):
    began = _now()
    result = _solve(*args, **options)
    end = began + 1.5 * (_now() - began)
    while _now() < end:
        pass
    return result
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


def main(unchanged: int) -> int:
    """Return the number of wrong verdicts."""
    wrong = 0
    with tempfile.TemporaryDirectory() as scratch:

        def run(*command: str, check: bool = True) -> subprocess.CompletedProcess[str]:
            return subprocess.run(command, cwd=scratch, check=check, capture_output=True, text=True)

        run("git", "clone", str(Path.cwd()), ".")
        base = run("git", "rev-parse", "HEAD").stdout.strip()
        for name, code in [*FAULTS.items(), *[("unchanged", "")] * unchanged]:
            run("git", "checkout", "--detach", base)
            with Path(scratch, "opbench", "__init__.py").open("a") as source:
                source.write(code)
            identity = "-c", "user.name=opbench", "-c", "user.email=opbench@example.invalid"
            run("git", *identity, "commit", "--all", "--allow-empty", "--message", name)
            began = perf_counter()
            done = run(sys.executable, "-m", "opbench", "compare", base, "HEAD", check=False)
            wrong += done.returncode != bool(code)
            print(f"== {name}: exit {done.returncode} in {perf_counter() - began:.0f} s")
            print(done.stdout + done.stderr, flush=True)
    return wrong


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 10) > 0)
