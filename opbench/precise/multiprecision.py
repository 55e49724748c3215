"""The BLAS and LAPACK routines that the paper's methods call, for a mantissa of any length.

`blas.routine` gives these for arrays whose entries are `Real`. They take the
arguments of SciPy's wrappers, as far as the solver uses them, and never work in place.
"""

import itertools
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import numpy as np
from flint import arb, arb_mat, ctx, fmpq

from ..solver.blas import Array

JACOBI_SWEEPS = 60  # they converge quadratically, so even a million bits need fewer than 30

_LOCK = threading.RLock()


@contextmanager
def precision(bits: int) -> Iterator[None]:
    """Set python-flint's precision within a block. It is global, so threads take turns."""
    with _LOCK:
        before, ctx.prec = ctx.prec, bits
        try:
            yield
        finally:
            ctx.prec = before


def ball(number: Any) -> arb:
    """A ball that holds an integer, a float or a fraction."""
    exact = Fraction(number)
    return arb(fmpq(exact.numerator, exact.denominator))


def _midpoint_of(operation: Callable[..., Any]) -> Callable[..., Any]:
    def rounded(*operands: Any) -> Any:
        result = operation(*operands)
        return result if result is NotImplemented else Real(result.mid())

    return rounded


class Real(arb):
    """A floating-point number: every operation keeps only the midpoint of python-flint's ball.

    Radii would grow from sweep to sweep, until no comparison could be decided.
    """

    __slots__ = ()
    routines = sys.modules[__name__]  # where `blas.routine` looks

    __add__ = __radd__ = _midpoint_of(arb.__add__)
    __mul__ = __rmul__ = _midpoint_of(arb.__mul__)
    __sub__ = _midpoint_of(arb.__sub__)
    __rsub__ = _midpoint_of(arb.__rsub__)
    __truediv__ = _midpoint_of(arb.__truediv__)
    __rtruediv__ = _midpoint_of(arb.__rtruediv__)
    __neg__ = _midpoint_of(arb.__neg__)
    __abs__ = _midpoint_of(arb.__abs__)
    __pow__ = _midpoint_of(arb.__pow__)
    # NumPy's functions call the methods of these names.
    sqrt = _midpoint_of(arb.sqrt)
    exp = _midpoint_of(arb.exp)
    expm1 = _midpoint_of(arb.expm1)
    log = _midpoint_of(arb.log)

    def conjugate(self) -> "Real":
        return self


def rounded(numbers: Any) -> Any:
    """A number or an array as `Real`, at the current precision."""
    return np.frompyfunc(lambda number: Real(ball(number).mid()), 1, 1)(numbers)


def _reals(matrix: arb_mat) -> Array:
    return np.fromiter(map(Real, matrix.mid().entries()), object).reshape(matrix.nrows(), -1)


def _product(A: Array, B: Array) -> Array:
    return _reals(arb_mat(*A.shape, A.ravel().tolist()) * arb_mat(*B.shape, B.ravel().tolist()))


def gemm(alpha: float, A: Array, B: Array, trans_a: int = 0, trans_b: int = 0) -> Array:
    product = _product(A.T if trans_a else A, B.T if trans_b else B)
    return product if alpha == 1 else alpha * product


def gemv(alpha: float, A: Array, x: Array, trans: int = 0) -> Array:
    return gemm(alpha, A, x[:, None], trans)[:, 0]


def syrk(alpha: float, A: Array, *, trans: int = 0, lower: int) -> Array:
    return np.tril(gemm(alpha, A, A, trans, not trans))


def trmm(
    alpha: float, T: Array, B: Array, *, side: int = 0, lower: int, trans_a: int = 0, **_: object
) -> Array:
    T = np.tril(T).T if trans_a else np.tril(T)
    return gemm(alpha, B, T) if side else gemm(alpha, T, B)


def potrf(G: Array, lower: int) -> tuple[Array, int]:
    C = np.zeros_like(G)
    for j in range(len(G)):
        column = G[j:, j] - C[j:, :j] @ C[j, :j]
        if not column[0] > 0:
            return C, j + 1
        C[j:, j] = column / column[0].sqrt()
    return C, 0


def trtri(C: Array, *_: int) -> tuple[Array, int]:
    inverse = np.zeros_like(C)
    for i in range(len(C)):
        inverse[i, i] = 1 / C[i, i]
        inverse[i, :i] = C[i, :i] @ inverse[:i, :i] / -C[i, i]
    return inverse, 0


def trsm(alpha: float, C: Array, B: Array, *, lower: int) -> Array:
    return gemm(alpha, trtri(C)[0], B)


def syevd(H: Array, *, lower: int) -> tuple[Array, Array, int]:
    """Find eigenvalues, in any order, and eigenvectors by Jacobi's rotations on plain balls."""
    n = len(H)
    A = [[arb(H[max(i, j), min(i, j)]) for j in range(n)] for i in range(n)]
    vectors = [[arb(int(i == j)) for j in range(n)] for i in range(n)]
    negligible = max(abs(entry) for row in A for entry in row) * arb(2) ** -ctx.prec
    for _ in range(JACOBI_SWEEPS):
        pairs = itertools.combinations(range(n), 2)
        rotations = sum(_rotate(A, vectors, p, q, negligible) for p, q in pairs)
        if not rotations:
            return _reals(arb_mat(A)).diagonal(), _reals(arb_mat(vectors)).T, 0
    return H, H, 1


def _rotate(A: list[list[arb]], vectors: list[list[arb]], p: int, q: int, negligible: arb) -> bool:
    """Make A[p][q] zero, unless it is negligible (Golub and Van Loan, section 8.5)."""
    first, second, corner = A[p][p].mid(), A[q][q].mid(), A[p][q].mid()
    if not abs(corner) > negligible:
        return False
    cotangent = ((second - first) / (2 * corner)).mid()
    root = (1 + cotangent * cotangent).sqrt()
    tangent = (1 / (cotangent - root if cotangent < 0 else cotangent + root)).mid()
    c = (1 + tangent * tangent).rsqrt().mid()
    s = (tangent * c).mid()
    for rows in A, vectors:
        pairs = list(zip(rows[p], rows[q], strict=True))
        rows[p] = [c * x - s * y for x, y in pairs]
        rows[q] = [s * x + c * y for x, y in pairs]
    A[p][p] = first - tangent * corner
    A[q][q] = second + tangent * corner
    A[p][q] = A[q][p] = arb(0)
    for i, row in enumerate(A):
        row[p], row[q] = A[p][i], A[q][i]
    return True
