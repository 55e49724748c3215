"""A first point for the descent: by Cholesky factors if those are safe, and by QR if not."""

from contextlib import suppress

import numpy as np
from scipy.linalg import LinAlgError

from ... import factors
from ...blas import Array
from ...problems import Frame, Problem, operator
from ...rank import SAFE_CONDITIONING, full_rank_scales, whiten
from .balance import Balance, FrameBalance, StackBalance, qr_whitener
from .descent import Descent

# A few small eigenvalues hardly show in the gradient. Past this conditioning of the first Gram sum,
# a Sinkhorn step lifts them at once.
WHITEN_ABOVE = 2

# The careful start makes up to this many sweeps by QR. Each gains eight digits of conditioning.
QR_SWEEPS = 3


def start(problem: Problem, R: Array) -> Descent:
    """The descent after its first sweep, from R if that can be done safely.

    Raises `NotScalableError` if a Gram sum is singular.
    """
    data = operator(problem).data
    balance: Balance = FrameBalance(data) if isinstance(problem, Frame) else StackBalance(data)
    with suppress(LinAlgError):
        point = balance(R)
        step, conditioning = whiten(point.gram)
        if conditioning < SAFE_CONDITIONING:
            if conditioning > WHITEN_ABOVE:
                point = balance(factors.product(step, R))
            return Descent(operator(problem), balance, point)
    return _careful_start(problem)


def _careful_start(problem: Problem) -> Descent:
    """Equilibrate, decide the rank, and make the first Sinkhorn sweeps by QR."""
    data = operator(problem).data
    rows, columns = full_rank_scales(problem)
    balance: Balance
    if isinstance(problem, Frame):
        balance = FrameBalance(data, rows)
    else:
        balance = StackBalance(data, np.diag(rows).astype(data.dtype, order="F"))
    point = balance(np.diag(columns).astype(data.dtype, order="F"))
    for _ in range(QR_SWEEPS):
        scaled = operator(problem).right(point.R).left(point.L, overwrite=True).tall
        point = balance(factors.product(qr_whitener(scaled), point.R))
        if whiten(point.gram).conditioning < SAFE_CONDITIONING:
            break
    return Descent(operator(problem), balance, point)
