"""An author's own family and method, from a spec to the figures and tables of a paper."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import opbench
from opbench import harness, report, theory
from opbench.harness.spec.loading import load_spec
from tests.helpers import FRAME, OSI, ROOT, STORED, lines, on_frame, spec

EXAMPLE = ROOT / "examples/paper"
COUPLINGS = [0.4, 0.2, 0.1]
SPEC = """
methods = ["osi", "cholesky-or", "restarted.py:Restarted"]
omega = ["optimal"]
seeds = [0, 1]
tol = 1e-8
repeats = 2

[labels]
Restarted = {text = "Ours & co", color = "#D55E00", marker = "s"}

[[problems]]
family = "blocks.py:blocks"
sizes = [{n = 8, eps = 0.4}, {n = 8, eps = 0.2}, {n = 8, eps = 0.1}]
"""


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    root = shutil.copytree(EXAMPLE, tmp_path_factory.mktemp("author") / "paper")
    (root / "spec.toml").write_text(SPEC)
    harness.sweep(root / "spec.toml", root / "runs")
    return root / "runs"


def test_each_setting_of_a_family_has_its_own_cells_and_curves(made):
    rows = harness.load(made)
    assert list(rows["family_eps"].unique()) == COUPLINGS and "family_n" not in rows
    osi = rows[rows["method"] == "osi"].groupby("family_eps")["sweeps"].median()
    table = report.table(rows, "sweeps")
    assert table["osi"].to_dict() == {f"blocks, eps={eps}": osi[eps] for eps in COUPLINGS}
    assert lines(report.sensitivity, rows, "eps", "sweeps")["OSI"] == [list(osi.index), list(osi)]
    titles = [panel.get_title() for panel in report.figure(made, "convergence").axes]
    assert titles == [f"blocks n=8 eps={eps} seed=0" for eps in COUPLINGS]


def test_difficulty_draws_each_instance_at_its_beta(made):
    drawn = report.data(made, "difficulty")
    assert len(drawn) == 18
    np.testing.assert_allclose(drawn["difficulty"], 1 / (1 - drawn["beta2"]))
    (panel,) = report.figure(made, "difficulty").axes
    points = [line.get_xydata() for line in panel.lines if line.get_ls() == "None"]
    for method, shown in zip(drawn["method"].unique(), points, strict=True):
        own = drawn[drawn["method"] == method]
        np.testing.assert_array_equal(shown, own[["difficulty", "work"]])
    guides = {line.get_label(): np.log(line.get_xydata()) for line in panel.lines[-2:]}
    slopes = {label: np.polyfit(*ends.T, 1)[0] for label, ends in guides.items()}
    assert slopes == pytest.approx({"slope 1": 1, "slope 1/2": 0.5})


def test_a_method_is_drawn_against_its_own_rate(made):
    drawn = report.data(made, "rates").query("method == 'Restarted'")
    assert len(drawn) and list(drawn["rho"]) == list(drawn["own_rho"])
    of_its_omega = list(map(theory.rho, drawn["omega"], drawn["beta2"]))
    assert list(drawn["rho"]) != of_its_omega


def test_the_page_has_the_table_of_times_and_the_points_of_its_curves(made, cli):
    rows = pd.read_csv(shutil.copytree(made, Path("runs")) / "results.csv")
    assert (rows["time_std"] > 0).all() and (rows["time_mean"] != rows["time"]).any()
    # Two seeds, each with samples of mean ± 3 ms, whose means lie 4 ms from their middle.
    means = 0.02 + 0.008 * rows["seed"] + 0.1 * (rows["method"] != "osi")
    rows = rows.assign(time_mean=means, time_std=0.003, waiting=0.01)
    rows.loc[rows.index[-1], "status"] = "max_iter"
    rows.to_csv("runs/results.csv", index=False)
    code, said = cli("report", "--from", "runs")
    tex = Path("runs/tables/time.tex").read_text()
    assert code == 0 and "busy" not in said + tex
    assert " & eps=0.4 & eps=0.2 & eps=0.1 " in tex
    assert "\nOSI" + r" & \textbf{24 $\pm$ 5}" * 3 in tex
    assert r"Ours \& co & 124 $\pm$ 5 & 124 $\pm$ 5 & 1/2 solved" in tex

    page = Path("runs/report.md").read_text("utf-8")
    points = pd.read_csv("runs" / Path(re.search(r"err against work.*\[CSV\]\((.*)\)", page)[1]))
    curve = points.query("method == 'osi' and instance == 'blocks n=8 eps=0.4 seed=0'")
    assert list(curve["sweeps"]) == list(range(rows["sweeps"][0] + 1))
    assert curve["error"].iloc[-1] == pytest.approx(rows["error"][0], rel=1e-3)

    rows.assign(waiting=0.85).to_csv("runs/results.csv", index=False)
    assert "the machine was busy" in cli("report", "--from", "runs")[1]
    assert "for up to 85% of their time" in Path("runs/index.html").read_text("utf-8")


def test_the_data_of_a_profile_has_only_the_ranked_rows():
    folder = STORED / "v5/sweep"
    drawn = report.data(folder, "profiles")
    assert 0 < len(drawn) < len(harness.load(folder))
    assert not drawn.duplicated(["instance", "method"]).any()
    best = drawn.groupby("instance")["work"].transform("min")
    np.testing.assert_allclose(drawn["ratio"], drawn["work"] / best)


def test_labels_win_over_a_folders_own_and_load_no_code(made, tmp_path):
    other = tmp_path / "other.toml"
    other.write_text('methods = ["absent.py:X"]\n[labels]\nosi = {text = "Plain", marker = "X"}')
    drawn = report.figure(made, "profiles", labels=other).axes[0].lines
    markers = {line.get_label(): line.get_marker() for line in drawn}
    assert markers["Plain"] == "X" and markers["Ours & co"] == "s"
    with pytest.raises(ValueError, match="the spec: labels is missing"):
        report.figure(made, "profiles", labels={"methods": ["osi"]})


def test_an_older_folder_says_that_it_has_no_mean_times(cli):
    assert cli("report", "--from", STORED / "v5/sweep", "--out", "a")[0] == 0
    assert "No means or standard deviations were stored" in Path("a/report.md").read_text("utf-8")
    assert not Path("a/tables/time.tex").exists()


class FramesOnly(OSI):
    def __init__(self, problem, L, R):
        if not isinstance(problem, opbench.Frame):
            raise NotImplementedError("only for frames")
        super().__init__(problem, L, R)


class NoSweep(opbench.Method):
    pass


def test_a_method_may_decline_an_instance_but_not_lack_a_sweep(tmp_path):
    problems = [{"name": "f", "problem": FRAME}, {"name": "s", "problem": FRAME.to_kraus()}]
    given = on_frame(FramesOnly, NoSweep, problems=problems)
    with pytest.warns(UserWarning, match="failed on") as said:
        rows = harness.sweep(given, tmp_path)
        assert harness.sweep(given, tmp_path, retry=True).attrs["ran"] == 2
    assert list(rows["status"]) == ["converged", "failed", "unsupported", "failed"]
    assert not any("FramesOnly" in str(warning.message) for warning in said)
    assert "only for frames" in rows["message"][2]
    assert report.table(rows).loc["s", "FramesOnly"] == np.inf


def test_two_classes_of_one_name_get_advice_that_works(tmp_path):
    for folder in "a", "b":
        (tmp_path / folder).mkdir()
        source = f"import opbench\nclass Mine(opbench.METHODS['osi']): {folder} = 1\nMine2 = Mine"
        (tmp_path / folder / "m.py").write_text(source)
    first, second = f"{tmp_path}/a/m.py:Mine", f"{tmp_path}/b/m.py:Mine"
    with pytest.raises(ValueError, match=r"named 'Mine'.*`Mine2 = Mine`.*FILE.py:Mine2"):
        load_spec(spec(first, second))
    assert list(map(str, load_spec(spec(first, second + "2")).contenders)) == ["Mine", "Mine2"]
    with pytest.raises(ValueError, match="list it only once"):
        load_spec(spec("osi", "osi"))


def test_the_rules_for_omega_and_a_grid_of_lags(cli):
    given = spec("osi", "cholesky-or", sizes=[[8, 9]], omega=["adaptive", "reestimated"], repeats=1)
    rows = harness.sweep(given | {"lag": [1, 6]}, "a")
    options = [{"lag": 1}, {"lag": 6}, {"omega": "reestimated"}]
    frame = opbench.instances.frame(8, 9)
    runs = [opbench.solve(frame, "cholesky-or", warmup=10, **own) for own in options]
    assert list(rows["omega"][1:]) == pytest.approx([run.omega for run in runs])
    sweeps = [run.iterations for run in runs]
    assert report.table(rows, "sweeps").iloc[0, 1:].to_dict() == {
        "cholesky-or, lag 1": sweeps[0],
        "cholesky-or, lag 6": sweeps[1],
        "cholesky-or, ω reestimated": sweeps[2],
    }
    assert lines(report.sensitivity, rows, "lag", "sweeps")["Cholesky-OR"] == [[1, 6], sweeps[:2]]
    columns = report.figure("a", "omega-map-1").axes[0].get_xticklabels()
    assert [x.get_text() for x in columns] == ["adaptive, lag 1", "adaptive, lag 6", "reestimated"]
    assert harness.sweep(given, "a").attrs == {"ran": 1, "superseded": 0}
    assert cli("verify", "a")[0] == 0


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"lag": 0}, "lag must be a positive whole number"),
        ({"lag": [1, 1]}, "lag has a value twice"),
        ({"lag": 3, "omega": [1.5]}, "lag is for the adaptive ω"),
        ({"omega": ["re-estimated"]}, '"reestimated"'),
    ],
)
def test_a_bad_lag_or_rule_is_refused(keys, message):
    with pytest.raises(ValueError, match=message):
        load_spec(spec("cholesky-or", **keys))


def test_a_hard_instance_at_the_optimal_omega_is_ranked():
    matrices = np.random.default_rng(0).standard_normal((12, 12, 12))
    matrices[:, :6, 6:] *= 0.01
    matrices[:, 6:, :6] *= 0.01
    problems = [{"name": "weak", "problem": matrices}]
    rows = harness.sweep(on_frame("cholesky-or", omega=["optimal"], problems=problems, repeats=1))
    assert rows["omega"][0] > 1.95 and rows["status"][0] == "converged"
    _, shares = lines(report.profile, rows)["Cholesky-OR, ω = optimal"]
    assert shares[0] == 1


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="it needs pdflatex")
@pytest.mark.slow
@pytest.mark.saves_figures
def test_the_example_compiles_to_one_page(cli, monkeypatch):
    monkeypatch.chdir(shutil.copytree(EXAMPLE, "paper"))
    assert cli("sweep", "spec.toml", "--out", "runs")[0] == 0
    assert cli("report", "--from", "runs", "--width", "345pt", "--format", "pgf")[0] == 0
    log = subprocess.check_output(["pdflatex", "-halt-on-error", "paper.tex"], text=True)
    assert "Overfull" not in log and "(1 page" in log

    hard = harness.load("runs").query("family_eps <= 0.1")
    for setting, slope in ("none", 1), ("optimal", 0.5):
        own = hard[(hard["setting"] == setting) & (hard["method"] != "Restarted")]
        fitted, _ = np.polyfit(-np.log(1 - own["beta2"]), np.log(own["sweeps"]), 1)
        assert fitted == pytest.approx(slope, abs=0.15)
