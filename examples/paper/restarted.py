"""A method of your own, which chooses its ω and predicts its rate."""

from numpy.typing import NDArray

from opbench import Method, Problem, gram_error, theory, whitener


class Restarted(Method):
    """Cholesky-OR, with ω raised every `period` sweeps to the optimum for the rate just seen."""

    def __init__(self, problem: Problem, L: NDArray, R: NDArray, period: int = 12) -> None:
        super().__init__(problem, L, R)
        self.period = period
        self.omega = 1.0
        self.errors: list[float] = []
        self.left = problem.left_gram(R)

    def sweep(self, omega: float) -> None:
        omega = self.omega
        self.L = (1 - omega) * self.L + omega * whitener(self.left)
        right = self.problem.right_gram(self.L)
        self.R = (1 - omega) * self.R + omega * whitener(right)
        self.left = self.problem.left_gram(self.R)
        self.errors.append(gram_error(self.L, self.left, self.R, right))
        if len(self.errors) % self.period == 0:
            self.raise_omega()

    def raise_omega(self) -> None:
        rate = self.errors[-1] / self.errors[-2]
        # Close to the optimum the rate is about ω − 1, and says no more about β².
        if (self.omega - 1) ** 0.75 < rate < 1:
            beta2 = (rate + self.omega - 1) ** 2 / (rate * self.omega**2)  # Young's relation
            self.omega = theory.optimal_omega(beta2)

    def residual(self) -> float:
        return self.errors[-1]

    def diagnostics(self) -> dict[str, float]:
        return {"omega": self.omega, "rho": self.omega - 1}  # the rate, if ω is optimal
