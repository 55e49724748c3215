"""A student's sweep: its rows, its figures, and its folder in a co-author's hands."""

import html
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import opbench
from opbench import harness, report, theory
from tests.helpers import ROOT

MINE = """
import helper, opbench

class Silent(opbench.METHODS["cholesky-or"]):
    relaxed, follows_rho = False, True

    def sweep(self, omega):
        super().sweep(helper.OMEGA)

class Tuned(Silent):
    def diagnostics(self):
        return {"omega": helper.OMEGA}
"""
SPEC = """
methods = ["osi", "cholesky-or", "mine.py:Silent", "mine.py:Tuned"]
omega = ["adaptive", "optimal", 1.05, 1.5]
repeats = 1

[labels]
Tuned = {color = "#123456", marker = "*"}

[[problems]]
family = "frame"
sizes = [[10, 11], [8, 9]]

[[problems]]
family = "hilbert"
sizes = [[3, 7]]
tol = 1e-4
"""


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    root = tmp_path_factory.mktemp("student")
    for name, text in {"mine.py": MINE, "helper.py": "OMEGA = 1.2", "s.toml": SPEC}.items():
        (root / name).write_text(text)
    harness.sweep(root / "s.toml", root / "runs")
    return root


@pytest.fixture
def runs(made, cli):
    shutil.copytree(made, ".", dirs_exist_ok=True)
    return Path("runs")


def test_rho_is_that_of_the_omega_that_was_used(made):
    rows = harness.load(made / "runs").query("family == 'frame'").set_index(["method", "setting"])
    tuned, best = rows.loc[("Tuned", "none")], rows.loc[("cholesky-or", "optimal")]
    assert list(tuned["omega"]) == [1.2, 1.2] and abs(tuned["slope"] - tuned["rho"]).max() < 0.01
    assert rows.loc["Silent", "rho"].isna().all() and rows.loc["osi", "rho"].notna().all()
    assert list(best["omega"]) == pytest.approx(2 / (1 + np.sqrt(1 - best["beta2"])))
    assert best["beta2"].iloc[0] == pytest.approx(
        theory.beta_squared(opbench.instances.frame(10, 11))
    )


def test_every_row_without_a_slope_says_why(made):
    rows = harness.load(made / "runs")
    assert rows["slope"].isna().any()
    assert list(rows["note"].str.startswith("no slope: ")) == list(rows["slope"].isna())


@pytest.mark.slow
def test_a_method_has_one_look_and_one_line_in_the_profile(runs):
    rows = pd.read_csv(runs / "results.csv", dtype={"setting": str})
    rows["work"] = rows["setting"].map({"optimal": 1, "1.5": 2}).fillna(3)
    rows.to_csv(runs / "results.csv", index=False)
    drawn = {line.get_label(): line for line in report.figure(runs, "profiles").axes[0].lines}
    assert set(drawn) == {"OSI", "Cholesky-OR, ω = 1.5", "Silent", "Tuned"}
    assert drawn["Cholesky-OR, ω = 1.5"].get_ydata()[0] == 1  # the optimal ω is not in the ratios
    looks = {
        label.split(",")[0]: (line.get_color(), line.get_marker()) for label, line in drawn.items()
    }
    assert looks["Tuned"] == ("#123456", "*")
    for line in report.figure(runs, "convergence").axes[1].lines:
        assert (line.get_color(), line.get_marker()) == looks[line.get_label().split(",")[0]]

    frames, hilbert = report.figure(runs, "sensitivity").axes
    assert frames.get_title() == "frame: median of 2 instances" and "hilbert" in hilbert.get_title()
    lines = {line.get_label(): line for line in frames.lines}
    assert list(lines["Cholesky-OR, ω fixed"].get_ydata()) == [3, 2]
    assert lines["OSI"].get_marker() == lines["Cholesky-OR"].get_marker() == ""


@pytest.mark.slow
def test_the_page_gives_a_co_author_the_spec_the_files_and_the_command(runs, cli, monkeypatch):
    assert cli("report", "--from", runs, "--out", "sent")[0] == 0
    page = html.unescape(Path("sent/index.html").read_text("utf-8"))
    assert "mine.py, helper.py" in page and [
        p.read_text() for p in Path("sent").rglob("*.toml")
    ] == [SPEC]
    by_size = Path("sent/tables/work-by-size.tex").read_text()
    assert "\nCholesky-OR & " in by_size and r"11$\times$10" in by_size
    code, text = cli("verify", "sent")
    assert code == 0 and "Only 15 of 21 rows" in text and "It reproduces" not in text
    for name in "mine.py", "helper.py":
        shutil.move(name, "sent")
    monkeypatch.chdir("sent")
    code, text = cli(*shlex.split(re.search("<li>opbench (verify.*?)</li>", page)[1]))
    assert code == 0 and "It reproduces. All 21 rows" in text


def test_cases_that_never_ran_are_said_to_be_so(runs, cli):
    pd.read_csv(runs / "results.csv", dtype=str)[:3].to_csv(runs / "results.csv", index=False)
    code, text = cli("verify", runs)
    assert code == 1 and "Not run: 18 cases" in text and "in doubt" not in text


@pytest.mark.slow
def test_a_page_does_not_outlive_its_rows(runs, cli):
    assert cli("report", "--from", runs)[0] == cli("sweep", "s.toml", "--out", runs)[0] == 0
    assert "21 of 21" in (runs / "index.html").read_text("utf-8")
    Path("s.toml").write_text(SPEC.replace('"osi"', '"osi", "auto"'))
    assert cli("sweep", "s.toml", "--out", runs)[0] == 0
    assert all("outdated" in (runs / page).read_text() for page in ("index.html", "report.md"))
    assert not [*runs.glob("tables/*"), *runs.glob("figures/*")]
    assert cli("report", "--from", runs)[0] == 0 and len(list(runs.glob("specs/*"))) == 2


@pytest.mark.slow
def test_a_grid_of_warm_ups(cli):
    problems = [{"family": "frame", "sizes": [[8, 9]]}]
    spec = {"methods": ["osi", "cholesky-or"], "problems": problems, "repeats": 1}
    rows = harness.sweep(spec | {"warmup": [3, 40]}, "a")
    frame = opbench.instances.frame(8, 9)
    expected = [opbench.solve(frame, "cholesky-or", warmup=p).iterations for p in (3, 40)]
    assert list(rows["warmup"]) == [3, 3, 40] and list(rows["sweeps"][1:]) == expected
    table = report.table(rows, "sweeps")
    assert table.loc["frame"].filter(like="warm-up").tolist() == expected and table.shape == (1, 3)
    assert list(report.figure("a", "sensitivity").axes[0].lines[1].get_xdata()) == [3, 40]
    assert cli("verify", "a")[0] == 0
    assert harness.sweep(spec | {"warmup": [3, 20]}, "a").attrs == {"ran": 1, "superseded": 1}


@pytest.mark.filterwarnings("ignore:cholesky-or")
def test_an_instance_without_an_optimal_omega_says_so():
    problems = [{"name": "no solution", "problem": [[1, 0], [2, 0], [3, 0], [0, 1]]}]
    (row,) = harness.sweep(
        {"methods": ["cholesky-or"], "omega": ["optimal"], "problems": problems}
    ).itertuples()
    assert row.status == "failed" and "no optimal ω" in row.message


@pytest.mark.parametrize("label", [{"color": "reddish"}, {"marker": "$x$"}, {"latex": "x"}])
def test_a_bad_label_is_refused(label):
    with pytest.raises(ValueError, match="labels must be"):
        harness.sweep(
            {"labels": {"osi": label}, "problems": [{"family": "frame", "sizes": [[2, 3]]}]}
        )


def test_the_controls_spec_is_valid():
    assert len(harness.spec.loading.load_spec(ROOT / "examples/cholesky_or.toml").cases) == 8
