"""Fixed workloads that use none of opbench. Their counts move only with the environment.

Any change here changes the control series: raise `instructions.VERSION` with it.
"""

from __future__ import annotations

import ctypes
import os
import shlex
import subprocess
from pathlib import Path

from .callgrind import Call
from .yardstick import Sinkhorn

NAMES = ["python", "blas", "compiler"]

SOURCE = """
#include <math.h>
static double rows[61][13], gram[13][13];
double sweep(int k, int n) {
    for (int i = 0; i < k; i++) {
        double norm = 0;
        for (int a = 0; a < n; a++) rows[i][a] = (i * 7 + a * 3) % 11 + 1;
        for (int a = 0; a < n; a++) norm += rows[i][a] * rows[i][a];
        for (int a = 0; a < n; a++) rows[i][a] /= sqrt(norm);
        for (int a = 0; a < n; a++)
            for (int b = 0; b <= a; b++) gram[a][b] += rows[i][a] * rows[i][b];
    }
    return gram[0][0];
}
"""


def compile_into(folder: Path) -> None:
    """Build the C workload with the compiler that builds the kernel, if there is one."""
    (folder / "control.c").write_text(SOURCE)
    command = [*shlex.split(os.environ.get("CC", "cc")), "-O3", "-shared", "-fPIC", "control.c"]
    try:
        subprocess.run([*command, "-o", "control.so", "-lm"], cwd=folder, capture_output=True)
    except OSError:
        return


def calls() -> dict[str, Call]:
    """The workloads by name. A sweep of tiny matrices is nearly all interpreter and NumPy."""
    found = {
        "python": Call(Sinkhorn((3, 4, 4)), warm_ups=50, repeats=50),
        "blas": Call(Sinkhorn((4, 64, 64)), warm_ups=2, repeats=2),
    }
    library = Path("control.so").resolve()
    if library.exists():
        sweep = ctypes.CDLL(str(library)).sweep
        found["compiler"] = Call(lambda: sweep(61, 13), warm_ups=50, repeats=50)
    return found
