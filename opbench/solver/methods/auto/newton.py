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
from functools import partial

import numpy as np
from scipy.linalg import LinAlgError
from scipy.linalg.blas import ddot, ssymv

from ... import blas, factors
from ...blas import SQUARABLE, Array
from ...krylov import conjugate_gradients
from ...problems import Frame
from ...rank import SAFE_CONDITIONING, require_full_rank, whiten
from .balance import qr_whitener
from .trust_region import LONG_STEP

# Below this k/n, the complement has fewer dimensions than the frame.
COMPLEMENT_BELOW = 2

# Up to this k/n, this stage is faster than the descent, by measurement.
TALLEST = 3

# A sweep is poor if it leaves more than POOR_RATIO of err. Newton's steps leave far less, and even
# towards a limit about 1/e. The stage gives up after POOR_SWEEPS of them.
POOR_RATIO = 0.8
POOR_SWEEPS = 3

# It also gives up if the scores deviate by less than DEVIATION_FLOOR, which is their rounding, or
# if one is below LEAST_SCORE, and so has no correct digits.
DEVIATION_FLOOR = 1e-14
LEAST_SCORE = 1e-20

# While a typical score is off by more than this share, a Sinkhorn step does better than Newton's.
SINKHORN_ABOVE = 0.3

# No step changes a log squared weight by more. Within that, the equations are nearly linear.
LONGEST_STEP = 2

# The Hessian's diagonal is raised by DAMPING times a typical score's relative deviation. A frame
# that nearly splits has a direction without curvature, along which an undamped step would run off.
DAMPING = 0.05

# If the LU factors of unit vectors have a smaller pivot, their null space would be inaccurate.
LEAST_PIVOT = 1e-9

# Beyond this conditioning, an R by Cholesky would lose the digits that the default tol asks for.
CHOLESKY_CONDITIONING = 1e4

# The Hessian only steers, so it is in single precision. Conjugate gradients may leave a tenth of
# the relative deviation, which keeps the convergence quadratic, within the two accuracies. They
# also end at a curvature that is single precision's rounding, or after MOST_PRODUCTS steps.
COARSEST_ACCURACY = 0.1
FINEST_ACCURACY = 1e-5
LEAST_CURVATURE = 1e-6
MOST_PRODUCTS = 50


class Newton:
    """Newton's method on a frame's weights, as a stage of `auto`, from R if that is given.

    It raises LinAlgError at once if the frame may be singular, and gives up on a hard one.
    `deviation` is the distance of the `scores` from their mean.
    """

    def __init__(self, frame: Frame, R: Array | None = None) -> None:
        k, _, n = frame.shape
        self.frame = frame
        self.norms = np.sqrt(blas.squared_row_norms(frame.vectors))
        if not blas.within(self.norms, 1 / SQUARABLE, SQUARABLE):
            raise LinAlgError("a vector is too long or too short")
        self.complement = k < COMPLEMENT_BELOW * n
        units = np.array(frame.vectors, order="F" if self.complement else "C")
        units *= 1 / self.norms[:, None]

        self.weights = first = np.ones(k)
        if R is not None:  # start from the weights that are best for it
            lengths = np.sqrt(blas.squared_row_norms(blas.multiply_right(units, R, lower=True)))
            first = lengths if self.complement else 1 / lengths
        self.poor_sweeps = 0
        self.deviation = math.inf
        self.length = 0.0  # of the last step: its largest change of a log squared weight
        self._balance(_null_space(units) if self.complement else units, first)

    def _balance(self, vectors: Array, change: Array) -> None:
        """Reweight the vectors, make their columns orthogonal, and find the scores."""
        vectors = vectors * change[:, None]
        gram = blas.column_gram(vectors)
        if self.deviation < math.inf:
            whitener = factors.whitener(gram)
        else:  # the first sweep shows the rank
            whitener, conditioning = whiten(gram)
            if not conditioning < SAFE_CONDITIONING:
                raise LinAlgError("the frame may be singular")
        self.vectors = blas.multiply_right(vectors, whitener, lower=True, overwrite=True)
        self.weights = self.weights * change

        k, d = vectors.shape
        self.scores = d * blas.squared_row_norms(self.vectors)
        excess = self.scores - self.scores.sum() / k
        deviation = math.sqrt(ddot(excess, excess))
        if not deviation < POOR_RATIO * self.deviation:
            self.poor_sweeps += 1
        self.deviation = deviation

    def residual(self) -> float:
        """err of `factors`."""
        return self.deviation / self.frame.shape[2]

    def has_long_steps(self) -> bool:
        """Whether the last step was as long as if the factors diverged."""
        return self.length > LONG_STEP

    def advance(self) -> bool:
        """Make a sweep, unless progress is poor or has reached the limit of rounding."""
        is_gaining = self.poor_sweeps < POOR_SWEEPS and self.deviation > DEVIATION_FLOOR
        if is_gaining and self.scores.min() > LEAST_SCORE:
            with suppress(LinAlgError):
                self._balance(self.vectors, self._change())
                return True
        return False

    def _change(self) -> Array:
        """The factor by which the next sweep multiplies each weight."""
        k, d = self.vectors.shape
        relative = self.deviation * math.sqrt(k) / d  # of a typical score
        if relative > SINKHORN_ABOVE:
            return np.sqrt(d / k / self.scores)

        # Equations in the logarithms of the scores are nearly linear in the log weights.
        logs = np.log(self.scores)
        target = self.scores * (logs - ddot(self.scores, logs) / self.scores.sum())
        size = blas.norm(target)
        hessian = partial(ssymv, -1.0, self._negated_hessian(DAMPING * relative), lower=1)
        accuracy = min(COARSEST_ACCURACY, max(relative / 10, FINEST_ACCURACY))
        direction, _ = conjugate_gradients(
            hessian, (target / size).astype(np.float32), accuracy, MOST_PRODUCTS, LEAST_CURVATURE
        )
        step = size * direction.astype(np.float64)
        self.length = np.abs(step).max()
        return np.exp(step * (-0.5 / max(1.0, self.length / LONGEST_STEP)))

    def _negated_hessian(self, damping: float) -> Array:
        """The lower triangle of |P|² − (1 + damping) diag(P), in single precision."""
        is_complex = self.vectors.dtype.kind == "c"
        single = self.vectors.astype(np.complex64 if is_complex else np.float32)
        P = blas.routine("syrk", single)(float(single.shape[1]), single.T, trans=2, lower=1)
        negated = np.abs(P) if is_complex else P
        negated *= negated
        blas.diagonal(negated)[:] -= self.scores * (1 + damping)
        return negated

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
