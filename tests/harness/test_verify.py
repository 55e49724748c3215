"""What `verify` takes for rounding, and how long it keeps testing for that."""

from collections import Counter
from contextlib import nullcontext
from functools import partial
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import pandas as pd
import pytest

from opbench import Frame
from opbench.harness import verify
from opbench.harness.run.jobs import Job
from opbench.rates import fit_rate
from opbench.storage.tables import Schema

TABLE = Schema("values", key=("instance",))


@pytest.mark.parametrize(("last", "unsettled"), [(7, 0), (50, 1)])
def test_replicas_go_on_while_they_settle_studies(monkeypatch, last, unsettled):
    runs, agrees_at = Counter(), {"a": 1, "b": 3, "c": last}

    def run(jobs):
        for position, job in enumerate(jobs):
            value = float(runs[job.instance] == agrees_at[job.instance])
            runs[job.instance] += 1
            yield position, pd.DataFrame({"instance": [job.instance], "value": value}), {}

    monkeypatch.setattr(verify, "local", lambda _: nullcontext(SimpleNamespace(run=run)))
    monkeypatch.setattr(verify, "spare_cores", lambda: 64)  # which must not add patience
    bars = {}
    monkeypatch.setattr(verify, "progress", lambda _, unit: bars.setdefault(unit, MagicMock()))
    monkeypatch.setattr(verify, "monotonic", runs.total)  # each run takes a second
    jobs = [Job(TABLE, name, Frame(np.eye(2)), None) for name in agrees_at]
    stored = pd.DataFrame({"instance": list(agrees_at), "value": 1.0})
    findings = verify.verify(jobs, {TABLE: stored}, [])
    assert findings.unsettled == len(findings.differences) == unsettled
    assert findings.at_noise + findings.at_threshold == 3 - unsettled
    assert bars[" repeats"].__enter__().update.call_count == runs.total() - len(jobs)


@pytest.fixture
def in_process(monkeypatch):
    def run(jobs):
        for position, job in enumerate(jobs):
            yield position, job.experiment(job.problem).assign(instance=job.instance), {}

    monkeypatch.setattr(verify, "local", lambda _: nullcontext(SimpleNamespace(run=run)))
    monkeypatch.setattr(verify, "REPLICAS", 40)


def fitted(_, *, rate=0.5, bump=1.0):
    """The fit of a run whose sweep 20 has `bump` times the err at which the window begins."""
    errors = rate ** np.arange(41.0)
    errors[20] = bump * 1e6 * errors[-1]
    return pd.DataFrame([fit_rate(errors, "converged", 0)._asdict()])


@pytest.mark.parametrize(
    ("now", "tampering", "differing"),
    [
        ({"bump": 1.004}, {}, set()),
        ({"bump": 1.1}, {}, {"first", "observed"}),
        ({"bump": 1.004, "rate": 0.5001}, {}, {"first", "observed"}),
        ({"bump": 1.004}, {"first": 19}, {"first", "observed"}),
        ({"bump": 1.004}, {"last": 38}, {"first", "last", "observed"}),
        ({"bump": 0.999}, {"first": 21}, {"first"}),
    ],
    ids=["at it", "far from it", "another method", "moved twice", "another index", "index alone"],
)
def test_an_index_may_move_only_at_its_threshold_and_with_its_row(
    in_process, now, tampering, differing
):
    stored = fitted(None, bump=0.999).assign(instance="a", **tampering)
    if not differing:  # the stored run is the same, but for its side of the threshold
        errors = 0.5 ** np.arange(41.0)
        errors[20] = 1.004e6 * errors[-1]
        slope = np.polyfit(np.arange(20, 40), np.log(errors[20:40]), 1)[0]
        stored["observed"] = np.exp(slope)
    job = Job(TABLE, "a", Frame(np.eye(2)), partial(fitted, **now))
    findings = verify.verify([job], {TABLE: stored}, [])
    assert {column for _, _, column, *_ in findings.differences} == differing
    assert findings.at_threshold == (not differing)
