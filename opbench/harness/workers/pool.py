"""Worker processes that can be lost: a hang or a crash ends one, and is traced to its cause.

loky starts the processes, as it does not run the caller's script again, and notices any exit. The
timeout is `faulthandler`'s watchdog inside the worker. It needs no GIL, times one run and not the
worker's start, and leaves the stack in a file, as it does for a segmentation fault.
"""

import faulthandler
import multiprocessing
import os
import re
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import loky
import psutil
from loky.process_executor import TerminatedWorkerError

from .descendants import MARK, Descendants
from .tracebacks import place

T = TypeVar("T")

TIMEOUT = 300.0  # seconds for one run, unless the user says otherwise
LOADING = 60.0  # seconds that importing a user's code may take, whatever the timeout
POLL = 0.2  # seconds between looks at a busy worker
LONGEST_WATCH = 2e6  # seconds; just under 2³¹ ms, so that no platform's timer overflows
# Every pool that a method or a peer may start. On small problems a pool is a handicap.
_ONE_THREAD = {"VECLIB_MAXIMUM_THREADS": "1"} | {
    f"{pool}_NUM_THREADS": "1"
    for pool in ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA", "NUMEXPR", "RAYON")
}

_trace: BinaryIO | None = None  # in a worker: what it is running, and then how that ended
_restarting = False  # in a worker: whether this call is to be its last


class WorkerLost(ValueError):
    """A worker has ended. `method` is the name last given to `watched` in the call, or empty."""

    def __init__(self, method: str, status: str, message: str) -> None:
        super().__init__(f"{method or 'a worker'}: {message}")
        self.method = method
        self.status = status
        self.message = message

    def __reduce__(self) -> tuple[Any, ...]:
        return WorkerLost, (self.method, self.status, self.message)


@contextmanager
def watched(name: str, seconds: float | None) -> Iterator[None]:
    """End this worker if the block takes too long, and blame `name` if it dies."""
    if _trace is None or seconds is None:
        yield
        return
    # The trace has the name, the seconds, and then any stack that `faulthandler` writes.
    _trace.truncate(0)
    _trace.write(name.encode("unicode_escape") + f"\n{seconds:g}\n".encode())
    faulthandler.dump_traceback_later(min(seconds, LONGEST_WATCH), file=_trace, exit=True)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()


def restart_worker() -> None:
    """End this worker after the current call, as a method has left state in it."""
    global _restarting
    _restarting = True


def _answer(function: Callable[..., T], *arguments: Any) -> tuple[T, bool]:
    """Call a function in this worker. Also say whether the worker is to be replaced."""
    return function(*arguments), _restarting


def _begin(trace: str, parent_pipe: Any) -> None:
    """Set a new worker up. It leaves Ctrl-C to the parent, and ends with it."""
    global _trace
    if hasattr(os, "setsid"):
        os.setsid()  # so that its descendants form a process group
    _trace = Path(trace).open("ab", buffering=0)  # noqa: SIM115
    faulthandler.enable(_trace, all_threads=False)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, args=(parent_pipe,), daemon=True).start()


def _end_with_parent(parent_pipe: Any) -> None:
    """Wait on a pipe that is never written to. It closes when the parent ends, even by a kill."""
    with suppress(EOFError, OSError):
        parent_pipe.recv()
    Descendants(os.environ[MARK], os.getpid()).end()
    os._exit(1)


class _Worker:
    """One worker process, as its parent sees it. One that `is_stale` must not be used again."""

    def __init__(self) -> None:
        handle, trace = tempfile.mkstemp(prefix="opbench-")
        os.close(handle)
        self.trace = Path(trace)
        self.parent_pipe = multiprocessing.Pipe(duplex=False)
        self.descendants = Descendants()
        self.is_stale = False
        reading_end, _ = self.parent_pipe
        self.pool = loky.ProcessPoolExecutor(
            max_workers=1,
            initializer=_begin,
            initargs=(trace, reading_end),
            env=_ONE_THREAD | {MARK: self.descendants.mark},
        )

    def _start(self) -> Future[int]:
        """Start the process with Ctrl-C blocked, which it cannot ignore while it imports."""
        with ExitStack() as stack:
            if sys.platform != "win32":
                resource_tracker.ensure_running()  # whose own start would unblock it
                mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
                stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
            return self.pool.submit(os.getpid)

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call a function, and then end every process that it started."""
        os.truncate(self.trace, 0)
        try:
            if not self.descendants.leader:
                self.descendants.leader = self._start().result()
            future = self.pool.submit(_answer, function, *arguments)
            while not wait([future], POLL).done:
                if not _is_running(self.descendants.leader):
                    self.descendants.end()  # they hold its pipes open, so loky cannot see it end
            result, self.is_stale = future.result()
        except TerminatedWorkerError:
            raise _cause(self.trace.read_text("ascii", "replace")) from None
        self.is_stale |= self.descendants.end()  # a method may count on a pool that is now gone
        return result

    def close(self) -> None:
        self.descendants.end()  # first, as they would keep the shutdown waiting on their pipes
        self.pool.shutdown(kill_workers=True)
        self.descendants.end()  # any that the worker started meanwhile
        for end in self.parent_pipe:
            end.close()
        with suppress(OSError):
            self.trace.unlink()


def _is_running(pid: int) -> bool:
    with suppress(psutil.Error):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


def _cause(trace: str) -> WorkerLost:
    """Read from a dead worker's trace which method ended it, how, and where."""
    name, seconds, stack = (trace + "\n\n").split("\n", 2)
    name = name.encode().decode("unicode_escape")
    frames = re.findall(r'File "(.*)", line (\d+)', stack)
    where = place([(file, int(line)) for file, line in reversed(frames)])
    if stack.startswith("Timeout"):
        return WorkerLost(name, "timeout", f"stopped after {seconds} s{where}")
    fatal = re.match(r"(?:Fatal Python error|Windows fatal exception): (.*)", stack)
    cause = fatal[1] if fatal else "the process exited or was killed, as for lack of memory"
    return WorkerLost(name, "crashed", cause + where)


class WorkerPool:
    """A pool with a worker for each call under way. Each starts when it is first needed."""

    def __init__(self) -> None:
        self._idle: list[_Worker] = []
        self._all: set[_Worker] = set()
        self._lock = threading.Lock()
        self._closed = False

    def __enter__(self) -> "WorkerPool":
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._closed = True
        self._close(self._all)

    def close_idle(self) -> None:
        """End the workers that have nothing to do."""
        self._close(self._idle)

    def _close(self, workers: Iterable[_Worker]) -> None:
        with self._lock:  # whoever takes a worker off the list is the one to close it
            leaving = self._all.intersection(workers)
            self._all -= leaving
            self._idle[:] = [worker for worker in self._idle if worker not in leaving]
        for worker in leaving:
            worker.close()

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call a function in a worker. Raises what it raises, or `WorkerLost`."""
        with self._lock:
            if self._closed:
                raise RuntimeError("the workers have been closed")
            worker = self._idle.pop() if self._idle else _Worker()
            self._all.add(worker)
        try:
            result = worker.call(function, *arguments)
        except BaseException:
            self._close([worker])
            raise
        if worker.is_stale:
            self._close([worker])
        else:
            with self._lock:
                self._idle.append(worker)
        return result
