"""The one engine of reports, sweeps and verification: jobs in, tables out as they finish."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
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
            if any(c.name == lost.method and not c.lost for c in job.contenders):
                outcome = Outcome(lost.status, message=lost.message)
                left = [
                    replace(c, lost=outcome) if c.name == lost.method else c for c in job.contenders
                ]
                job = replace(job, contenders=tuple(left))
            elif retried:
                raise ValueError(
                    f"{job.instance}: a worker was lost twice: {lost.message}"
                ) from None
            else:  # no method had started, so this may be the last job's doing
                retried = True


class Engine(NamedTuple):
    """A place where jobs run. `width` says how many to have under way."""

    executor: Executor
    run_job: Callable[[int, Job, str], Done]
    width: Callable[[], int]

    def run(self, jobs: Iterable[Job], idle: Callable[[], None] = lambda: None) -> Iterator[Done]:
        """The jobs' rows as they finish. `idle` is called a few times a second between them."""
        waiting, code = enumerate(jobs), environment.code_digest()
        running: set[Future[Done]] = set()
        while True:
            for position, job in itertools.islice(waiting, max(0, self.width() - len(running))):
                running.add(self.executor.submit(self.run_job, position, job, code))
            if not running:
                return
            done, running = wait(running, 0.25, FIRST_COMPLETED)
            for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
                yield future.result()
            if not done:
                idle()


@contextmanager
def local(processes: int = 1) -> Iterator[Engine]:
    """Workers on this machine. With one, this process rests while a job is timed."""
    with ThreadPoolExecutor(processes) as threads, WorkerPool() as workers:
        yield Engine(threads, lambda *job: supervise(workers, *job), lambda: processes)


def spare_cores() -> int:
    """How many workers to use for jobs that are not timed."""
    return min(4, loky.cpu_count())


def run_all(jobs: Sequence[Job]) -> list[pd.DataFrame]:
    """The rows of each job. Those that are not timed go first, on all spare cores."""
    rows = {}
    with local(spare_cores()) as shared, progress(len(jobs), " studies") as bar:
        for timed, engine in (False, shared), (True, shared._replace(width=lambda: 1)):
            # Plans tend to end with their longest jobs, which should not be left for last.
            batch = [i for i, job in enumerate(jobs) if job.timed == timed][::-1]
            for done in engine.run(jobs[i] for i in batch):
                rows[batch[done.position]] = done.rows
                bar.update()
    return [rows[i] for i in range(len(jobs))]
