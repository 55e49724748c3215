"""`opbench sweep`, serial, parallel and interrupted; and drawing and verifying one."""

import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import opbench
from opbench.harness.spec.loading import load_spec
from tests.reference import normal

ROOT = Path(__file__).parents[2]
OWN = (ROOT / "tests/own_methods.py").as_posix()
SPEC = """
methods = ["osi", "cholesky-or", "auto"]
omega = ["adaptive", 1.2, 1.5]
seeds = [0, 1]
repeats = 1

[[problems]]
family = "frame"
sizes = [{n = 4, k = 6}, [5, 20]]

[[problems]]
family = "hilbert"
sizes = [{n = 5, k = 7}]
"""
SLOW = f"""
methods = ["auto", "{OWN}:Slow"]
seeds = {list(range(12))}
repeats = 1
[[problems]]
family = "frame"
sizes = [[4, 9]]
"""


def untimed(folder):
    return pd.read_csv(f"{folder}/results.csv").filter(
        regex="^(?!time$|time_|waiting|work|parallel)"
    )


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def wait_for_rows(folder, count):
    wait_until(lambda: Path(folder, "results.csv").exists() and len(untimed(folder)) >= count)


@pytest.mark.saves_figures
@pytest.mark.slow
def test_sweep_draw_verify(cli, monkeypatch):
    monkeypatch.setattr("opbench.harness.verify.REPLICAS", 2)
    np.save("mine.npy", normal(3, 3, 2))
    Path("s.toml").write_text(
        SPEC.replace("[0, 1]", "[0]") + '[[problems]]\nname = "=$my_{"\nfile = "mine.npy"\n'
    )
    own = f"{OWN}:Raises,{OWN}:NotANumber"
    assert cli("sweep", "s.toml", "--out", "a", "--methods", own)[0] == 0
    rows = pd.read_csv("a/results.csv")
    assert len(rows) == 4 * (1 + 3 + 1 + 3 + 1)
    assert set(rows.query("method == 'Raises'")["status"]) == {"failed"}
    assert set(rows.query("method == 'NotANumber'")["status"]) == {"breakdown"}
    assert (rows["time"].notna() == (rows["status"] == "converged")).all()
    assert (rows["slope"] - rows["rho"]).abs().median() < 0.01
    assert "'=$my_{" in set(rows["instance"])

    assert cli("report", "--from", "a")[0] == 0
    assert {"profiles.pdf", "omega-map-1.pdf", "rates.pdf"} <= {
        p.name for p in Path("a/figures").iterdir()
    }
    assert "Who failed where" in Path("a/index.html").read_text()
    assert "0 of them run now" in cli("sweep", "s.toml", "--out", "a", "--methods", own)[1]

    Path("mine.npy").unlink()
    rows.loc[0, "sweeps"] += 1
    pd.concat([rows.drop(index=1), rows[2:3]]).to_csv("a/results.csv", index=False)
    code, text = cli("verify", "a")
    assert code == 1 and "Differences: 2." in text and "Not run: 1 case" in text


def test_code_that_a_folder_names_is_never_run(cli):
    Path("m.py").write_text("import opbench\nclass Mine(opbench.METHODS['osi']): pass\n")
    Path("s.toml").write_text(
        'methods = ["m.py:Mine"]\n[[problems]]\nfamily = "frame"\nsizes = [[3, 5]]\n'
    )
    assert cli("sweep", "s.toml", "--out", "a")[0] == 0
    before = Path("a/results.csv").read_bytes()
    Path("m.py").write_text(Path("m.py").read_text() + "open('imported', 'w').close()\n")
    assert cli("verify", "a")[0] == 2 and not Path("imported").exists()
    assert cli("report", "--out", "a")[0] == 2
    assert Path("a/results.csv").read_bytes() == before


@pytest.mark.slow
def test_rows_are_on_disk_while_a_method_hangs(cli):
    spec = SLOW.replace('"auto"', '"osi", "auto"').replace(":Slow", ":Hangs")
    Path("s.toml").write_text(spec + "seeds = [0]")
    with subprocess.Popen(
        [sys.executable, "-m", "opbench", "sweep", "s.toml", "--out", "a"]
    ) as process:
        wait_for_rows("a", 2)
        children = psutil.Process(process.pid).children()
        process.terminate()
    assert process.returncode == 130 or sys.platform == "win32"
    for child in children:
        wait_until(lambda child=child: not child.is_running() or child.status() == "zombie")
    code, text = cli("sweep", "s.toml", "--out", "a", "--timeout", "0.3")
    assert code == 0 and "1 of them run now" in text and "Hangs: timeout on frame n=4" in text


@pytest.mark.slow
def test_folders_are_joined_and_a_subset_drawn(cli):
    np.savetxt("t.csv", [[np.nan, 1], *normal(9, 2)])
    for name, method in ("a", "osi"), ("b", "auto"):
        Path("s.toml").write_text(
            f'methods = ["{method}"]\nlabels = {{auto = "Ours & 100%"}}\n'
            '[[problems]]\nfile = "t.csv"\ndrop_missing = true\n'
        )
        assert "dropped 1 row" in cli("sweep", "s.toml", "--out", name)[1]
        assert "dropped 1 row" in Path(name, "manifest.json").read_text()
    assert cli("report", "--from", "a", "--from", "b", "--out", "both")[0] == 0
    assert "dropped 1 row" in Path("both/index.html").read_text()
    assert list(pd.read_csv("both/tables/work.csv")) == ["group", "osi", "Ours & 100%"]
    assert r"Ours \& 100\%" in Path("both/tables/work.tex").read_text()
    assert cli("report", "--from", "both", "--methods", "auto")[0] == 0
    assert "Left out by --methods: osi" in Path("both/index.html").read_text()
    assert len(opbench.harness.load("both")) == 2
    assert "no method 'iso'" in cli("report", "--from", "both", "--methods", "iso")[1]
    assert "drawn from other" in cli("sweep", "s.toml", "--out", "both")[1]

    for path in Path("b/manifest.json"), Path("b/results.csv"):
        path.write_text(path.read_text().replace("; NumPy", " II; NumPy"))
    assert cli("report", "--from", "a", "--from", "b", "--out", "both")[0] == 0
    assert list(pd.read_csv("both/tables/work-1.csv")) == ["group", "osi"]
    assert len(opbench.report.table(opbench.harness.load("a", "b"))) == 2


def test_an_edited_table_is_not_resumed(cli):
    Path("s.toml").write_text(
        'methods = ["osi"]\n[[problems]]\nfamily = "frame"\nsizes = [[3, 5]]\n'
    )
    assert cli("sweep", "s.toml", "--out", "a")[0] == 0
    pd.read_csv("a/results.csv").assign(mine=1).to_csv("a/results.csv", index=False)
    code, text = cli("sweep", "s.toml", "--out", "a")
    assert code == 2 and "'mine'" in text


@pytest.mark.slow
def test_parallel_equals_serial_and_its_times_are_not_plotted(cli):
    Path("s.toml").write_text(SPEC.replace("[0, 1]", "[0]"))
    assert cli("sweep", "s.toml", "--out", "serial")[0] == 0
    assert cli("sweep", "s.toml", "--out", "parallel", "--jobs", "2")[0] == 0
    pd.testing.assert_frame_equal(untimed("serial"), untimed("parallel"), check_exact=True)
    assert pd.read_csv("parallel/results.csv")["parallel"].all()
    assert cli("report", "--from", "parallel")[0] == 0
    with pytest.warns(UserWarning, match="15 case.* in parallel"):
        assert opbench.report.table(opbench.harness.load("parallel"), "time").empty


@pytest.mark.slow
def test_resumes_after_a_kill(cli):
    Path("s.toml").write_text(SLOW)
    command = [sys.executable, "-m", "opbench", "sweep", "s.toml", "--out", "a"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        wait_for_rows("a", 4)
        process.kill()
    saved = pd.read_csv("a/results.csv")
    assert len(saved) < 24
    assert f"{24 - len(saved)} of them run now" in cli("sweep", "s.toml", "--out", "a")[1]
    whole = pd.read_csv("a/results.csv")
    assert len(whole) == len(whole.drop_duplicates(["instance", "method"])) == 24
    assert whole["time"][: len(saved)].equals(saved["time"])


@pytest.mark.filterwarnings("always::UserWarning")
@pytest.mark.slow
def test_on_dask(cli):
    distributed = pytest.importorskip("distributed")
    Path("s.toml").write_text(SLOW)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options) as cluster:
        sent_at_kill = []

        def kill_one():
            wait_until(lambda: cluster.scheduler.n_tasks >= 10)  # saved rows can lag behind
            psutil.Process(next(iter(cluster.workers.values())).pid).kill()
            sent_at_kill.append(cluster.scheduler.n_tasks)

        (killer := threading.Thread(target=kill_one)).start()
        survived, _ = cli(
            "sweep", "s.toml", "--out", "dask", "--scheduler", cluster.scheduler_address
        )
        killer.join()
        rows = opbench.harness.sweep(
            {
                "methods": [f"{OWN}:Crashes", f"{OWN}:Hangs"],
                "timeout": 0.3,
                "problems": [{"family": "frame", "sizes": [[3, 5]]}],
            },
            scheduler=cluster.scheduler_address,
        )
        assert list(rows["status"]) == ["crashed", "timeout"]
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr("opbench.harness.run.cluster.PROBE", "not_opbench:__version__")
            code, text = cli(
                "sweep", "s.toml", "--out", "no", "--scheduler", cluster.scheduler_address
            )
        assert code == 2 and "install opbench on the scheduler" in text
        cluster.scale(0)
        wait_until(lambda: not cluster.scheduler.workers)
        code, text = cli(
            "sweep",
            "s.toml",
            "--out",
            "none",
            "--timeout",
            "0.5",
            "--scheduler",
            cluster.scheduler_address,
        )
        assert code == 2 and "has no workers" in text
    assert survived == 0 and sent_at_kill[0] < 24
    rows = untimed("dask")
    assert len(rows) == len(rows.drop_duplicates(["instance", "method"])) == 24
    assert set(rows["status"]) == {"converged"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seeds", "seed", "did you mean 'seeds'"),
        ("[0, 1]", "[0, 0]", "twice"),
        ("1.5]", "2.5]", "omega must be"),
        ('"osi"', '"iso"', "unknown method 'iso'"),
        ('"hilbert"', '"hilbret"', "problem 2: family must be"),
        ("n = 5, k = 7", "n = 5", "must give n, k"),
        ("[5, 20]", "[5, 2]", "too few vectors"),
        ("[5, 20]", "[4, 6]", "twice"),
        ("[5, 20]", "[5, 2e3]", "k must be an integer"),
        ("[5, 20]", "[100000, 100000000]", "too large"),
        ("repeats = 1", "version = 2", "version must be 1"),
        ("repeats = 1", "repeats =", "line 5"),
        ("[0, 1]", "[" * 30 + "]" * 30, "nested more than 16"),
        pytest.param("[0, 1]", "[" * 3000 + "]" * 3000, "nested more than 16", id="deep"),
        pytest.param("repeats = 1", "tol = 1" + "0" * 400, "tol must be", id="huge"),
        pytest.param("[0, 1]", str(list(range(70_000))), "1,050,000 cases", id="many"),
        pytest.param("[5, 20]", "[5, 9]" + ", [101, 1000000]" * 900, "too large", id="in sum"),
        ('"osi"', '"osi(speed=2)"', "'speed'"),
        ('"osi"', '"osi(a=exit())"', "literal values"),
    ],
)
def test_mistakes_are_named_before_anything_runs(cli, old, new, message):
    Path("s.toml").write_text(SPEC.replace(old, new))
    code, text = cli("sweep", "s.toml", "--out", "a")
    assert code == 2 and message in text and not Path("a").exists()


def test_the_standard_set_has_what_its_names_say():
    problems = load_spec(ROOT / "reports/standard.toml").problems
    assert 1e4 < np.linalg.cond(problems["ill-conditioned n=20 k=400 seed=0"].vectors) < 1e6
    assert (
        np.linalg.matrix_rank(problems["near-degenerate n=4 k=40 seed=0"].vectors[:11], 1e-2) == 1
    )
    assert problems["complex frame n=30 k=36 seed=0"].vectors.imag.any()
