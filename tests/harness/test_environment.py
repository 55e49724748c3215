import json
import shutil

import pytest
import threadpoolctl

from opbench import harness
from opbench.harness import environment
from tests.helpers import OSI, on_frame


@pytest.mark.parametrize(
    ("edited", "outdates"),
    [
        ("paper/studies/claims.py", False),
        ("report/page.py", False),
        ("applications/tyler/solving.py", True),
        ("solver/kernel/tyler.c", True),
        ("theory/local.py", True),
    ],
)
def test_only_code_that_a_row_depends_on_is_hashed(edited, outdates, tmp_path, monkeypatch):
    copy = shutil.copytree(environment.PACKAGE, tmp_path / "opbench")
    monkeypatch.setattr(environment, "PACKAGE", copy)
    before = environment.code_digest.__wrapped__()
    (copy / edited).write_bytes((copy / edited).read_bytes() + b"\n")
    assert (environment.code_digest.__wrapped__() != before) == outdates


def test_the_manifest_has_the_threads_that_a_method_sees(tmp_path, monkeypatch):
    class Counts(OSI):
        def diagnostics(self):
            pools = threadpoolctl.threadpool_info()
            return {"threads": max((pool["num_threads"] for pool in pools), default=0)}

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    seen = harness.sweep(on_frame(Counts), tmp_path)["own_threads"][0]
    stated = json.loads((tmp_path / "manifest.json").read_text())["environment"]["threads"]
    assert (seen, stated) in [(1, 1), (0, "not controllable")]
