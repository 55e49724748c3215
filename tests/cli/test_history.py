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
    commit(1, 1, 1, 1, 2, 2, 2, 2, 1)
    code, text = cli("history")
    assert code == 0 and "Mended between" in text and "3 mended" in text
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


WORK, COUNT = "work.Frame.track_work", "instructions.Frame.track_instructions"
SWEEPS, CONTROL = "quality.Sweeps.track_sweeps", "instructions.Control.track_instructions"
UNITS = {WORK: "work", COUNT: "instructions", SWEEPS: "sweeps", CONTROL: "instructions"}
NAN = float("nan")


@pytest.fixture
def measure(cli):
    """Make a commit for each position in the series, or with `again` measure HEAD once more."""
    git("init", "-q", "-b", "main")
    (RESULTS / "m").mkdir(parents=True)
    about = {name: {"unit": unit, "param_names": ["n"]} for name, unit in UNITS.items()}
    (RESULTS / "benchmarks.json").write_text(json.dumps({"version": 2} | about))

    def make(series, environment="py-numpy1", version="1", repeat=10, again=False, **other):
        message, machine, n = ({"message": "step", "machine": "m", "n": "5"} | other).values()
        (RESULTS / machine).mkdir(exist_ok=True)
        for values in zip(*series.values(), strict=True):
            if not again:
                git("commit", "-q", "--allow-empty", "-m", message)
            head = git("rev-parse", "HEAD")
            rows = {
                name: [[value], [[n]], version, [repeat]]
                for name, value in zip(series, values, strict=True)
            }
            content = {"version": 2, "commit_hash": head, "date": 0, "env_name": environment}
            content["result_columns"] = ["result", "params", "version", "stats_repeat"]
            path = RESULTS / f"{machine}/{head}-{environment}.json"
            path.write_text(json.dumps(content | {"results": rows}))
        return head

    return make


@pytest.mark.parametrize(
    ("series", "code", "said"),
    [
        ({COUNT: [100, 100, 103]}, 1, "1.03"),
        ({COUNT: [100, 100, 103], CONTROL: [50, 50, 51]}, 0, "(5 by +2.0%)"),
        ({COUNT: [100, 100, 103], CONTROL: [50, 50, 50.1]}, 1, "1.03"),
        ({COUNT: [100, 100, 200], CONTROL: [50, 50, 51]}, 1, "  2\n"),
        ({COUNT: [100, 103, 100, 103, 103], CONTROL: [50, 51, 50, 51, 51]}, 0, "environment"),
        ({COUNT: [100, 110, 100, 114.4, 104, 114.4, 114.4], CONTROL: [50, 55] * 3 + [55]}, 1, ""),
        ({COUNT: [100, 110, 115], CONTROL: [50, 55, 55]}, 1, "1.05"),
        ({COUNT: [9, 9, None], CONTROL: [5, 5, None], SWEEPS: [1] * 3}, 2, "not be counted"),
        ({COUNT: [9, 9, None], CONTROL: [5, 5, 5]}, 1, "no result"),
        ({WORK: [1] * 4 + [1.2] * 4}, 1, "Regression"),
        ({WORK: [1] * 4 + [1.2] * 4, COUNT: [9] * 8}, 0, "counts are flat"),
        ({WORK: [1] * 4 + [1.4] * 4, COUNT: [9] * 8}, 1, "Regression"),
        ({WORK: [1] * 4 + [1.2] * 4 + [1.44] * 4, COUNT: [9] * 12}, 1, "2 regressions"),
        ({WORK: [1] * 4 + [1.2] * 4, COUNT: [9] * 4 + [10] * 4}, 1, "2 series"),
        ({WORK: [1] * 4 + [1.2] * 4, COUNT: [9] * 4 + [NAN] * 4}, 1, "Not measured since"),
        ({WORK: [1] * 4 + [1.2] * 4, COUNT: [NAN] * 4 + [9] * 4}, 1, "Regression"),
        ({WORK: [1, 1.12, 1.12]}, 0, "1 series of times has fewer than 8 commits"),
        ({SWEEPS: [10, 10, NAN], WORK: [1] * 3}, 0, f"benchmark {SWEEPS}(5)"),
        ({SWEEPS: [10, 20, NAN], WORK: [1] * 3}, 1, "Not measured since"),
        ({SWEEPS: [10, 10], WORK: [None, None]}, 0, f"never compared: benchmark {WORK}(5)"),
        ({SWEEPS: [10, 10], WORK: [NAN, 1]}, 0, f"not yet compared: benchmark {WORK}(5)"),
        ({SWEEPS: [10, NAN], WORK: [NAN, 1]}, 2, "compared with nothing"),
        ({SWEEPS: [7, 60, 44]}, 1, "7 sweeps  60 sweeps  8.57   44 sweeps"),
    ],
)
def test_verdicts(cli, measure, series, code, said):
    measure(series)
    found, text = cli("history")
    assert found == code and said in text
    assert "There may be more" not in text and " more\n" not in text


def test_a_regression_stands_beside_what_could_not_be_seen(cli, measure):
    measure({SWEEPS: [10, 20]})
    git("commit", "-q", "--allow-empty", "-m", "not measured")
    code, text = cli("history")
    assert code == 1 and "There may be more: HEAD" in text


def test_a_run_of_other_benchmarks_mends_nothing(cli, measure):
    last = measure({SWEEPS: [10, 20]})
    measure({WORK: [1]})
    code, text = cli("history")
    assert code == 1 and f"Not measured since {last[:8]}" in text


@pytest.mark.parametrize(
    ("old", "new", "code", "said"),
    [
        ([10, 10, 20, 20], [10], 0, "Mended"),
        ([10, 10, 20, 20], [20], 1, "Regression"),
        ([10, 10], [20, 20], 1, "other libraries: py-numpy1 before, and py-numpy2 after"),
    ],
)
def test_a_series_goes_on_under_new_pins(cli, measure, old, new, code, said):
    measure({SWEEPS: old})
    measure({SWEEPS: new}, "py-numpy2")
    found, text = cli("history")
    assert found == code and said in text


def test_environments_side_by_side_stay_apart(cli, measure):
    for weekly, value, code in ("new-numpy2", 20, 0), ("new-numpy2", 20, 0), ("new-numpy3", 30, 1):
        measure({SWEEPS: [10, 10]})
        measure({SWEEPS: [value]}, weekly, again=True)
        found, text = cli("history")
        assert found == code
    assert "20 sweeps  30 sweeps" in text and "new-numpy2 before" in text


def test_it_says_what_it_could_not_see(cli, measure, tmp_path, monkeypatch):
    last = measure({SWEEPS: [10, 10]})
    measure({SWEEPS: [20, 20], "t.time_x": [1, 2.69]}, version="2", repeat=1)
    code, text = cli("history")
    assert code == 0 and f"was raised, so those series start again after {last[:8]}" in text
    assert "one sample is no measurement" in text and "Unconfirmed" not in text
    git("clone", "-q", "--depth=2", tmp_path.as_uri(), "shallow")
    for _ in range(3):
        git("commit", "-q", "--allow-empty", "-m", "not measured")
    code, text = cli("history", "--markdown", "out.md")
    assert code == 2 and "HEAD was not measured; the newest results are 3 commits older" in text
    assert Path("out.md").read_text().startswith("**Cannot tell: HEAD")
    shutil.copytree(RESULTS, "shallow" / RESULTS)
    monkeypatch.chdir("shallow")
    code, text = cli("history")
    assert code == 2 and "shallow" in text


def test_a_push_that_does_not_build_fails(measure, monkeypatch):
    monkeypatch.setattr(track, "stored", lambda _: nullcontext(RESULTS))
    before = measure({SWEEPS: [10]})
    assert track.check("", Path("summary.md"), "HEAD^") == 0
    measure({SWEEPS: [None]})
    assert track.check("", Path("summary.md"), before) == 1


def test_the_printed_entry_accepts_a_regression_and_no_later_one(cli, measure):
    def accept(entries):
        text = f'// known\n{{"regressions_first_commits": {{{entries}}}}}'
        Path("asv.conf.json").write_text(text)
        return cli("history")

    pytest.importorskip("json5")
    measure({SWEEPS: [10] * 4 + [20] * 4, WORK: [1] * 4 + [2] * 4})
    entry = cli("history", "--markdown", "out.md")[1].splitlines()[-2]
    assert git("rev-parse", "HEAD~3") in entry and entry in Path("out.md").read_text()
    code, text = accept(entry)
    assert code == 0 and "Accepted between" in text and "hides" not in text
    assert not tracking.changes(RESULTS)["regression"].any()
    git("commit", "-q", "--allow-empty", "-m", "not measured")
    measure({SWEEPS: [30], WORK: [2]})
    code, text = accept(entry)
    assert code == 1 and "1 regression," in text and "20 sweeps  30 sweeps" in text
    assert accept(r'"quality": null, "work.*5\\)@main": "HEAD~2"')[0] == 0
    assert "was not measured, so the entry" in accept('"work": "HEAD~1"')[1]
    assert "No series matches" in accept('"absent": "HEAD"')[1]
    for wrong, said in ('"work": "abcdef12"', "no commit"), ('"(": null', "regular expression"):
        code, text = accept(wrong)
        assert code == 2 and said in text


def test_what_stands_is_whole_and_the_past_is_cut_short(cli, measure):
    measure({SWEEPS: [10, 20] * 12 + [10], COUNT: [int(100 * 1.1**i) for i in range(25)]})
    code, text = cli("history", "--markdown", "out.md")
    written = Path("out.md").read_text()
    assert code == 1 and "12 mended" in text and "12 improvement" in text
    assert text.count("Regression between") == written.count("Regression between") == 24
    assert (text.count(" between ") - 24, written.count(" between ") - 24) == (10, 20)
    assert f"and {git('rev-parse', 'HEAD')[:8]}: 1 series" in text.split("Improvement")[1]


@pytest.mark.parametrize("machines", [["a", "a", "b"], ["x", "a", "b"]])
def test_a_head_under_a_new_host_name_is_no_pass(cli, measure, machines):
    for machine in machines:
        measure({SWEEPS: [10]}, machine=machine)
    code, text = cli("history")
    assert code == 2 and "make bench HOST=a" in text and "No regression" not in text


@pytest.mark.parametrize(
    ("old", "new"),
    [("1", "np.int64(1)"), ("True", "np.True_"), ("(0.5, 'a')", "(np.float64(0.5), np.str_('a'))")],
)
def test_a_parameter_is_the_same_under_numpy_2(cli, measure, old, new):
    measure({SWEEPS: [10]}, n=old)
    measure({SWEEPS: [20]}, n=new)
    assert cli("history")[0] == 1 and tracking.load(RESULTS)["parameters"].nunique() == 1


@pytest.mark.parametrize(
    ("thresholds", "code"),
    [({"quality": 0.5}, 0), ({"quality": 0.5, ".*": 0}, 0), ({"Sweeps": 0.5}, 1), ({"q": "x"}, 2)],
)
def test_asvs_thresholds_are_heeded(cli, measure, thresholds, code):
    measure({SWEEPS: [10, 12]})
    Path("asv.conf.json").write_text(json.dumps({"regressions_thresholds": thresholds}))
    assert cli("history")[0] == code


def test_an_accepted_commit_of_this_checkout_does_not_concern_other_results(measure, tmp_path):
    accepted = {"regressions_first_commits": {"quality": measure({SWEEPS: [10]})}}
    Path("asv.conf.json").write_text(json.dumps(accepted))
    (tmp_path / "empty").mkdir()
    assert tracking.changes(tmp_path / "empty").empty


ACCEPTING = f"Mend a fault\n\nAccept-Regression: {COUNT}(5)"


def test_a_trailer_accepts_its_own_step_and_no_other(cli, measure):
    measure({COUNT: [100, 110]})
    measure({COUNT: [120]}, message=ACCEPTING)
    measure({COUNT: [120, 130]})
    changes = tracking.changes(RESULTS).sort_values("after")
    assert list(changes["regression"]) == [True, False, True]

    shutil.copytree(STORED / "v1/sweep", "sweep")  # a stored report needs no repository for it
    assert cli("report", "--from", "sweep", "--asv-results", RESULTS)[0] == 0
    shutil.rmtree(".git")
    assert cli("report", "--from", "sweep")[0] == 0
    assert Path("sweep/report.md").read_text().count("Accepted between") == 1


def test_a_trailer_counts_from_a_merged_branch_and_only_for_its_series(cli, measure):
    measure({COUNT: [100], SWEEPS: [10]})
    git("checkout", "-q", "-b", "fix")
    git("commit", "-q", "--allow-empty", "-m", ACCEPTING)
    git("checkout", "-q", "main")
    measure({COUNT: [100], SWEEPS: [10]})
    git("merge", "-q", "--no-ff", "-m", "not measured", "fix")
    measure({COUNT: [103], SWEEPS: [20]})
    found = tracking.changes(RESULTS).set_index("benchmark")["regression"]
    assert found.to_dict() == {SWEEPS: True, COUNT: False}


def test_a_trailer_does_not_excuse_the_drift_around_it(cli, measure):
    measure({COUNT: [1000, 1015]})
    measure({COUNT: [1030]}, message=ACCEPTING)
    assert cli("history")[0] == 0
    measure({COUNT: [1045, 1060]})
    assert cli("history")[0] == 1


def test_the_command_that_explains_comes_before_the_entry_that_accepts(cli, measure):
    start = measure({COUNT: [100] * 4, WORK: [1] * 4})
    end = measure({COUNT: [110], WORK: [2]})
    measure({COUNT: [110] * 3, WORK: [2] * 3})
    command = f'opbench compare {start[:8]} {end[:8]} --bench "{COUNT}(5)"'
    for text in cli("history", "--markdown", "out.md")[1], Path("out.md").read_text():
        assert text.index(command) < text.index("To accept")
