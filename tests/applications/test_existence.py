"""Verdicts on problems whose truth is known by construction."""

import itertools
import warnings

import numpy as np
import pytest

from opbench import (
    NotScalableError,
    matrix_normal,
    scale_frame,
    tensor_normal,
    tyler,
)
from tests.reference import along_modes, conditioned, normal

# The factors of the upper and of the lower coupling block, for a coupling c.
KINDS = {
    "both ways": lambda c: (c, c),
    "one way": lambda c: (1, c),
    "split": lambda c: (0, 0),
    "tight": lambda c: (c, 0),
    "infeasible": lambda c: (c, 0),
}
FORMS = {
    "frame": ((12, 4), scale_frame),
    "tall frame": ((60, 6), lambda X, **options: tyler(X, center=None, **options)),
    "stack": ((5, 6, 6), lambda A, **options: matrix_normal(A, center=None, **options)),
    "oblong stack": ((6, 4, 8), lambda A, **options: matrix_normal(A, center=None, **options)),
    "tensors": ((4, 4, 4, 3), lambda T, **options: tensor_normal(T, None, **options)),
}
COUPLINGS = 1, 1e-2, 1e-4, 1e-7, 1e-12


def built(shape, kind, coupling, digits=None, dtype=float, seed=0):
    """Two blocks and their coupling, rotated under factors of condition 10**digits in all."""
    data = normal(*shape, seed=seed, complex=dtype is complex)
    matrices = data[None] if data.ndim == 2 else data
    m, n = matrices.shape[1:3]
    rows = m // 2 - (kind == "infeasible")
    upper, lower = KINDS[kind](coupling)
    matrices[:, :rows, n // 2 :] *= upper
    matrices[:, rows:, : n // 2] *= lower
    if digits is not None and data.ndim == 2:
        data = data @ conditioned(n, digits, seed)
    elif digits is not None:
        data = along_modes(data, [conditioned(size, digits / 2, seed + size) for size in (m, n)])
    return data.astype(dtype)


def outcome(estimator, data, **options):
    """What the caller is told: "none", "many", "undecided", "short" or "silent"."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            estimator(data, **options)
        except NotScalableError:
            return "none"
    assert all(warning.filename == __file__ for warning in caught)
    said = " ".join(str(warning.message) for warning in caught)
    words = {"not unique": "many", "undecided": "undecided", " > tol": "short"}
    return next((name for phrase, name in words.items() if phrase in said), "silent")


def allowed(form, kind, coupling, digits, dtype):
    """The outcomes that are true of a problem. Near its rounding, several are."""
    rounding = np.finfo(dtype).eps * 10 ** (digits or 0)
    many = "silent" if form == "frame" else "many"  # scale_frame chooses one of many in silence
    doubts = {many, "undecided", "short"}
    if kind == "split":
        return {many} if rounding < 1e-8 else doubts
    # A coupling c has a gradient of c², or of c if the other way is strong.
    gradient = coupling if kind == "one way" else coupling**2
    is_visible = coupling > 1000 * rounding
    is_clear = coupling > 1e5 * rounding and gradient > 1e-11
    if kind == "infeasible":
        return {"none"} if rounding < 1e-8 else {"none", "undecided", "short"}
    if kind == "tight":
        if is_clear:
            return {"none"}
        return {"none", "many", "undecided", "short"} if is_visible else {"none", *doubts}
    if is_clear:
        return {"silent", "short"}
    return {"silent", *doubts} if is_visible else {"none", "silent", *doubts}


def wrong_outcomes(form, kind, seeds, step=1):
    shape, estimator = FORMS[form]
    couplings = COUPLINGS[:1] if kind == "split" else COUPLINGS
    dtypes = float, complex, np.float32
    cases = itertools.product(seeds, couplings, [None, 0, 2, 6], dtypes, [1e-2, 1e-10])
    wrong = []
    for seed, coupling, digits, dtype, tol in list(cases)[::step]:
        if dtype is np.float32 and digits == 6:
            continue  # nothing is left of such data
        told = outcome(estimator, built(shape, kind, coupling, digits, dtype, seed), tol=tol)
        if told not in allowed(form, kind, coupling, digits, dtype):
            wrong.append((seed, coupling, digits, dtype.__name__, tol, told))
    return wrong


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", FORMS)
def test_the_caller_is_told_the_truth(form, kind):
    assert not wrong_outcomes(form, kind, [0], step=23)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("form", FORMS)
def test_the_caller_is_told_the_truth_of_thousands(form, kind):
    assert not wrong_outcomes(form, kind, [1])
