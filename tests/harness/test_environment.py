import shutil

import pytest

from opbench.harness import environment


@pytest.mark.parametrize(
    ("edited", "outdates"),
    [
        ("paper/studies/claims.py", False),
        ("report/page.py", False),
        ("applications/tyler/solving.py", True),
        ("solver/kernel/tyler.c", True),
        ("theory.py", True),
    ],
)
def test_only_code_that_a_row_depends_on_is_hashed(edited, outdates, tmp_path, monkeypatch):
    copy = shutil.copytree(environment.PACKAGE, tmp_path / "opbench")
    monkeypatch.setattr(environment, "PACKAGE", copy)
    before = environment.code_digest.__wrapped__()
    (copy / edited).write_bytes((copy / edited).read_bytes() + b"\n")
    assert (environment.code_digest.__wrapped__() != before) == outdates
