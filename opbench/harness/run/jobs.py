"""The one engine of reports, sweeps and verification: jobs in, tables out as they finish."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import loky
import pandas as pd

from ...io.progress import progress
from ...solver.threads import one_thread
from ...storage.manifest import Environment
from ...storage.tables import Schema
from .. import environment
from ..methods.contender import Contender, Outcome
from ..workers.pool import WorkerLost, WorkerPool

# While no job finishes, the engine calls its `idle` at this interval, in seconds.
IDLE_INTERVAL = 0.25
# Untimed jobs use at most this many workers. Each takes a second to start, and holds its own SciPy.
MOST_SPARE_CORES = 4


@dataclass(frozen=True)
class Job:
    """A piece of work: ``experiment(problem, *contenders)`` gives some rows of one table."""

    table: Schema
    instance: str
    problem: Any  # a Kraus, a Frame or an array, if the job is ever to be verified
    experiment: Callable[..., pd.DataFrame]
    contenders: tuple[Contender, ...] = ()
    timed: bool = True  # if not, it may share the machine


class Done(NamedTuple):
    """The rows of the job at a `position` in the list, and the worker that made them."""

    position: int
    rows: pd.DataFrame
    environment: Environment


def _work(position: int, job: Job, code: str) -> Done:
    """Run a job in this worker, whose opbench must have the hash `code`."""
    if code != environment.code_digest():
        raise ValueError("a worker has other opbench code than the process that started it")
    with one_thread():
        rows = job.experiment(job.problem, *job.contenders)
    rows.insert(0, "instance", job.instance)
    return Done(position, rows, environment.describe())


def supervise(workers: WorkerPool, position: int, job: Job, code: str) -> Done:
    """Run a job in a worker. If a method ends the worker, run it again without that method."""
    retried = False
    while True:
        try:
            return workers.call(_work, position, job, code)
        except WorkerLost as lost:
            if any(each.name == lost.method and not each.lost for each in job.contenders):
                job = _without(job, lost)
            elif not retried:  # no method had started, so this may be the last job's doing
                retried = True
            else:
                message = f"{job.instance}: a worker was lost twice: {lost.message}"
                raise ValueError(message) from None


def _without(job: Job, lost: WorkerLost) -> Job:
    """Mark the method that ended a worker, so that the job reports that and does not run it."""
    outcome = Outcome(lost.status, message=lost.message)
    contenders = [
        replace(each, lost=outcome) if each.name == lost.method else each for each in job.contenders
    ]
    return replace(job, contenders=tuple(contenders))


class Engine(NamedTuple):
    """A place where jobs run. `width` says how many to have under way."""

    executor: Executor
    run_job: Callable[[int, Job, str], Done]
    width: Callable[[], int]

    def run(self, jobs: Iterable[Job], idle: Callable[[], None] = lambda: None) -> Iterator[Done]:
        """Yield the jobs' rows as they finish. `idle` is called while none does."""
        queued = enumerate(jobs)
        code = environment.code_digest()
        running: set[Future[Done]] = set()
        while True:
            free = max(0, self.width() - len(running))
            for position, job in itertools.islice(queued, free):
                running.add(self.executor.submit(self.run_job, position, job, code))
            if not running:
                return
            finished, running = wait(running, IDLE_INTERVAL, FIRST_COMPLETED)
            # A failed job raises, so it comes last, and the rows of the others are not lost.
            for future in sorted(finished, key=_has_failed):
                yield future.result()
            if not finished:
                idle()


def _has_failed(future: Future[Done]) -> bool:
    return future.cancelled() or future.exception() is not None


@contextmanager
def local(processes: int = 1) -> Iterator[Engine]:
    """Start workers on this machine. With one, this process rests while a job is timed."""
    with ThreadPoolExecutor(processes) as threads, WorkerPool() as workers:
        yield Engine(threads, partial(supervise, workers), width=lambda: processes)


def spare_cores() -> int:
    """Count the workers to use for jobs that are not timed."""
    return min(MOST_SPARE_CORES, loky.cpu_count())


def run_all(jobs: Sequence[Job]) -> list[pd.DataFrame]:
    """Give the rows of each job. Those that are not timed go first, on all spare cores."""
    rows = {}
    with local(spare_cores()) as shared, progress(len(jobs), " studies") as bar:
        one_at_a_time = shared._replace(width=lambda: 1)
        for timed, engine in (False, shared), (True, one_at_a_time):
            # Plans tend to end with their longest jobs, which should not be left for last.
            batch = [i for i, job in enumerate(jobs) if job.timed == timed][::-1]
            for done in engine.run(jobs[i] for i in batch):
                rows[batch[done.position]] = done.rows
                bar.update()
    return [rows[i] for i in range(len(jobs))]
