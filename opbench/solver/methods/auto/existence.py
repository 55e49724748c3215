"""The one test of whether a solution exists, or only a limit in which the factors diverge."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import LinAlgError

from ...blas import EPS, Array
from ...problems import Problem, operator
from .boundary import LONG_STEP
from .start import start
from .trust_region import TrustRegion

SOLVED, SHORT_STEP = 1e-9, 1e-3  # such a gradient and step leave no slow direction unseen
NEARLY_SOLVED = 1e-7  # one step from here can reach the noise
NOISE_MULTIPLE = 1000  # a step from a gradient nearer than this to its rounding says nothing
FALL = 0.01  # long steps that end before the noise must have lowered the gradient to this share
MOST_STEPS = 300  # long ones stretch the factors beyond float64 in fewer


def steps_stay_long(
    run: TrustRegion, errors: Callable[[], tuple[float, float]], flattest: float = 0.0
) -> bool | None:
    """Whether damped Newton steps keep their length until the gradient is lost in noise.

    `errors` gives what the current factors make of the rounding of float64, and of the input's. A
    coupling t between two blocks gives a gradient of t², so the input's counts by its square.

    Only steps from the least gradient so far are judged, as short ones correct the long ones. One
    that is half as long as the last shows a solution ahead.
    It is None if the run ends too soon to tell. `flattest` is the least gradient from which an
    earlier run's step was long. If that is above the noise, rounding did not end those steps.
    """
    least, since = np.inf, 0.0  # the gradient from which the steps have been long, or 0
    for _ in range(MOST_STEPS):
        slope, (rounding, noise) = run.slope, errors()
        floor = max(NOISE_MULTIPLE * rounding, noise**2)
        is_noise = slope <= floor
        if is_noise and (since or (least > NEARLY_SOLVED and flattest <= floor)):
            return True if since else None
        length = run.length
        try:
            run.advance()
        except LinAlgError:
            break
        if is_noise:  # the last step may have hidden a slow direction, which this one would show
            return False if run.length <= SHORT_STEP else None
        if slope <= least:
            is_long = run.length > max(LONG_STEP, length / 2)
            least, since = slope, (since or slope) if is_long else 0.0
            if slope <= SOLVED and run.length <= SHORT_STEP:
                return False
    return True if min(least, run.slope) < FALL * since else None


def is_only_a_limit(
    problem: Problem, R: Array, noise: Array | None = None, flattest: float = 0.0
) -> bool:
    """Whether the factors diverge. R is from a run, and `noise` bounds each entry's error.

    A run that has reached the noise may be at a solution that only rounding has made. The test then
    starts afresh.
    """
    data = operator(problem)

    def errors() -> tuple[float, float]:
        L, R = (np.abs(F) ** 2 for F in run.factors())
        left, right = L if L.ndim == 1 else L.sum(axis=0), R.sum(axis=0)
        rounding, given = (float(left @ v @ right) ** 0.5 for v in variances)
        return rounding * len(R) ** 0.5, given

    entries = EPS * np.abs(data.data), np.zeros(data.data.shape) if noise is None else noise
    variances = [(e * e).reshape(len(e), -1, len(R)).sum(axis=1) for e in entries]
    for first, earlier in (R, flattest), (data.identity()[1], 0.0):
        run = start(problem, first)
        run.is_newton = True
        if (verdict := steps_stay_long(run, errors, earlier)) is not None:
            return verdict
    return False
