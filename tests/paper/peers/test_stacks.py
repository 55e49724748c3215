import numpy as np
import pytest

from opbench.paper.peers import contest, stacks


def test_pymanopt_gets_the_exact_hessian():
    entered = stacks.stack(3, 5, 4, seed=0)
    objective, H = stacks.Reduced(entered.data), np.diag([1.0, -2, 0, 3]) + 0.5
    Y, h = np.eye(4) + 0.1, 1e-6
    for value, derivative in [
        (objective.cost, (objective.gradient(Y) * H).sum()),
        (objective.gradient, objective.hessian(Y, H)),
    ]:
        assert (value(Y + h * H) - value(Y - h * H)) / (2 * h) == pytest.approx(
            derivative, abs=1e-8
        )
    pytest.importorskip("pymanopt")
    assert list(contest.compare(entered, runs=1)["status"]) == ["ok", "ok"]
