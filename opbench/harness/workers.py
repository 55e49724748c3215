"""Where a sweep's cases run. All three places are a `concurrent.futures.Executor`."""

from __future__ import annotations

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any


class InlineExecutor(Executor):
    """Runs each call at once, in this process."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(fn(*args, **kwargs))
        return future


@contextmanager
def open_executor(jobs: int, scheduler: str | None) -> Iterator[tuple[Executor, int]]:
    """An executor, and how many cases to keep in flight on it."""
    if scheduler is not None:
        try:
            from distributed import Client
        except ImportError:
            raise ValueError(
                "--scheduler needs Dask: run pip install '.[dask]' in the checkout"
            ) from None
        with Client(scheduler, timeout=10, set_as_default=False) as client:
            # Dask runs the cases of a lost worker again on another.
            yield client.get_executor(pure=False), 2 * max(2, sum(client.nthreads().values()))
    elif jobs > 1:
        context = multiprocessing.get_context("spawn")  # forking is unsafe beside BLAS threads
        pool = ProcessPoolExecutor(jobs, context, initializer=_follow_parent)
        try:
            yield pool, 2 * jobs
        except BaseException:
            for worker in multiprocessing.active_children():
                worker.terminate()
            raise
        finally:
            pool.shutdown(cancel_futures=True)
    else:
        yield InlineExecutor(), 1


def _follow_parent() -> None:
    """Leave Ctrl-C to the parent, and end with it even if it is killed."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()
