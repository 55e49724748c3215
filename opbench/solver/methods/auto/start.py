"""A first point for the descent: cheaply if the input is tame, carefully if not."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy.linalg import LinAlgError

from ... import factors
from ...blas import Array
from ...problems import Frame, Problem, operator
from ...rank import SAFE_CONDITIONING, equilibrate, require_full_rank, rescale, whiten
from .balance import Balance, StackBalance, qr_whitener
from .descent import Descent
from .frame_balance import FrameBalance
from .memory import elliptical_scale

LEAST_STRIDE = 8  # a sample pays only if it takes at most every eighth row


def start(problem: Problem, R: Array, warm: bool = False) -> Descent:
    """The descent after its first sweep, from R if that can be done safely.

    Raises `NotScalableError` if a Gram sum is singular.
    """
    with suppress(LinAlgError):
        if isinstance(problem, Frame):
            return _frame_start(problem.vectors, R, warm)
        return _quick_start(StackBalance(operator(problem).data), R)
    return _careful_start(problem)


def _quick_start(balance: Balance, R: Array, scale: float = 1.0) -> Descent:
    point = balance(R)
    step, conditioning = whiten(point.gram)
    if balance.rough and not conditioning < 1e4:  # too much for single precision to vouch for
        balance.rough = False
        return _quick_start(balance, R, scale)
    if not conditioning < SAFE_CONDITIONING:
        raise LinAlgError("the right Gram sum may be singular")
    # A few small eigenvalues hardly show in the gradient, and Sinkhorn lifts them at once.
    if conditioning > 2:
        point = balance(factors.product(step, R))
    return Descent(balance, point, scale)


def _frame_start(vectors: Array, R: Array, warm: bool = False) -> Descent:
    k, n = vectors.shape
    balance = FrameBalance(vectors)
    balance.rough = k * n * n > 1e6 and not warm  # enough arithmetic for single precision to pay
    stride = k // max(10 * n, k // 32, 500)
    if stride >= LEAST_STRIDE and not warm:
        # A few sweeps on a sample take R most of the way, for a fraction of one pass.
        with suppress(LinAlgError):
            sample = _frame_start(np.ascontiguousarray(vectors[::stride]), R)
            for _ in range(8):
                if sample.residual() < (stride / k) ** 0.5 / 2:  # the sampling error
                    R = sample.point.R
                    break
                sample.sweep()
    return _quick_start(balance, R, elliptical_scale(vectors))


def _careful_start(problem: Problem) -> Descent:
    """Equilibrate, decide the rank, and make the first Sinkhorn sweeps by QR."""
    data = operator(problem).data
    rows, columns = equilibrate(data)
    require_full_rank(problem, rescale(data, rows, columns))
    balance: Balance
    if isinstance(problem, Frame):
        balance = FrameBalance(data, rows)
    else:
        balance = StackBalance(data, np.diag(rows).astype(data.dtype, order="F"))
    point = balance(np.diag(columns).astype(data.dtype, order="F"))
    for _ in range(3):
        scaled = operator(problem).right(point.R).left(point.L, overwrite=True).tall
        point = balance(factors.product(qr_whitener(scaled), point.R))
        if whiten(point.gram).conditioning < SAFE_CONDITIONING:
            break
    return Descent(balance, point)
