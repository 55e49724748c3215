"""Samples of each stored format, as that version wrote them. Never regenerate or edit them.

The report's pages and figures are left out, as they are drawn from its tables.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

from opbench.harness.spec import load_spec

V1 = Path(__file__).parent / "v1"


@pytest.mark.parametrize("kind", ["report", "sweep"])
def test_a_folder_draws_and_verifies_unchanged(cli, kind):
    shutil.copytree(V1 / kind, kind)
    assert cli("report", "--from", kind)[0] == 0
    assert cli("verify", kind)[0] == 0
    for path in [*(V1 / kind).rglob("*.csv"), *(V1 / kind).rglob("*.npy")]:
        assert path.read_bytes() == path.relative_to(V1).read_bytes()


def test_a_spec_loads():
    (instance,) = load_spec(V1 / "spec.toml").instances
    assert (instance.name, instance.omega) == ("small n=4 k=9 seed=0", ["adaptive", 1.2])


def test_solutions_keep_their_fields(cli):
    table = V1 / "report/instances/instance.npy"
    assert cli("solve", table, "--as", "tyler", "--columns", "1-3", "--out", "new.npz")[0] == 0
    with np.load(V1 / "solution.npz") as old, np.load("new.npz") as new:
        assert set(old) <= set(new)
        np.testing.assert_allclose(new["scatter"], old["scatter"], atol=1e-8)
