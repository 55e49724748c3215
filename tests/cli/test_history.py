"""`opbench history` and `tracking.changes`, on results in asv's format and a real repository."""

import json
import shutil
import subprocess
from contextlib import nullcontext
from pathlib import Path

import pytest

from opbench import tracking
from opbench.tracking.results import HARDWARE
from scripts import track
from tests.helpers import STORED

RESULTS = Path(".asv/results")


def git(*arguments):
    identity = ["-c", "user.name=opbench", "-c", "user.email=opbench@example.invalid"]
    return subprocess.check_output(["git", *identity, *arguments], text=True).strip()


@pytest.fixture
def commit(cli):
    """Commit, with the work of three series: one value for all, or None for a failed build."""
    git("init", "-q", "-b", "main")
    (RESULTS / "m").mkdir(parents=True)
    about = {"version": 2, "b": {"unit": "work", "param_names": ["n"]}}
    (RESULTS / "benchmarks.json").write_text(json.dumps(about))

    def make(*values, processor="A"):
        for value in values:
            git(
                "commit",
                "-q",
                "--allow-empty",
                "-m",
                f"{value} on {git('branch', '--show-current')}",
            )
            head = git("rev-parse", "HEAD")
            row = [value if isinstance(value, list) else [value] * 3, [["1", "2", "3"]]]
            content = {"version": 2, "commit_hash": head, "date": 0, "env_name": "e"}
            content |= {"result_columns": ["result", "params"], "results": {"b": row}}
            content[HARDWARE] = {"processor": processor}
            (RESULTS / f"m/{head}.json").write_text(json.dumps(content))
        return head

    return make


def test_a_step_in_many_series_is_one_finding_once_it_is_confirmed(cli, commit):
    start, end = commit(1, 1, 1), commit([1.3, 2, 1], processor="B")
    code, text = cli("history")
    assert code == 0 and "Unconfirmed" in text and tracking.changes(RESULTS).empty
    commit([1.3, 2, 1], processor="B")
    code, text = cli("history", "--markdown", "out.md")
    assert code == 1 and text.count("Regression between") == 1
    assert "2 series. It coincides with another processor: A before, and B after" in text
    assert "| b | n=2 | 1 work | 2 work | 2 |\n| b | n=1 |" in Path("out.md").read_text()
    worst, _ = tracking.changes(RESULTS).to_dict("records")
    assert worst == {
        "machine": "m",
        "environment": "e",
        "benchmark": "b",
        "parameters": {"n": 2},
        "unit": "work",
        "start": start,
        "end": end,
        "before": 1,
        "after": 2,
        "ratio": 2,
        "regression": True,
    }
    assert [cli("history", "--since", since)[0] for since in (start, end, "absent")] == [1, 0, 2]

    shutil.copytree(STORED / "v1/sweep", "sweep")
    assert cli("report", "--from", "sweep", "--asv-results", RESULTS)[0] == 0
    assert f"Regression between {start[:8]} and {end[:8]}" in Path("sweep/report.md").read_text()


def test_only_the_main_line_counts(cli, commit):
    commit(1, 1)
    for branch in "merged", "unmerged":
        git("checkout", "-q", "-b", branch, "main")
        commit(3, 3, 3)
    git("checkout", "-q", "main")
    git("merge", "-q", "--no-ff", "-m", "merge", "merged")
    broken = commit(None)
    assert "newest commit has no results" in cli("history")[1]
    commit(1)
    code, text = cli("history")
    assert code == 0 and "Left out: 6 commits" in text and "between" not in text
    assert text.count(f"{broken[:8]} does not build") == 1
    assert tracking.changes(RESULTS).empty and tracking.load(RESULTS)["commit"].nunique() == 10


def test_a_mended_regression_is_history(cli, commit):
    commit(1, 1, 1, 2, 2, 2, 1)
    code, text = cli("history")
    assert code == 0 and "Mended between" in text
    shutil.rmtree(".git")
    with pytest.warns(UserWarning) as caught:
        tracking.changes(RESULTS)
    assert "taken as one line" in str(caught[-1].message)


def test_it_cannot_tell_from_one_commit_or_none(cli, commit):
    assert cli("history", "--results", "absent")[0] == cli("history")[0] == 2
    commit(1)
    assert "fewer than two commits" in cli("history")[1]


@pytest.mark.parametrize(("processor", "expected"), [("A", [0, 1, 0]), ("B", [0, 0, 0])])
def test_the_push_that_confirms_a_regression_fails_and_no_other(
    commit, monkeypatch, processor, expected
):
    monkeypatch.setattr(track, "stored", lambda _: nullcontext(RESULTS))
    before, codes = commit(1, 1, 1), []
    for _ in range(3):
        head = commit(1.3, processor=processor)
        codes.append(track.check("", Path("summary.md"), before))
        before = head
    assert codes == expected
