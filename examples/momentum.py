"""A method of your own: operator Sinkhorn with momentum on the right side."""

from typing import Any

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

    def __init__(self, problem: Any, L: NDArray, R: NDArray, damping: float = 1.0) -> None:
        super().__init__(problem, L, R)
        self.damping = damping
        self.previous: NDArray | None = None

    def sweep(self, omega: float) -> None:
        ahead = self.R
        if self.previous is not None:
            ahead = self.R + self.damping * (omega - 1) * (self.R - self.previous)
        self.previous = self.R
        self.L = whitener(self.problem.left_gram(ahead))
        self.R = whitener(self.problem.right_gram(self.L))
