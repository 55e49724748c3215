"""The kernel's sweeps on a frame, one at a time."""

import ctypes
import sys

import numpy as np
from scipy.linalg import LinAlgError

from ... import kernel
from ...blas import Array
from ...problems import Frame
from ...rank import SAFE_CONDITIONING, require_full_rank
from .trust_region import LONG_STEP


class Compiled:
    """The kernel's iteration on a frame, as a stage of `auto`, from R if that is given.

    It raises LinAlgError at once if the frame may be singular, and gives up on a hard one.
    """

    def __init__(self, library: ctypes.CDLL, frame: Frame, R: Array | None = None) -> None:
        self.frame = frame
        self.is_warm = R is not None
        self.run = kernel.Run(
            library,
            frame.vectors,
            center=None,
            shrinkage=0.0,
            tol=0.0,
            max_iter=sys.maxsize,
            pause=0,
            start=None if R is None else R.conj(),
        )
        self.distance = 0.0  # to the solution, by the kernel's estimate when it was last read
        # From a cold start, it is the second sweep that would meet a singular Gram sum.
        is_sound = self.advance() and (self.is_warm or self.advance())
        if not is_sound or self.run.job.dropped:
            raise LinAlgError("the frame may be singular")

    def advance(self) -> bool:
        """Make a sweep, unless the kernel has broken down or has stopped gaining."""
        return self.run.resume()

    def residual(self) -> float:
        """err of `factors`."""
        return self.run.job.error

    def has_long_steps(self) -> bool:
        """Whether the next step would be as long as if the factors diverged."""
        return self.distance > LONG_STEP

    def factors(self) -> tuple[Array, Array]:
        """L and R."""
        fit = self.run.fit()
        self.distance = fit.summary.distance
        if self.is_warm and not fit.summary.inflation < SAFE_CONDITIONING**0.5:
            require_full_rank(self.frame)  # as the caller's R may have stretched a dependence
        L = len(fit.radii) ** -0.5 / fit.radii
        return L, np.array(fit.factor.conj(), order="F")
