"""Find and load the compiled libraries.

The build reads this file too, so it imports nothing of opbench.
"""

import ctypes
import hashlib
import os
from contextlib import suppress
from functools import cache
from pathlib import Path

FOLDER = Path(__file__).parent
LANES = {"generic": 2, "avx2": 4, "avx512": 8}  # numbers in a vector, from the slowest library up


def file_name(name: str) -> str:
    """The file name of a library. Its hash of the source keeps an outdated one from loading."""
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.[ch]")))
    return f"{name}-{hashlib.sha256(source).hexdigest()[:12]}.so"


@cache
def available() -> dict[str, ctypes.CDLL | None]:
    """The libraries that were built and that this processor can run, from the slowest up."""
    found: dict[str, ctypes.CDLL | None] = {"none": None}
    for name, lanes in LANES.items():
        if name != "generic":  # which runs everywhere, and can ask the processor
            generic = found.get("generic")
            if generic is None or generic.supported_lanes() < lanes:
                continue
        with suppress(OSError):
            library = ctypes.CDLL(str(FOLDER / file_name(name)))
            library.workspace_bytes.restype = ctypes.c_int64
            found[name] = library
    return found


def name_in_use() -> str:
    """The kernel that OPBENCH_KERNEL names, or else the fastest available."""
    name = os.environ.get("OPBENCH_KERNEL") or next(reversed(available()))
    if name not in available():
        raise ValueError(f"OPBENCH_KERNEL is {name!r}, but here it can be {', '.join(available())}")
    return name
