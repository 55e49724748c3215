import os
import uuid

import psutil
import pytest

from opbench import harness
from opbench.harness.workers.descendants import Descendants
from tests.helpers import OWN, on_frame, posix


@posix
@pytest.mark.filterwarnings("ignore:Starts")
@pytest.mark.slow
def test_no_process_outlives_its_case():
    mark, ways = uuid.uuid4().hex, ["system", "pool", "popen", "session", "bare"]
    rows = harness.sweep(on_frame(f"{OWN}:Starts(way={ways}, mark='{mark}')", timeout=0.5), jobs=2)
    assert list(rows["status"]) == ["timeout"] * 2 + ["breakdown"] * 3
    assert not [p for p in psutil.process_iter(["cmdline"]) if mark in (p.info["cmdline"] or [])]


@posix
def test_a_worker_that_has_not_started_claims_no_process(monkeypatch):
    monkeypatch.setattr(os, "getpgid", lambda _: 0)  # as for the kernel's threads
    assert not Descendants()._is_ours(os.getpid())
