"""Samples of each stored format, as that version wrote them. Never regenerate or edit them.

The report's pages and figures are left out, as they are drawn from its tables.
"""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import opbench
from opbench.harness.folders import read_table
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
    stored = pd.read_csv(V1 / "sweep/results.csv", dtype=str)[["instance", "method", "setting"]]
    assert [
        list(case.key) for case in load_spec(V1 / "spec.toml").cases
    ] == stored.to_numpy().tolist()


def test_a_sweep_of_version_1_loads_whole_and_is_kept_when_resumed(cli):
    shutil.copytree(V1 / "sweep", "sweep")
    stored = read_table(V1 / "sweep/results.csv")
    pd.testing.assert_frame_equal(opbench.harness.load("sweep")[stored.columns], stored)
    assert opbench.harness.sweep(V1 / "spec.toml", "sweep")["work"].notna().all()
    pd.testing.assert_frame_equal(read_table(Path("sweep/superseded.csv"))[stored.columns], stored)


def test_solutions_keep_their_fields(cli):
    table = V1 / "report/instances/instance.npy"
    assert cli("solve", table, "--as", "tyler", "--columns", "1-3", "--out", "new.npz")[0] == 0
    with np.load(V1 / "solution.npz") as old, np.load("new.npz") as new:
        assert set(old) <= set(new)
        np.testing.assert_allclose(new["scatter"], old["scatter"], atol=1e-8)
