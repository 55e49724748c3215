"""The paper's methods and instances, as the suite runs them.

A change here changes what is measured, so raise VERSION with it.
"""

from __future__ import annotations

import warnings
from functools import cache
from typing import Any

import opbench

# asv would otherwise hash each benchmark's source, and drop its history for a new comment.
VERSION = "1"

# asv takes the parameters from the newest commit, and passes an older one only their positions. So
# no list may depend on the commit that is installed.
RELAXED = [
    "pd-or",
    "cholesky-or",
    "geodesic-or",
    "log-or",
    "stable-cholesky-or",
    "stable-geodesic-or",
    "safe-geodesic-or",
]
# These are timed at every size. The rivals run only on small instances, to keep a run short.
TIMED = ["osi", "factor-fpi", "pd-fpi", *RELAXED, "auto"]
METHODS = [*TIMED, "anderson", "gradient-descent", "conjugate-gradient", "newton-cg"]
OMEGAS = [1.0, 1.2, 1.4, 1.6, 1.8, "adaptive"]

SIZES = {"frame": [20, 50, 200], "hilbert": [3, 5, 7], "dense": [150]}
PAPER_SIZES = {"frame": 50, "hilbert": 5}

# Each is well above its instance's floor, so that rounding cannot change a count of sweeps. The
# paper's relaxations stall near 1e-6 on its Hilbert instance.
TOLERANCES = {("hilbert", 3): 1e-8, ("hilbert", 5): 1e-4, ("hilbert", 7): 1e-6}


def skip_unless(condition: object, reason: str) -> None:
    """Have asv skip a benchmark that an older commit cannot run. Call it during `setup`."""
    if not condition:
        raise NotImplementedError(reason)


def require(method: str) -> None:
    """Skip unless the installed commit has this method."""
    skip_unless(method in getattr(opbench, "METHODS", []), f"this commit has no {method}")


@cache
def problem(family: str, n: int) -> Any:
    """The instance of a family that has n columns."""
    if family == "frame":
        return opbench.instances.frame(n, n + n // 10)
    if family == "tall":
        return opbench.instances.frame(n, 20_000)
    if family == "hilbert":
        return opbench.instances.hilbert(n, 7)
    if family == "pair":
        return opbench.instances.gaussian(n + 1, n, 2)
    return opbench.instances.gaussian(n, n, 10)


def instance(name: str) -> tuple[str, int]:
    """The family and the size in a name such as frame-20."""
    family, n = name.split("-")
    return family, int(n)


def solve(method: str, family: str, n: int, **options: Any) -> Any:
    """Solve to the case's tolerance, with the paper's warm-up."""
    defaults: dict[str, Any] = {
        "tol": TOLERANCES.get((family, n), 1e-10),
        "warmup": 5 if family == "hilbert" else 10,
    }
    return opbench.solve(problem(family, n), method, **(defaults | options))


def may_break_down(method: str, family: str, n: int) -> bool:
    """From n = 7 on, a Cholesky factor of the Hilbert Gram sum is luck. Only auto must cope."""
    return family == "hilbert" and n >= 7 and method != "auto"


# Some cases are meant to draw a warning. It would only fill asv's output.
warnings.filterwarnings("ignore", category=getattr(opbench, "ConvergenceWarning", UserWarning))
warnings.filterwarnings("ignore", category=UserWarning)
