"""Samples of each stored format, as that version wrote them. Never regenerate or edit them.

The report's pages and figures are left out, as they are drawn from its tables.
"""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import opbench
from opbench.harness.spec.loading import load_spec
from opbench.paper.studies import certificates
from opbench.storage import legacy
from opbench.storage.folders import open_folder
from tests.helpers import read_table

V1, V2, V3, V4, V5, V6 = (Path(__file__).parent / f"v{version}" for version in range(1, 7))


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
        list(case.key[:3]) for case in load_spec(V1 / "spec.toml").cases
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


@pytest.mark.parametrize("sample", [V2, V4, V5], ids=["2", "4", "5"])
def test_a_report_draws_every_figure_that_it_listed(cli, sample):
    shutil.copytree(sample / "report", "report")
    assert cli("report", "--from", "report")[0] == 0
    listed = json.loads((sample / "report/manifest.json").read_text())["files"]
    assert [name for name in listed if not Path("report", name).exists()] == []
    for path in (sample / "report").rglob("*.csv"):
        assert path.read_bytes() == path.relative_to(sample).read_bytes()


def test_a_sweep_of_version_2_loads_verifies_and_keeps_what_it_set_aside(cli):
    shutil.copytree(V2 / "sweep", "sweep")
    stored = read_table(V2 / "sweep/results.csv")
    pd.testing.assert_frame_equal(opbench.harness.load("sweep")[stored.columns], stored)
    assert cli("report", "--from", "sweep")[0] == 0
    assert cli("verify", "sweep")[0] == 0
    for name in "results.csv", "superseded.csv":
        assert Path("sweep", name).read_bytes() == (V2 / "sweep" / name).read_bytes()


def test_batches_keep_their_fields(cli):
    assert cli("solve", V2 / "tables.npy", "--as", "tyler", "--out", "new.npz")[0] == 0
    with np.load(V2 / "batch.npz") as old, np.load("new.npz") as new:
        assert set(old) <= set(new)
        np.testing.assert_allclose(new["scatter"], old["scatter"], atol=1e-8)


def test_folders_of_version_3_open_with_their_curves_and_proofs(cli):
    for kind in "sweep", "report":
        shutil.copytree(V3 / kind, kind)
        assert cli("report", "--from", kind)[0] == 0
        for path in (V3 / kind).rglob("*.csv"):
            assert path.read_bytes() == path.relative_to(V3).read_bytes()
    listed = json.loads((V3 / "report/manifest.json").read_text())["files"]
    assert [name for name in listed if not Path("report", name).exists()] == []
    stored, loaded = read_table(V3 / "sweep/results.csv"), opbench.harness.load("sweep")
    pd.testing.assert_frame_equal(loaded[stored.columns], stored)
    assert (loaded["curve"] != "").all() and "AA$_m$" in Path("sweep/tables/work.tex").read_text()
    assert cli("verify", "sweep")[0] == 0
    proofs = read_table(V3 / "report/data/certificates.csv", certificates.TABLE)
    assert set(certificates.checked_again(proofs, list(proofs["instance"]))["status"]) == {"proved"}


@pytest.mark.parametrize(
    ("name", "kind"), [("tensors", ["tensor-normal"]), ("state", ["state", "--dims", "2,3"])]
)
def test_solutions_of_version_3_keep_their_fields(cli, name, kind):
    assert cli("solve", V4 / f"{name}.npy", "--as", *kind, "--out", "new.npz")[0] == 0
    with np.load(V4 / f"{name}-solution.npz") as old, np.load("new.npz") as new:
        assert old["format_version"] == 3 and set(old) <= set(new)
        for field in (field for field in old if old[field].ndim > 1):
            np.testing.assert_allclose(new[field], old[field], atol=1e-7)


def test_peers_of_version_1_get_their_ratios(cli):
    shutil.copytree(V1 / "report", "report")
    manifest = json.loads((V1 / "report/manifest.json").read_text())
    manifest["tables"]["peers"] = "data/peers.csv"
    Path("report/manifest.json").write_text(json.dumps(manifest))
    Path("report/data/peers.csv").write_text(
        "solver,share,status,message,setting,effort,error,time_median,time_mean,time_std,k,n\n"
        "opbench,1.0,ok,,,2,1e-11,0.002,0.002,0.0001,1000,5\n"
        "statsmodels,1.0,ok,,,9,1e-11,0.007,0.007,0.0001,1000,5\n"
    )
    assert cli("report", "--from", "report")[0] == 0
    assert re.search(r"1,000 × 5 .* 3\.5×", Path("report/report.md").read_text())


def test_a_report_of_version_5_keeps_its_authors_settings(cli):
    shutil.copytree(V5 / "figures", "figures")
    assert cli("report", "--from", "figures")[0] == 0
    assert "8 vectors in 6 dimensions, for 30 iterations" in Path("figures/report.md").read_text()
    legend = opbench.report.figure("figures", "2").legends[0]
    assert [text.get_text() for text in legend.texts][:2] == ["ω = 1.55", "ω = 1.62"]
    assert cli("verify", "figures")[0] == 0


def test_a_sweep_of_version_4_keeps_its_spec_its_grid_and_its_colours(cli):
    shutil.copytree(V5 / "sweep", "sweep")
    stored = read_table(V5 / "sweep/results.csv")
    pd.testing.assert_frame_equal(opbench.harness.load("sweep")[stored.columns], stored)
    (spec,) = Path("sweep/specs").iterdir()
    assert len(load_spec(spec).cases) == len(stored) == 12
    lines = opbench.report.figure("sweep", "profiles").axes[0].lines
    assert [line.get_marker() for line in lines if "AA-2" in line.get_label()] == ["X"]
    assert cli("report", "--from", "sweep")[0] == 0
    assert cli("verify", "sweep")[0] == 0


def test_a_sweep_of_version_5_keeps_its_lags_its_family_and_its_mean_times(cli):
    shutil.copytree(V6 / "sweep", "sweep")
    stored, loaded = read_table(V6 / "sweep/results.csv"), opbench.harness.load("sweep")
    pd.testing.assert_frame_equal(loaded[stored.columns], stored)
    assert (loaded["curve"] != "").all()
    assert cli("report", "--from", "sweep")[0] == 0
    times = Path("sweep/tables/time.tex").read_text()
    assert "decades=3" in times and "Cholesky-OR, lag 1 & " in times and r"$\pm$" in times
    assert Path("sweep/figures/scaling-time.pdf").exists()
    assert cli("verify", "sweep")[0] == 0


def test_a_sweep_of_version_4_has_its_curves_and_gets_its_familys_columns(tmp_path):
    assert (opbench.harness.load(V5 / "sweep")["curve"] != "").all()
    folder = shutil.copytree(V6 / "sweep", tmp_path / "sweep")
    new = ["lag", "time_mean", "time_std", "waiting", "family_decades"]
    rows = pd.read_csv(folder / "results.csv", dtype=str)
    rows.drop(columns=new).to_csv(folder / "results.csv", index=False)
    manifest = json.loads((folder / "manifest.json").read_text())
    (folder / "manifest.json").write_text(json.dumps(manifest | {"version": 4}))
    decades = opbench.harness.load(folder)["family_decades"]
    assert list(decades) == list(rows["family_decades"].astype(int))


def test_old_rows_that_a_resumed_folder_keeps_are_still_known_as_old(tmp_path):
    folder = shutil.copytree(V3 / "sweep", tmp_path / "sweep")
    other = {
        "methods": ["osi"],
        "problems": [{"name": "new", "family": "frame", "sizes": [[2, 3]]}],
    }
    opbench.harness.sweep(other, folder)
    resumed = open_folder(folder)
    assert resumed.manifest["version"] == 5
    assert legacy.revised_methods(resumed) == ["auto"] and legacy.stopped_sooner(resumed)
    assert not legacy.stopped_sooner(open_folder(V6 / "sweep"))


@pytest.mark.parametrize(
    ("version", "method", "code"), [(3, "auto", 0), (3, "anderson(memory=2)", 1), (4, "auto", 1)]
)
def test_only_an_earlier_auto_may_have_taken_other_steps(cli, version, method, code):
    shutil.copytree(V3 / "sweep", "sweep")
    if version == 4:
        opbench.harness.sweep(V3 / "spec.toml", "sweep")
    rows = pd.read_csv("sweep/results.csv", dtype=str)
    rows.loc[rows["method"].eq(method).idxmax(), "sweeps"] = "99"
    rows.to_csv("sweep/results.csv", index=False)
    found, out = cli("verify", "sweep")
    assert found == code and ("Only 9 of 10 rows" in out) == ("revised since" in out) == (not code)
