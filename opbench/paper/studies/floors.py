"""The studies that float64 cannot make: slopes below its floor, and the floors themselves."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.linalg import LinAlgError

from ...harness.methods.contender import Contender
from ...precise.runs import SUPPORTED, each_error, obstacle_to
from ...rates import Fit, fit_rate
from ...solver.problems import Problem, to_array
from ...solver.relaxation import Relaxation

FLOAT64_BITS = 53
# A run for a rate ends at this err, which is far above the floor of this many bits if the condition
# number is below 1e12, or after this many sweeps. The fit takes its last decades.
RATE_BITS, RATE_TOL, RATE_SWEEPS, RATE_DECADES = 192, 1e-30, 110, 15
RATE_SECONDS = 5  # estimated; a report does not spend more on one rate of a user's instance
# Runs for a floor take an ω near the Hilbert instances' optimal one, after the paper's warm-up.
# They end once err has had no new low for FLOOR_SWEEPS, whose median is the floor.
FLOOR_OMEGA, FLOOR_WARMUP, FLOOR_SWEEPS, MOST_SWEEPS = 1.15, 5, 7, 400


def can_run(problem: Problem, contender: Contender) -> bool:
    """Whether `rate` can follow this method on this problem."""
    affordable = not obstacle_to(problem, RATE_BITS, RATE_SWEEPS, RATE_SECONDS)
    return affordable and contender.source in SUPPORTED


def rate(problem: Problem, method: str, omega: float, warmup: int, defective: bool) -> Fit:
    """The observed rate with a mantissa of RATE_BITS."""
    errors = []
    try:
        for error in each_error(
            problem, method, RATE_BITS, Relaxation(omega, warmup, True, ""), True
        ):
            errors.append(error)
            if error <= RATE_TOL or len(errors) > RATE_SWEEPS:
                break
    except LinAlgError:
        return Fit(note="breakdown")
    return fit_rate(np.array(errors), "converged", warmup, defective, RATE_DECADES)


def floor(problem: Problem, contender: Contender, *, bits: int) -> pd.DataFrame:
    """The err at which a method stagnates on a stack; NaN if it breaks down or never does."""
    omega = FLOOR_OMEGA if contender.traits.relaxed else 1
    errors, level, status = [], np.nan, "max_iter"
    try:
        run = each_error(problem, contender.name, bits, Relaxation(omega, FLOOR_WARMUP, True, ""))
        for done in range(MOST_SWEEPS):
            errors.append(next(run))
            if done - np.argmin(errors) >= FLOOR_SWEEPS:
                level, status = np.median(errors[-FLOOR_SWEEPS:]), "stagnated"
                break
    except LinAlgError:
        status = "breakdown"
    row = {"method": contender.name, "bits": bits, "status": status, "floor": level}
    row |= {"condition": np.linalg.cond(to_array(problem)[0]), "lost": level * 2.0 ** (bits - 1)}
    return pd.DataFrame([row])
