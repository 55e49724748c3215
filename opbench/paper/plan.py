"""A report as a list of jobs, which `opbench report` runs and `opbench verify` runs again."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial

import pandas as pd

from .. import instances
from ..harness.contenders import Contender
from ..harness.jobs import Job
from ..solver.problems import Problem
from . import claims, experiments
from .settings import FRAME_SIZE, HILBERT_SIZE, Settings


def plan(
    settings: Settings,
    problems: Mapping[str, Problem],
    contenders: Sequence[Contender],
    timed: bool = True,
) -> Iterator[Job]:
    """The jobs of a report. Unless `timed`, without the repeats that serve only the clock."""

    def job(
        table: str, instance: str, experiment: Callable[..., pd.DataFrame], **given: object
    ) -> Job:
        return Job(table, instance, problems[instance], partial(experiment, **given))

    relaxed = [contender for contender in contenders if contender.method.relaxed]
    for subject in settings.subjects:
        name, shown = subject.instance, set().union(*subject.figures.values())
        yield job("problems", name, experiments.facts)
        if drawn := [contender for contender in contenders if contender.name in shown]:
            runs = settings.runs if timed else 1
            yield job(
                "convergence",
                name,
                experiments.convergence,
                subject=subject,
                contenders=drawn,
                runs=runs,
            )
        for contender in [Contender("cholesky-or"), *(c for c in relaxed if c.origin)]:
            if subject.omegas:
                yield job(
                    "omegas", name, experiments.omega_effect, subject=subject, contender=contender
                )
        for contender in relaxed:
            yield job(
                "rates",
                name,
                experiments.rates,
                subject=subject,
                contender=contender,
                grid=settings.omega_grid,
            )
    for case in settings.races if contenders else []:
        runs = settings.runs if timed else 0
        yield job(
            "timing", case.instance, experiments.timing, case=case, contenders=contenders, runs=runs
        )
    for seed in settings.claim_seeds:
        frame, stack = instances.frame(*FRAME_SIZE, seed), instances.hilbert(*HILBERT_SIZE, seed)
        yield Job("claim_values", "frame", frame, partial(claims.measure_frame, seed=seed))
        yield Job("claim_values", "hilbert", stack, partial(claims.measure_hilbert, seed=seed))


def run_all(jobs: Iterable[Job]) -> dict[str, pd.DataFrame]:
    """The tables, by name."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for job in jobs:
        parts.setdefault(job.table, []).append(job.run())
    return {name: pd.concat(rows, ignore_index=True) for name, rows in parts.items()}
