import uuid

import psutil
import pytest

from opbench import harness
from tests.helpers import OWN, on_frame, posix


@posix
@pytest.mark.filterwarnings("ignore:Starts")
@pytest.mark.slow
def test_no_process_outlives_its_case():
    mark, ways = uuid.uuid4().hex, ["system", "pool", "popen", "session", "bare"]
    rows = harness.sweep(on_frame(f"{OWN}:Starts(way={ways}, mark='{mark}')", timeout=0.5), jobs=2)
    assert list(rows["status"]) == ["timeout"] * 2 + ["breakdown"] * 3
    assert not [p for p in psutil.process_iter(["cmdline"]) if mark in (p.info["cmdline"] or [])]
