"""err against sweeps for several ω, as in the paper's Figure 2."""

from collections.abc import Iterator
from functools import partial
from typing import TypedDict

import numpy as np
import pandas as pd

from ...rates import Rules, optimal_setting
from ..settings import Subject, omega_text
from ..study import Contender, Context, Job, Problem, Request, Schema, Study, omega_options

TABLE = Schema(
    "omegas",
    key=("instance", "method", "setting", "sweep"),
    text=("method", "setting"),
    numbers=("omega", "sweep", "error"),
)


class Settings(TypedDict):
    subjects: list[Subject]
    omegas: list[float]


def _choose(request: Request) -> Settings:
    subjects = [subject for subject in request.subjects if subject["instance"] != "hilbert"]
    return Settings(subjects=subjects, omegas=request.options["omega.values"])


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    users = [c for c in context.contenders if c.is_users and c.traits.relaxed]
    for subject in settings["subjects"]:
        experiment = partial(
            curves, subject=subject, omegas=settings["omegas"], rules=context.rules
        )
        for contender in [Contender.built_in("cholesky-or"), *users]:
            yield context.job(TABLE, subject["instance"], experiment, contender)


def curves(
    problem: Problem, contender: Contender, *, subject: Subject, omegas: list[float], rules: Rules
) -> pd.DataFrame:
    """The fixed, the estimated and the optimal ω, all after the same warm-up."""
    choices: dict[str, float | str] = {omega_text(omega): omega for omega in omegas}
    choices |= {"estimated": "adaptive"} | optimal_setting(rules.predict(problem).beta2)
    tables = []
    for setting, omega in choices.items():
        options = omega_options(contender, omega, warmup=subject["warmup"], lag=subject["lag"])
        outcome = contender.run(problem, tol=0, max_iter=subject["sweeps"], record=True, **options)
        errors = outcome.history.error
        columns = {"method": contender.name, "setting": setting, "omega": outcome.omega}
        tables.append(pd.DataFrame(columns | {"sweep": np.arange(len(errors)), "error": errors}))
    return pd.concat(tables, ignore_index=True)


STUDY = Study("omega", Settings, (TABLE,), _choose, _jobs)
