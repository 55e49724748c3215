"""Keep small problems on one BLAS thread.

Below a few milliseconds a sweep, waking a thread pool costs more than it saves, and much more
while NumPy's own pool is still spinning after the caller's last product.

OpenBLAS's limit is the whole process's. threadpoolctl gives it to the first thread that sets it,
and ignores all others until that one has left its block. So only the main thread sets it here,
and only through such a block: a call from any other thread changes nothing.
"""

import threading
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any

from .problems import Frame, Problem

# Threads pay if a problem's shortest side and the multiplications of its sweep both reach these
# values, which were measured.
LARGE_FRAME_SIDE = 80
LARGE_FRAME_WORK = 5e7
LARGE_STACK_SIDE = 32
LARGE_STACK_WORK = 1e8


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController  # `import opbench` loads NumPy and SciPy only

    return ThreadpoolController().select(user_api="blas")


def suitable_threads(problem: Problem) -> AbstractContextManager[object]:
    """Limit BLAS to one thread within a block, unless the problem is large."""
    k, m, n = problem.shape
    if not isinstance(problem, Frame):
        return threads_for(min(m, n), k * m * n * (m + n))
    is_large = min(k, n) >= LARGE_FRAME_SIDE and k * n * n >= LARGE_FRAME_WORK
    return nullcontext() if is_large else one_thread()


def threads_for(side: int, work: float) -> AbstractContextManager[object]:
    """Limit BLAS as for a stack with this shortest side, and so many multiplications a sweep."""
    is_large = side >= LARGE_STACK_SIDE and work >= LARGE_STACK_WORK
    return nullcontext() if is_large else one_thread()


def one_thread() -> AbstractContextManager[object]:
    """Limit BLAS to one thread within a block, if this is the main thread."""
    if threading.current_thread() is threading.main_thread():
        for library in _controller().lib_controllers:
            if library.get_num_threads() != 1:
                return _controller().limit(limits=1)
    return nullcontext()
