"""`opbench sweep`, serial, parallel and interrupted; and drawing and verifying one."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from opbench.harness.spec import load_spec
from tests.reference import normal

ROOT = Path(__file__).parents[2]
OWN = ROOT / "tests/own_methods.py"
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
seeds = {list(range(25))}
repeats = 1
[[problems]]
family = "frame"
sizes = [[4, 9]]
"""


def untimed(folder):
    return pd.read_csv(f"{folder}/results.csv").drop(columns=["time", "parallel"])


def wait_for_rows(folder, count):
    deadline = time.monotonic() + 60
    while not (Path(folder, "results.csv").exists() and len(untimed(folder)) >= count):
        assert time.monotonic() < deadline
        time.sleep(0.02)


def test_sweep_draw_verify(cli):
    np.save("mine.npy", normal(3, 3, 2))
    Path("s.toml").write_text(SPEC + '[[problems]]\nname = "=$my_{"\nfile = "mine.npy"\n')
    own = f"{OWN}:Raises,{OWN}:NotANumber"
    assert cli("sweep", "s.toml", "--out", "a", "--methods", own)[0] == 0
    rows = pd.read_csv("a/results.csv")
    assert len(rows) == 7 * (1 + 3 + 1 + 3 + 1)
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
    assert cli("verify", "a")[0] == 0
    rows.loc[0, "sweeps"] += 1
    pd.concat([rows.drop(index=1), rows[2:3]]).to_csv("a/results.csv", index=False)
    code, text = cli("verify", "a")
    assert code == 1 and "Differences: 3." in text


def test_other_settings_or_code_are_never_mixed_in(cli):
    Path("m.py").write_text("import opbench\nclass Mine(opbench.METHODS['osi']): pass\n")
    spec = 'methods = ["m.py:Mine"]\n[[problems]]\nfamily = "frame"\nsizes = [[3, 5]]\n'
    Path("s.toml").write_text(spec)
    assert cli("sweep", "s.toml", "--out", "a")[0] == 0
    before = Path("a/results.csv").read_bytes()
    Path("t.toml").write_text("tol = 1e-6\n" + spec)
    code, text = cli("sweep", "t.toml", "--out", "a")
    assert code == 2 and "other settings" in text
    Path("m.py").write_text(Path("m.py").read_text() + "open('imported', 'w').close()\n")
    assert cli("verify", "a")[0] == 2 and not Path("imported").exists()
    code, text = cli("sweep", "s.toml", "--out", "a")
    assert code == 2 and "other code" in text
    assert cli("report", "--out", "a")[0] == 2
    assert Path("a/results.csv").read_bytes() == before


def test_an_edited_table_is_not_resumed(cli):
    Path("s.toml").write_text(
        'methods = ["osi"]\n[[problems]]\nfamily = "frame"\nsizes = [[3, 5]]\n'
    )
    assert cli("sweep", "s.toml", "--out", "a")[0] == 0
    pd.read_csv("a/results.csv").assign(mine=1).to_csv("a/results.csv", index=False)
    code, text = cli("sweep", "s.toml", "--out", "a")
    assert code == 2 and "'mine'" in text


def test_parallel_equals_serial_and_its_times_are_not_plotted(cli):
    Path("s.toml").write_text(SPEC)
    assert cli("sweep", "s.toml", "--out", "serial")[0] == 0
    assert cli("sweep", "s.toml", "--out", "parallel", "--jobs", "2")[0] == 0
    pd.testing.assert_frame_equal(untimed("serial"), untimed("parallel"), check_exact=True)
    assert pd.read_csv("parallel/results.csv")["parallel"].all()
    assert cli("report", "--from", "parallel")[0] == 0
    assert "Fastest" not in Path("parallel/report.md").read_text()


def test_resumes_after_a_kill(cli):
    Path("s.toml").write_text(SLOW)
    command = [sys.executable, "-m", "opbench", "sweep", "s.toml", "--out", "a"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        wait_for_rows("a", 4)
        process.kill()
    saved = pd.read_csv("a/results.csv")
    assert len(saved) < 50
    assert f"{50 - len(saved)} of them run now" in cli("sweep", "s.toml", "--out", "a")[1]
    whole = pd.read_csv("a/results.csv")
    assert len(whole) == len(whole.drop_duplicates(["instance", "method"])) == 50
    assert whole["time"][: len(saved)].equals(saved["time"])


def test_dask_survives_the_loss_of_a_worker(cli):
    distributed = pytest.importorskip("distributed")
    Path("s.toml").write_text(SLOW)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options) as cluster:
        done_at_kill = []

        def kill_one():
            wait_for_rows("dask", 6)
            os.kill(next(iter(cluster.workers.values())).pid, signal.SIGKILL)
            done_at_kill.append(len(untimed("dask")))

        (killer := threading.Thread(target=kill_one)).start()
        code, _ = cli("sweep", "s.toml", "--out", "dask", "--scheduler", cluster.scheduler_address)
        killer.join()
    assert code == 0 and done_at_kill[0] < 50
    assert cli("sweep", "s.toml", "--out", "serial")[0] == 0
    pd.testing.assert_frame_equal(untimed("serial"), untimed("dask"), check_exact=True)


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
