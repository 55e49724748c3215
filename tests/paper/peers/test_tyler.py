import importlib.util
from pathlib import Path

import numpy as np
import pytest

from opbench.harness.workers.pool import WorkerPool
from opbench.paper.peers import contest, tyler


def test_batches_and_shrinkage_are_scored_by_their_own_equations():
    pytest.importorskip("statsmodels"), pytest.importorskip("pyriemann")
    for entered in (
        tyler.batch(3, 12, 2, 0, kind=tyler.GAUSSIAN, complex=True),
        tyler.shrunk(5, 8, 0.5, 0),
    ):
        rows = contest.compare(entered, runs=1)
        assert (rows["status"] == "ok").all() and (rows["ratio"] > 0).all()
        assert entered.score(entered.data, np.eye(entered.data.shape[-1])) > 1e-3


def test_a_compiled_peer_gets_one_thread_too():
    if not (importlib.util.find_spec("robustat_py") and Path("/proc/self/task").is_dir()):
        pytest.skip("needs robustat-py and Linux")
    with WorkerPool() as workers:
        assert workers.call(_threads_started_by_robustat) <= 1


def _threads_started_by_robustat():
    fit = tyler.PEERS["robustat-py"]()[""]
    before = len(list(Path("/proc/self/task").iterdir()))
    fit(tyler.make_data(25, 3, 0), 300)
    return len(list(Path("/proc/self/task").iterdir())) - before


def test_a_batch_may_ask_for_more_digits_than_the_score_loses():
    entered = tyler.batch(5, 49, 3, 70, kind=tyler.HEAVY)
    fit = entered.solvers["opbench"]()[""]
    loose, tight = (entered.score(entered.data, fit(entered.data, digits)) for digits in (4, 12))
    assert tight < contest.TOL < loose
