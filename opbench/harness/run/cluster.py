"""Jobs on a Dask cluster. Each Dask worker supervises processes of its own, as we do locally."""

import multiprocessing
import pkgutil
import warnings
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from time import monotonic
from typing import Any

from ..workers.pool import WorkerPool
from .jobs import Done, Engine, Job, supervise

PROBE = "opbench:__version__"  # what each process of the cluster must be able to import
CONNECTING = 10  # seconds, for which the scheduler may not answer
COUNTING_INTERVAL = 1  # seconds between two counts of the cluster's threads
_workers = WorkerPool()  # on a Dask worker


def _run_job(position: int, job: Job, code: str) -> Done:
    # Dask's workers are daemons, which may have no children. Ours end with their parent.
    multiprocessing.current_process().daemon = False
    return supervise(_workers, position, job, code)


def _close() -> None:
    _workers.close_idle()


class _ThreadCounter:
    """Counts the cluster's threads, and gives up if it has none for `patience` seconds."""

    def __init__(self, client: Any, address: str, patience: float) -> None:
        self.client = client
        self.address = address
        self.patience = patience
        self.threads = 0
        self.next_count = 0.0
        self.empty_since: float | None = None

    def width(self) -> int:
        """Say how many jobs to have under way: two for each thread, so that none waits for us."""
        now = monotonic()
        if now >= self.next_count:
            self.threads = sum(self.client.nthreads().values())
            self.next_count = now + COUNTING_INTERVAL
        if self.threads:
            self.empty_since = None
        elif self.empty_since is None:
            self.empty_since = now
            message = f"{self.address} has no workers; waiting up to {self.patience:g} s for one"
            warnings.warn(message, stacklevel=1)
        elif now > self.empty_since + self.patience:
            raise ValueError(f"{self.address} has no workers; start some, and run this again")
        return 2 * max(2, self.threads)


@contextmanager
def connect(scheduler: str, patience: float) -> Iterator[Engine]:
    """Connect to a cluster. Dask runs the jobs of a lost worker again on another."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise ValueError("a scheduler needs Dask: install opbench's extra `dask`") from None
    with Client(scheduler, timeout=CONNECTING, set_as_default=False) as client:
        for place, run in ("scheduler", client.run_on_scheduler), ("workers", client.run):
            try:
                run(pkgutil.resolve_name, PROBE)
            except ImportError as error:
                raise ValueError(
                    f"install opbench on the {place} at {scheduler}: {error}"
                ) from None
        counter = _ThreadCounter(client, scheduler, patience)
        try:
            yield Engine(client.get_executor(pure=False), _run_job, counter.width)
        except (KilledWorker, CancelledError, ImportError) as error:
            cause = f"{type(error).__name__}: {error}"
            raise ValueError(f"the cluster failed ({cause}); run this again to resume") from None
        finally:
            with suppress(OSError):
                client.run(_close, on_error="ignore")
