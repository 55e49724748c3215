"""Keep small problems on one BLAS thread.

Below a few milliseconds a sweep, waking a thread pool costs more than it saves, and much more
while NumPy's own pool is still spinning after the caller's last product.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any

from .problems import Frame, Problem

_lock = threading.Lock()
_holders = 0  # solves that now want one thread; the limit is process-wide, so the last restores
_previous: list[tuple[Any, int]] = []


@cache
def _libraries() -> list[Any]:
    from threadpoolctl import ThreadpoolController  # `import opbench` loads NumPy and SciPy only

    return ThreadpoolController().select(user_api="blas").lib_controllers


def suitable_threads(problem: Problem) -> AbstractContextManager[object]:
    """One BLAS thread for a small or thin problem; the caller's setting for a large one."""
    k, m, n = problem.shape
    if isinstance(problem, Frame):
        large = n >= 80 and k * n * n >= 5e7
    else:
        large = min(m, n) >= 32 and k * m * n * (m + n) >= 1e8
    return nullcontext() if large else one_thread()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS to one thread. Blocks in several threads may overlap."""
    global _holders
    with _lock:
        if not _holders:
            _previous[:] = [(lib, count) for lib in _libraries() if (count := lib.num_threads) > 1]
            for library, _ in _previous:
                library.set_num_threads(1)
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                for library, count in _previous:
                    library.set_num_threads(count)
