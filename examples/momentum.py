"""A method of your own: operator Sinkhorn with momentum on the right side."""

import numpy as np
from numpy.typing import NDArray

import opbench


def whitener(gram: NDArray) -> NDArray:
    """The factor that takes a Gram sum to I/size. A frame's left one is a vector."""
    if gram.ndim == 1:
        return 1 / np.sqrt(len(gram) * gram)
    return np.linalg.inv(np.linalg.cholesky(len(gram) * gram))


class Momentum(opbench.Method):
    """Starts each sweep from beyond R, in the direction of R's last move."""

    relaxed = True  # the harness chooses ω, and ω − 1 is the momentum
    previous: NDArray | None = None

    def sweep(self, omega: float) -> None:
        ahead = self.R
        if self.previous is not None:
            ahead = self.R + (omega - 1) * (self.R - self.previous)
        self.previous = self.R
        self.L = whitener(self.problem.left_gram(ahead))
        self.R = whitener(self.problem.right_gram(self.L))
