"""The kernel's sweeps on a frame, one at a time."""

import ctypes
import sys

import numpy as np
from scipy.linalg import LinAlgError

from ... import kernel
from ...blas import Array
from ...problems import Frame


class Compiled:
    """The kernel's iteration on a frame, as a stage of `auto`.

    It raises LinAlgError at once if the frame may be singular, and gives up on a hard one.
    """

    def __init__(self, library: ctypes.CDLL, frame: Frame) -> None:
        self.run = kernel.Run(library, frame.vectors, None, 0.0, 0.0, sys.maxsize, pause=0)
        # The first step would meet a singular Gram sum.
        if not (self.advance() and self.advance()) or self.run.job.dropped:
            raise LinAlgError("the frame may be singular")

    def advance(self) -> bool:
        """Make a sweep, unless the kernel has broken down or has stopped gaining."""
        return self.run.resume()

    def residual(self) -> float:
        """err of `factors`."""
        return self.run.job.error

    def factors(self) -> tuple[Array, Array]:
        """L and R."""
        fit = self.run.fit()
        return len(fit.radii) ** -0.5 / fit.radii, np.array(fit.factor.conj(), order="F")
