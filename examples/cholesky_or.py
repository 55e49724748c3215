"""The paper's Algorithm 5 from public names alone: a control for your own method's ranking."""

from numpy.typing import NDArray

from opbench import Method, Problem, gram_error, whitener


class CholeskyOR(Method):
    """Moves each factor ω times as far as Sinkhorn's step would."""

    relaxed = follows_rho = True

    def __init__(self, problem: Problem, L: NDArray, R: NDArray) -> None:
        super().__init__(problem, L, R)
        self.left = problem.left_gram(R)

    def sweep(self, omega: float) -> None:
        self.L = (1 - omega) * self.L + omega * whitener(self.left)
        self.right = self.problem.right_gram(self.L)
        self.R = (1 - omega) * self.R + omega * whitener(self.right)
        self.left = self.problem.left_gram(self.R)

    def residual(self) -> float:
        return gram_error(self.L, self.left, self.R, self.right)
