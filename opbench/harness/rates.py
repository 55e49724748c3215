"""The rate that the theory predicts for a run, and the one observed, by a folder's version.

Versions 1 and 2 predicted 1 where the solution is not unique, and did not judge their fits. Those
rules stay so that such folders can be verified.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .. import theory
from ..rates import Fit, fit_rate, unjudged_fit
from ..solver.problems import Problem, operator
from .environment import digest
from .methods.contender import Outcome

JUDGED_SINCE = 3
NOT_UNIQUE = (
    "the solution is not unique, or is only a limit, so β² is the largest eigenvalue below 1"
)


class Prediction(NamedTuple):
    """β², and a note if it is not the largest eigenvalue."""

    beta2: float
    note: str = ""


_predictions: dict[tuple[object, ...], Prediction] = {}


def predicted(problem: Problem, version: int) -> Prediction:
    """Kept by the problem's content, as a worker gets an instance anew with each job."""
    data = operator(problem).data
    key = data.shape, digest(data.tobytes()), version
    if key not in _predictions:
        _predictions[key] = Prediction(theory.beta_squared(problem))
        if _predictions[key].beta2 >= theory.NEARLY_ONE and version >= JUDGED_SINCE:
            _predictions[key] = Prediction(theory.beta_squared(problem, below_one=True), NOT_UNIQUE)
    return _predictions[key]


def is_optimal(omega: float, beta2: float) -> bool:
    """Whether ω is ω_opt, to the digits that one would type, and above the trivial 1."""
    return 0 < beta2 < 1 and math.isclose(omega, theory.optimal_omega(beta2), rel_tol=1e-6)


def observed(outcome: Outcome, warmup: int, beta2: float, version: int) -> Fit:
    """The fit of a recorded run. β² only chooses the model: t·ρᵗ at the optimal ω, or else ρᵗ."""
    run = outcome.history.error, outcome.status, warmup
    if version < JUDGED_SINCE:
        return unjudged_fit(*run)
    return fit_rate(*run, defective=is_optimal(outcome.omega, beta2))
