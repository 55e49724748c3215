"""A method of your own: operator Sinkhorn with momentum on the right side."""

from numpy.typing import NDArray

from opbench import Method, Problem, whitener


class Momentum(Method):
    """Starts each sweep from beyond R, in the direction of R's last move."""

    relaxed = True  # the harness chooses ω, and ω − 1 is the momentum

    def __init__(self, problem: Problem, L: NDArray, R: NDArray, damping: float = 1.0) -> None:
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
