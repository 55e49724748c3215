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

# By measurement: the size of a side, and the multiplications of a sweep, from which threads pay.
LARGE_FRAME, LARGE_STACK = (80, 5e7), (32, 1e8)


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController  # `import opbench` loads NumPy and SciPy only

    return ThreadpoolController().select(user_api="blas")


def suitable_threads(problem: Problem) -> AbstractContextManager[object]:
    """Limit BLAS to one thread within a block, unless the problem is large."""
    k, m, n = problem.shape
    work = k * n * n if isinstance(problem, Frame) else k * m * n * (m + n)
    return threads_for(min(m, n), work, LARGE_FRAME if isinstance(problem, Frame) else LARGE_STACK)


def threads_for(
    side: int, work: float, large: tuple[int, float] = LARGE_STACK
) -> AbstractContextManager[object]:
    """Limit BLAS as `suitable_threads` does, by the shortest side and a sweep's multiplications."""
    return nullcontext() if side >= large[0] and work >= large[1] else one_thread()


def one_thread() -> AbstractContextManager[object]:
    """Limit BLAS to one thread within a block, if this is the main thread."""
    if threading.current_thread() is threading.main_thread():
        for library in _controller().lib_controllers:
            if library.get_num_threads() != 1:
                return _controller().limit(limits=1)
    return nullcontext()
