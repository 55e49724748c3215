"""Observed rates beside ρ(ω), over a grid of ω."""

from collections.abc import Iterator
from functools import partial
from typing import TypedDict

import numpy as np
import pandas as pd
from scipy.linalg import LinAlgError

from ... import theory
from ...precise.runs import SUPPORTED, each_error, obstacle_to
from ...rates import Fit, Rules, fit_rate, is_optimal, optimal_setting
from ...solver.relaxation import Relaxation
from ..settings import RATE_SWEEPS, RATE_TOL, Subject, omega_text
from ..study import Contender, Context, Job, Problem, Request, Schema, Study

TABLE = Schema(
    "rates",
    key=("instance", "method", "setting"),
    text=("method", "setting", "note"),
    numbers=("omega", "rho", "observed", "first", "last", "deviation", "bits"),
)
FLOAT64_BITS = 53
# A run in higher precision ends at this err, which is far above the floor of this many bits if the
# condition number is below 1e12, or after this many sweeps. The fit takes its last decades.
PRECISE_BITS, PRECISE_TOL, PRECISE_SWEEPS, PRECISE_DECADES = 192, 1e-30, 110, 15
PRECISE_SECONDS = 5  # estimated; a report does not spend more on one rate of a user's instance


class Settings(TypedDict):
    """The instances and the grid of ω.

    With `higher_precision`, a run that gives no rate in float64 is made again with more bits.
    """

    subjects: list[Subject]
    omegas: list[float]
    higher_precision: bool


def _choose(request: Request) -> Settings:
    omegas = request.options["rates.omegas"]
    return Settings(subjects=request.subjects, omegas=omegas, higher_precision=True)


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    claiming = [c for c in context.contenders if c.traits.relaxed and c.traits.follows_rho]
    for subject in settings["subjects"]:
        for contender in claiming:
            for omega in [*settings["omegas"], None]:
                experiment = partial(
                    rate,
                    omega=omega,
                    warmup=subject["warmup"],
                    rules=context.rules,
                    higher_precision=settings["higher_precision"],
                )
                yield context.job(TABLE, subject["instance"], experiment, contender)


def rate(
    problem: Problem,
    contender: Contender,
    *,
    omega: float | None,
    warmup: int,
    rules: Rules,
    higher_precision: bool,
) -> pd.DataFrame:
    """Fit the rate at a fixed ω; or, for None, at ω_opt if there is one."""
    beta2, rows = rules.predict(problem).beta2, []
    settings = optimal_setting(beta2) if omega is None else {omega_text(omega, 2): omega}
    for setting, value in settings.items():
        limits = {"warmup": warmup, "tol": RATE_TOL, "max_iter": RATE_SWEEPS}
        outcome = contender.run(problem, omega=value, record=True, **limits)
        fit, bits = outcome.rate(rules, warmup=warmup, beta2=beta2), FLOAT64_BITS
        if fit.note and higher_precision and _can_run_precisely(problem, contender):
            fit = _precise_fit(problem, contender.name, omega=value, warmup=warmup, beta2=beta2)
            bits = PRECISE_BITS
        rho = theory.rho(value, beta2)
        rows.append((contender.name, setting, value, rho, *fit, fit.observed - rho, bits))
    columns = ["method", "setting", "omega", "rho", *Fit._fields, "deviation", "bits"]
    return pd.DataFrame(rows, columns=columns)


def _can_run_precisely(problem: Problem, contender: Contender) -> bool:
    affordable = not obstacle_to(problem, PRECISE_BITS, PRECISE_SWEEPS, PRECISE_SECONDS)
    return affordable and contender.source in SUPPORTED


def _precise_fit(problem: Problem, method: str, *, omega: float, warmup: int, beta2: float) -> Fit:
    errors, relaxation = [], Relaxation(omega, warmup, True, "")
    try:
        for error in each_error(problem, method, PRECISE_BITS, relaxation, True):
            errors.append(error)
            if error <= PRECISE_TOL or len(errors) > PRECISE_SWEEPS:
                break
    except LinAlgError:
        return Fit(note="breakdown")
    defective = is_optimal(omega, beta2)
    return fit_rate(np.array(errors), "converged", warmup, defective, PRECISE_DECADES)


STUDY = Study("rates", Settings, (TABLE,), _choose, _jobs)
