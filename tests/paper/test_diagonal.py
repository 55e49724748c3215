import numpy as np
import pytest

from opbench import instances, solve
from opbench.harness.spec.families import positive_entries
from opbench.paper import diagonal


@pytest.mark.parametrize("method", [*diagonal.STEPS, "log-or", "stable-cholesky-or"])
def test_the_diagonal_sweeps_are_the_solvers(method):
    K = positive_entries((3, 4), 5, seed=1)
    omega = 1.2 if method == "pd-or" else 1.9
    history = solve(
        instances.matrix(K), method, omega=omega, warmup=3, tol=0, max_iter=25, record=True
    ).history
    P, step = K[..., None].copy(), method.replace("log", "geodesic").removeprefix("stable-")
    errors = [diagonal.sweep(P, step, np.array([w]))[0][0] for w in history.omega[1:]]
    assert errors == pytest.approx(history.error[1:], rel=1e-6)
