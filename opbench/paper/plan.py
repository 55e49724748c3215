"""A report as a list of jobs, which `opbench report` runs and `opbench verify` runs again."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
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
        table: str,
        instance: str,
        experiment: Callable[..., pd.DataFrame],
        *entered: Contender,
        **given: object,
    ) -> Job:
        return Job(table, instance, problems[instance], partial(experiment, **given), entered)

    relaxed = [contender for contender in contenders if contender.traits.relaxed]
    for subject in settings.subjects:
        name, shown = subject.instance, set().union(*subject.figures.values())
        yield job("problems", name, experiments.facts)
        if drawn := [contender for contender in contenders if contender.name in shown]:
            runs = settings.runs if timed else 1
            yield job(
                "convergence", name, experiments.convergence, *drawn, subject=subject, runs=runs
            )
        if subject.omegas:
            for contender in [Contender.ours("cholesky-or"), *(c for c in relaxed if c.is_users)]:
                yield job("omegas", name, experiments.omega_effect, contender, subject=subject)
        for contender in (c for c in relaxed if c.traits.follows_rho):
            for omega in [*settings.omega_grid, None]:
                yield job("rates", name, experiments.rate, contender, subject=subject, omega=omega)
    for case in settings.races if contenders else []:
        runs = settings.runs if timed else 0
        yield job("timing", case.instance, experiments.timing, *contenders, case=case, runs=runs)
    for seed in settings.claim_seeds:
        frame, stack = instances.frame(*FRAME_SIZE, seed), instances.hilbert(*HILBERT_SIZE, seed)
        yield Job("claim_values", "frame", frame, partial(claims.measure_frame, seed=seed))
        yield Job("claim_values", "hilbert", stack, partial(claims.measure_hilbert, seed=seed))
