"""`opbench report`, and `opbench verify` on what it wrote."""

import html
import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.reference import crowded, normal

ROOT = Path(__file__).parents[2]
OWN = ROOT / "tests/own_methods.py"


def edit(path, query, column, change):
    table = pd.read_csv(path, dtype={"setting": str})
    row = table.query(query).index[0]
    table.loc[row, column] = change(table.loc[row, column])
    table.to_csv(path, index=False)


@pytest.mark.slow
def test_the_quick_report(cli, tmp_path, monkeypatch):
    monkeypatch.delenv("LOKY_MAX_CPU_COUNT")
    (out := Path("reports/latest")).mkdir(parents=True)
    (out / "notes.txt").write_text("mine")
    command = [sys.executable, "-m", "opbench.report", "--quick", "--check", "--runs", "1"]
    command += ["--methods", "osi,cholesky-or,stable-cholesky-or"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (out / "notes.txt").read_text() == "mine"

    manifest, page = (
        json.loads((out / "manifest.json").read_text()),
        (out / "index.html").read_text(),
    )
    assert manifest["version"] == 6
    assert all((out / name).stat().st_size for name in manifest["files"])
    assert page.count("data:image/png") + 5 == len(list(out.glob("figures/*.pdf"))) >= 17
    assert (
        page.index("<msqrt>")
        < page.index("<nav")
        < page.index(">Figure 1: frame scaling</h2>")
        < page.index("data:image/png")
    )
    assert "[Frame: every fit](./data/rates.csv)" in (out / "report.md").read_text()
    assert not re.search(r'(src|href)="http', page) and str(tmp_path) not in page

    rates = pd.read_csv(out / "data/rates.csv")
    frame = rates[rates["instance"] == "frame"]
    near = (frame["omega"] - 1.632).abs() < 0.05
    assert (frame["deviation"].abs() < np.where(near, 0.03, 0.01)).all()
    hilbert = rates[rates["instance"] == "hilbert"]
    assert (hilbert["deviation"].abs() < 0.02).all() and set(hilbert["bits"]) == {53, 192}
    blocks = rates[rates["instance"] == "blocks"]
    assert (blocks["deviation"].abs() < 0.01).all() and blocks["omega"].min() < 1
    assert (pd.read_csv(out / "data/certificates.csv")["status"] == "proved").sum() == 5
    timing = pd.read_csv(out / "data/timing.csv")
    assert (timing["time"].notna() == (timing["status"] == "converged")).all()
    assert timing["time"].isna().any()


@pytest.mark.slow
def test_the_reference_redraws_without_solving(cli, monkeypatch):
    monkeypatch.setattr("opbench.solver.loop.Loop.__init__", None)
    shutil.copytree(ROOT / "reports/reference", "saved")
    edit("saved/data/claims.csv", "claim == 'omega-opt'", "status", lambda _: "not reproduced")
    code, text = cli("report", "--from", "saved", "--out", "drawn", "--check")
    assert code == 1 and "not reproduced: Frame: the optimal ω" in text
    for path in Path("saved/data").iterdir():
        assert path.read_bytes() == Path("drawn/data", path.name).read_bytes()
    assert {p.name for p in Path("saved/figures").iterdir()} == {
        p.name for p in Path("drawn/figures").iterdir()
    }


@pytest.mark.slow
def test_own_instance_and_methods_then_verify(cli, monkeypatch):
    monkeypatch.setattr("opbench.harness.verify.REPLICAS", 2)
    name = "_a$b_{&i$.csv" if sys.platform == "win32" else "_a$b_{<i>$.csv"
    np.savetxt(name, normal(9, 4))
    momentum = f"{ROOT}/examples/momentum.py:Momentum"
    methods = f"osi,{momentum},{OWN}:Raises,{OWN}:WrongShape,{OWN}:Exits"
    code, text = cli("report", "--instance", name, "--quick", "--methods", methods, "--out", "r")
    assert code == 0 and "Raises: failed" in text
    for page in Path("r/index.html").read_text(), Path("r/report.md").read_text():
        assert "<i>" not in page and "<b>" not in page and html.escape(name[6:9]) in page
    statuses = pd.read_csv("r/data/timing.csv").groupby("method")["status"].first().to_dict()
    assert statuses == {
        "osi": "converged",
        "Momentum": "converged",
        "Raises": "failed",
        "WrongShape": "failed",
        "Exits": "crashed",
    }
    assert set(pd.read_csv("r/data/omegas.csv")["method"]) == {"cholesky-or", "Momentum", "Raises"}
    assert not Path("r/data/rates.csv").exists()  # none of these relaxations claims the rate

    edit("r/data/timing.csv", "method == 'osi'", "time", lambda time: 5 * time)
    edit(
        "r/data/convergence.csv",
        "method == 'Momentum' and sweep == 5",
        "error",
        lambda e: e * 1.0001,
    )
    code, text = cli("verify", "r")
    assert code == 0 and "does not name their code: Momentum" in text
    code, text = cli("verify", "r", "--methods", momentum)
    assert code == 1 and "instance, Momentum, 5" in text and "Differences: 1." in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--from", "absent"], "no manifest.json"),
        (["--from", ".", "--seed", "0"], "--seed"),
        (["--runs", "0"], "at least 1"),
        (["--methods", "osi,best"], "unknown method"),
        (["--methods", f"{OWN}:Absent"], "cannot load"),
        (["--methods", "json:loads"], "subclass"),
        (["--asv-results", "."], "no asv results"),
        (["--instance", "tied.npy"], "infeasible"),
        (["--out", "."], "left alone"),
        (["--figure", "1a,9"], "no figure '9'; choose from 1a"),
        (["--figure", "instance"], "needs --instance"),
        (["--figure", "1a", "--instance", "tied.npy"], "not made for --instance"),
        (["--figure", "1a", "--check"], "leave out --check"),
        (["--width", "3 ft"], "width must be"),
        (["--style", "absent.mplstyle"], "absent.mplstyle"),
    ],
)
def test_bad_input(cli, arguments, message):
    Path("index.html").write_text("mine")
    np.save("tied.npy", crowded(12, 3, 6))
    code, text = cli("report", *arguments)
    assert code == 2 and message in text
    assert {path.name for path in Path().rglob("*") if path.is_file()} == {"index.html", "tied.npy"}


@pytest.mark.slow
def test_one_figure_runs_only_what_it_needs_and_verifies(cli):
    assert "1a, 1b, 2, 3a" in cli("report", "--help")[1]
    assert cli("report", "--figure", "3a", "--runs", "2", "--width", "8.5cm")[0] == 0
    out = Path("reports/figures")
    assert sorted(path.name for path in out.glob("*/*")) == [
        "3a.pdf",
        "3a.png",
        "convergence.csv",
        "hilbert.npy",
        "problems.csv",
    ]
    assert cli("verify", out)[0] == 0
    assert "--figure 1a" in cli("report", "--from", out, "--figure", "1a")[1]
    assert "replaced the earlier figure 3a" in cli("report", "--figure", "2")[1]


def test_a_figure_never_replaces_or_mixes_with_a_fuller_report(cli):
    def contents():
        return {path: path.read_bytes() for path in Path("saved").rglob("[a-z0-9]*.*")}

    shutil.copytree(ROOT / "reports/reference", "saved")
    before = contents()
    for source in [], ["--from", ROOT / "reports/reference"]:
        assert cli("report", "--figure", "2", "--out", "saved", *source)[0] == 2
    for name in "2", "3b":
        assert cli("report", "--from", "saved", "--figure", name, "--out", "paper")[0] == 0
    assert contents() == before and len(list(Path("paper").rglob("*.*"))) == 4
    assert cli("report", "--from", "saved", "--figure", "2")[0] == 0
    after = contents()
    assert {path.name for path in before if after[path] != before[path]} == {"2.pdf", "2.png"}


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("data/rates.csv", "observed", "seen", "rates.csv is damaged.*no column 'observed'"),
        ("data/omegas.csv", ",1.0,0,", ",1.0,none,", "omegas.csv is damaged.*column 'sweep'"),
        ("manifest.json", '"warmup"', '"warm"', r"manifest.json.*subjects.0 has no 'warmup'"),
        ("manifest.json", '"seed": 0', '"seed": "0"', "manifest.json.*seed must be int"),
        ("manifest.json", '"methods"', '"who"', "manifest.json is damaged: it has no 'methods'"),
    ],
)
def test_damage_is_named_by_its_file_and_column(cli, file, old, new, message):
    path = shutil.copytree(ROOT / "tests/stored/v4/report", Path("saved")) / file
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    for command in ["report", "--from", "saved"], ["verify", "saved"]:
        code, text = cli(*command)
        assert code == 2 and re.search(message, text)


@pytest.mark.parametrize(("fault", "shown"), [(KeyError, KeyError), (ValueError, RuntimeError)])
def test_a_fault_in_a_figure_has_its_traceback_and_loses_no_table(cli, monkeypatch, fault, shown):
    def typo(*_):
        raise fault("eror")

    with monkeypatch.context() as patch, pytest.raises(shown, match="eror"):
        patch.setattr("opbench.report.paper.convergence.draw", typo)
        cli("report", "--figure", "3a", "--runs", "1")
    assert cli("report", "--from", "reports/figures")[0] == 0
    assert Path("reports/figures/figures/3a.pdf").exists()
