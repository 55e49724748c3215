"""A solver that is one call: SciPy's L-BFGS-B on the objective in R alone, for real input."""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from opbench import Method, Problem, whitener


class LBFGS(Method):
    """Minimises (log det Φ(RᴴR))/m − (log det RᴴR)/n over the lower triangular R."""

    one_shot = True

    def __init__(self, problem: Problem, L: NDArray, R: NDArray, memory: int = 10) -> None:
        super().__init__(problem, L, R)
        self.memory, self.passes = memory, 0
        self.lower = np.tril_indices(len(R))

    def objective(self, entries: NDArray) -> tuple[float, NDArray]:
        self.passes += 1
        self.R[self.lower] = entries
        self.L, n = whitener(self.problem.left_gram(self.R)), len(self.R)
        half = self.R @ self.problem.right_gram(self.L)
        # SciPy would stop by the gradient, which is not err, and so do too little or too much.
        if np.linalg.norm(half @ self.R.T - np.eye(n) / n) <= self.target_error:
            raise StopIteration
        left, right = self.L if self.L.ndim == 1 else self.L.diagonal(), self.R.diagonal()
        value = -2 * (np.log(left).mean() + np.log(abs(right)).mean())
        return value, 2 * (half - np.diag(1 / right) / n)[self.lower]

    def sweep(self, omega: float) -> None:
        start = whitener(self.problem.right_gram(whitener(self.problem.left_gram(self.R))))
        options = {"maxcor": self.memory, "ftol": 0, "gtol": 0}
        with suppress(StopIteration):
            minimize(
                self.objective, start[self.lower], jac=True, method="L-BFGS-B", options=options
            )

    def diagnostics(self) -> dict[str, float]:
        return {"passes": self.passes}
