"""Observed rates beside ρ(ω), over a grid of ω."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TypedDict

import numpy as np
import pandas as pd
from scipy.linalg import LinAlgError

from ...precise.runs import SUPPORTED, each_error, obstacle_to
from ...rates import Fit, Rules, fit_rate, is_optimal, optimal_setting
from ...solver.relaxation import Relaxation
from ..settings import RATE_SWEEPS, RATE_TOL, Subject, omega_text
from ..study import Contender, Context, Job, Problem, Request, Schema, Study
from .convergence import tells_its_own

TABLE = Schema(
    "rates",
    key=("instance", "method", "setting"),
    text=("method", "setting", "note"),
    numbers=("omega", "rho", "own_rho", "observed", "first", "last", "deviation", "bits"),
)
OWN_OMEGA = "own"  # the setting of a method that takes no ω, and chooses one itself

FLOAT64_BITS = 53
# A run in higher precision has so many bits.
PRECISE_BITS = 192
# It ends at this err, which is far above its floor if the condition number is below 1e12, or after
# so many sweeps.
PRECISE_TOL = 1e-30
PRECISE_SWEEPS = 110
# Its last so many decades are fitted.
PRECISE_DECADES = 15
# It is made only if it is estimated to take at most these seconds.
PRECISE_SECONDS = 5


class Settings(TypedDict):
    """The instances and the grid of ω.

    With `higher_precision`, a run that gives no rate in float64 is made again with more bits. With
    `own_values`, a user's method also takes part if it tells its own ω or its own rate.
    """

    subjects: list[Subject]
    omegas: list[float]
    higher_precision: bool
    own_values: bool


def _choose(request: Request) -> Settings:
    return Settings(
        subjects=request.all_subjects,
        omegas=request.options["rates.omegas"],
        higher_precision=True,
        own_values=True,
    )


def _claims_rho(contender: Contender) -> bool:
    return contender.traits.relaxed and contender.traits.follows_rho


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    taking_part = [
        contender
        for contender in context.contenders
        if _claims_rho(contender) or (contender.is_users and settings["own_values"])
    ]
    for subject in settings["subjects"]:
        for contender in taking_part:
            omegas = [*settings["omegas"], None] if contender.traits.relaxed else [None]
            for omega in omegas:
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
    """Fit the rate at a fixed ω. None stands for the optimal ω, or for a method's own.

    There is no row if there is no optimal ω, or if the method says nothing about its rate.
    """
    no_row = pd.DataFrame(columns=["method", "setting", *TABLE.numbers, "note"])
    beta2 = rules.predict(problem).beta2
    if not contender.traits.relaxed:
        setting, omega = OWN_OMEGA, 1.0
    elif omega is None:
        setting, omega = "optimal", optimal_setting(beta2).get("optimal")
    else:
        setting = omega_text(omega, 2)
    if omega is None:
        return no_row

    run = partial(contender.run, problem, omega=omega, warmup=warmup, tol=RATE_TOL, record=True)
    if not (_claims_rho(contender) or tells_its_own(run(max_iter=2 * warmup + 1))):
        return no_row
    outcome = run(max_iter=RATE_SWEEPS)
    fit = outcome.rate(rules, warmup=warmup, beta2=beta2)
    bits = FLOAT64_BITS
    if fit.note and higher_precision and _can_run_precisely(problem, contender):
        fit = _precise_fit(problem, contender.name, omega=omega, warmup=warmup, beta2=beta2)
        bits = PRECISE_BITS

    # A run that ends within its warm-up never gets to the ω that it was given.
    omega = outcome.diagnostics.get("omega", omega)
    rho = contender.predicted_rate(replace(outcome, omega=omega), beta2)
    row = {
        "method": contender.name,
        "setting": setting,
        "omega": omega,
        "rho": rho,
        "own_rho": outcome.diagnostics.get("rho", math.nan),
        **fit._asdict(),
        "deviation": fit.observed - rho,
        "bits": bits,
    }
    return pd.DataFrame([row])


def _can_run_precisely(problem: Problem, contender: Contender) -> bool:
    affordable = not obstacle_to(problem, PRECISE_BITS, PRECISE_SWEEPS, PRECISE_SECONDS)
    return affordable and contender.source in SUPPORTED


def _precise_fit(problem: Problem, method: str, *, omega: float, warmup: int, beta2: float) -> Fit:
    relaxation = Relaxation(omega, warmup, relaxed=True, name=method)
    errors = []
    try:
        for error in each_error(problem, method, PRECISE_BITS, relaxation, residuals=True):
            errors.append(error)
            if error <= PRECISE_TOL or len(errors) > PRECISE_SWEEPS:
                break
    except LinAlgError:
        return Fit(note="breakdown")
    defective = is_optimal(omega, beta2)
    return fit_rate(np.array(errors), "converged", warmup, defective, PRECISE_DECADES)


STUDY = Study("rates", Settings, (TABLE,), _choose, _jobs)
