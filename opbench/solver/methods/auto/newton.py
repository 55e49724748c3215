"""Newton's method on the weights of a frame with few more vectors than dimensions.

Weights scale a frame exactly if they make its leverage scores equal. The scores are the diagonal
of the projector P onto the weighted frame's column space, and their derivative by the logarithms
of the squared weights is diag(P) − |P|², entry by entry: cheap while k is not much above n.

If k < 2n, it works on the complement, a frame in only k − n dimensions. Let the columns of N
span the null space of Xᴴ. The scores of X under weights w and of N under 1/w sum to one, so
scaling the one scales the other.
"""

import math
from contextlib import suppress

import numpy as np
from scipy.linalg import LinAlgError
from scipy.linalg.blas import ddot, saxpy, sdot, sscal, ssymv

from ... import blas, factors
from ...blas import SQUARABLE, Array
from ...problems import Frame
from ...rank import SAFE_CONDITIONING, require_full_rank, whiten
from .balance import qr_whitener
from .trust_region import LONG_STEP

COMPLEMENT_BELOW = 2  # the k/n at which a frame and its complement have the same dimension
TALLEST = 3  # the k/n up to which this is faster than the descent, by measurement
GAIN, POOR_SWEEPS = 0.8, 3  # it gives up once this many sweeps have not lowered err to this share
FLOOR = 1e-14  # of the scores' deviation, which is rounding from here on
LEAST_SCORE = 1e-20  # a smaller leverage score has no correct digits
FAR = 0.3  # the relative deviation of a typical score beyond which a Sinkhorn step does better
LONGEST_STEP = 2  # in the logarithm of any squared weight; the equations are near linear within it
# Times the relative deviation. A frame that nearly splits has a direction without curvature, along
# which an undamped step would run off.
DAMPING = 0.05
LEAST_PIVOT = 1e-9  # of unit vectors; below it, their null space would be inaccurate
CHOLESKY_CONDITIONING = 1e4  # beyond it, R by Cholesky would lose the digits that tol asks for
# The Hessian only steers, so it is in single precision. Conjugate gradients stop at a tenth of the
# relative deviation within these bounds, at a curvature that is rounding, or after so many steps.
ACCURACIES, LEAST_CURVATURE, MOST_STEPS = (1e-5, 0.1), 1e-6, 50


class Newton:
    """Newton's method on a frame's weights, as a stage of `auto`.

    It raises LinAlgError at once if the frame may be singular, and gives up on a hard one.
    """

    def __init__(self, frame: Frame, R: Array | None = None) -> None:
        k, _, n = frame.shape
        self.frame = frame
        norms = np.sqrt(blas.squared_row_norms(frame.vectors))
        if not blas.within(norms, 1 / SQUARABLE, SQUARABLE):
            raise LinAlgError("a vector is too long or too short")
        self.norms, self.complement = norms, k < COMPLEMENT_BELOW * n
        units = np.array(frame.vectors, order="F" if self.complement else "C")
        units *= 1 / norms[:, None]
        self.weights = np.ones(k)
        self.length = 0.0  # of the last step: its largest change of a log squared weight
        first = self.weights
        if R is not None:  # start from the weights that are best for it
            lengths = np.sqrt(blas.squared_row_norms(blas.multiply_right(units, R, lower=True)))
            first = lengths if self.complement else 1 / lengths
        self.poor_sweeps, self.error = 0, math.inf
        self._balance(_null_space(units) if self.complement else units, first)

    def _balance(self, vectors: Array, change: Array) -> None:
        """Reweight the vectors, make their columns orthogonal, and find the scores."""
        vectors = vectors * change[:, None]
        gram = blas.column_gram(vectors)
        if self.error < math.inf:
            whitener = factors.whitener(gram)
        else:
            whitener, conditioning = whiten(gram)
            if not conditioning < SAFE_CONDITIONING:
                raise LinAlgError("the frame may be singular")
        self.vectors = blas.multiply_right(vectors, whitener, lower=True, overwrite=True)
        self.weights = self.weights * change
        k, d = vectors.shape
        self.scores = d * blas.squared_row_norms(self.vectors)
        excess = self.scores - self.scores.sum() / k
        previous, self.error = self.error, math.sqrt(ddot(excess, excess))
        self.poor_sweeps += not self.error < GAIN * previous

    def residual(self) -> float:
        """err of `factors`."""
        return self.error / self.frame.shape[2]

    def has_long_steps(self) -> bool:
        """Whether the last step was as long as if the factors diverged."""
        return self.length > LONG_STEP

    def advance(self) -> bool:
        """Make a sweep, unless progress is poor or has reached the limit of rounding."""
        if (
            self.poor_sweeps < POOR_SWEEPS
            and self.error > FLOOR
            and self.scores.min() > LEAST_SCORE
        ):
            with suppress(LinAlgError):
                self._balance(self.vectors, self._change())
                return True
        return False

    def _change(self) -> Array:
        k, d = self.vectors.shape
        relative = self.error * math.sqrt(k) / d  # of a typical score
        if relative > FAR:
            return np.sqrt(d / k / self.scores)
        single = self.vectors.astype("F" if self.vectors.dtype.kind == "c" else "f")
        negated = blas.routine("syrk", single)(float(d), single.T, trans=2, lower=1)
        negated = np.abs(negated) if negated.dtype.kind == "c" else negated
        negated *= negated
        blas.diagonal(negated)[:] -= self.scores * (1 + DAMPING * relative)
        # Equations in the logarithms of the scores are nearly linear in the log weights.
        logs = np.log(self.scores)
        target = self.scores * (logs - ddot(self.scores, logs) / self.scores.sum())
        size = blas.norm(target)
        accuracy = min(ACCURACIES[1], max(relative / 10, ACCURACIES[0]))
        step = size * _conjugate_gradients(negated, (target / size).astype(np.float32), accuracy)
        self.length = np.abs(step).max()
        return np.exp(step * (-0.5 / max(1.0, self.length / LONGEST_STEP)))

    def factors(self) -> tuple[Array, Array]:
        """L and R of the frame itself."""
        L = (1 / self.weights if self.complement else self.weights) / self.norms
        weighted = self.frame.vectors * L[:, None]
        R, conditioning = whiten(blas.column_gram(weighted))
        if not conditioning < SAFE_CONDITIONING:
            require_full_rank(self.frame)
        return L, R if conditioning < CHOLESKY_CONDITIONING else qr_whitener(weighted)


def _null_space(X: Array) -> Array:
    """The null space of Xᴴ, from X = P [L₁; L₂] U: it is P [−(L₂ L₁⁻¹)ᴴ; I]. X is given up."""
    k, n = X.shape
    lu, pivots, _ = blas.routine("getrf", X)(X, overwrite_a=1)
    if not np.abs(lu.diagonal()).min() > LEAST_PIVOT:
        raise LinAlgError("the frame may be singular")
    basis = np.eye(k, k - n, -n, dtype=X.dtype, order="F")
    basis[:n] = -blas.routine("trtrs", X)(lu, lu[n:].conj().T, lower=1, trans=2, unitdiag=1)[0]
    return np.ascontiguousarray(blas.routine("laswp", X)(basis, pivots, inc=-1, overwrite_a=1))


def _conjugate_gradients(negated: Array, b: Array, tolerance: float) -> Array:
    """Solve A x = b roughly, given the lower triangle of −A, for positive semidefinite A."""
    x, rest, direction = np.zeros_like(b), b.copy(), b.copy()
    size = sdot(b, b)
    goal = size * tolerance**2
    for _ in range(MOST_STEPS):
        image = ssymv(-1.0, negated, direction, lower=1)
        curvature = sdot(direction, image)
        if not curvature > LEAST_CURVATURE * size:
            break
        x = saxpy(direction, x, a=size / curvature)
        rest = saxpy(image, rest, a=-size / curvature)
        previous, size = size, sdot(rest, rest)
        if size <= goal:
            break
        direction = saxpy(rest, sscal(size / previous, direction))
    return x.astype(np.float64)
