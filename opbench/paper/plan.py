"""A report as a list of jobs, which `opbench report` runs and `opbench verify` runs again."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

import pandas as pd

from .. import instances
from ..harness.methods.contender import Contender
from ..harness.run.jobs import Job
from ..harness.spec.families import positive_entries
from ..precise.runs import SUPPORTED
from ..solver.problems import Frame, Kraus, Problem, to_array
from . import experiments
from .settings import FRAME_SIZE, HILBERT_SIZE, Chart, Settings
from .studies import certificates, claims, costs, floors, open_problem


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
        return Job(
            table,
            instance,
            problems[instance],
            partial(experiment, **given),
            entered,
            timed="runs" in given,
        )

    version = settings.version
    relaxed = [contender for contender in contenders if contender.traits.relaxed]
    for subject in settings.subjects:
        name, shown = subject.instance, set().union(*subject.figures.values())
        yield job("problems", name, experiments.facts, version=version)
        if drawn := [contender for contender in contenders if contender.name in shown]:
            runs = settings.runs if timed else 1
            convergence = partial(experiments.convergence, subject=subject, version=version)
            yield job("convergence", name, convergence, *drawn, runs=runs)
            if name == "frame" and settings.dense_runs and timed:
                dense = partial(convergence, runs=settings.dense_runs)
                yield Job(
                    "dense", name, Frame(to_array(problems[name])).to_kraus(), dense, tuple(drawn)
                )
        if subject.omegas:
            for contender in [
                Contender.built_in("cholesky-or"),
                *(c for c in relaxed if c.is_users),
            ]:
                yield job(
                    "omegas",
                    name,
                    experiments.omega_effect,
                    contender,
                    subject=subject,
                    version=version,
                )
        for contender in (c for c in relaxed if c.traits.follows_rho):
            for omega in [*settings.omega_grid, None]:
                yield job(
                    "rates",
                    name,
                    experiments.rate,
                    contender,
                    subject=subject,
                    omega=omega,
                    version=version,
                )
    for case in settings.races if contenders else []:
        runs = settings.runs if timed else any(contender.is_users for contender in contenders)
        yield job("timing", case.instance, experiments.timing, *contenders, case=case, runs=runs)
    for seed in settings.claim_seeds:
        frame, stack = instances.frame(*FRAME_SIZE, seed), instances.hilbert(*HILBERT_SIZE, seed)
        yield Job(
            "claim_values",
            "frame",
            frame,
            partial(claims.measure_frame, seed=seed, version=version),
            timed=False,
        )
        yield Job("claim_values", "hilbert", stack, partial(claims.measure_hilbert, seed=seed))
        if timed:
            yield Job("claim_values", "frame", frame, partial(claims.time_frame, seed=seed))
            if seed == settings.seed:
                yield Job(
                    "costs",
                    "hilbert",
                    stack,
                    partial(costs.geodesic_over_cholesky, seed=seed, runs=3 * settings.runs),
                )
    for name, mantissas in settings.floors.items():
        for contender in (c for c in contenders if c.source in SUPPORTED):
            for bits in mantissas:
                yield job("floors", name, floors.floor, contender, bits=bits)
    for name in settings.proofs if timed else ():  # `verify` checks the stored ones, with no search
        yield Job(
            "certificates", name, certificates.EXAMPLES[name], certificates.prove, timed=False
        )
    if settings.chart:
        yield from _open_problem(settings.chart, settings.seed, version)


def _open_problem(chart: Chart, seed: int, version: int) -> Iterator[Job]:
    seeds = range(seed, seed + chart.matrices)
    for decades in reversed(chart.decades):
        matrices = Kraus([positive_entries(open_problem.SIZE, decades, s) for s in seeds])
        experiment = partial(
            open_problem.chart, omegas=chart.omegas, budget=chart.budget, version=version
        )
        yield Job("chart", str(decades), matrices, experiment, timed=False)
    for name, omega in open_problem.DRAWN.items():
        problem = instances.matrix(certificates.EXAMPLES[name].matrix)
        for table, study in ("cycles", open_problem.cycle), ("cycle_paths", open_problem.paths):
            yield Job(table, name, problem, partial(study, omega=omega), timed=False)
