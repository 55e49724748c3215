"""How long `verify` keeps testing whether a difference is rounding."""

from collections import Counter
from contextlib import nullcontext
from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import pandas as pd
import pytest

from opbench import Frame
from opbench.harness import verify
from opbench.harness.run.jobs import Job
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
    assert findings.at_noise == 3 - unsettled
    assert bars[" repeats"].__enter__().update.call_count == runs.total() - len(jobs)
