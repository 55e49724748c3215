"""The gate and the reader with asv itself, on a toy project with no dependencies."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from opbench import tracking
from opbench.harness.environment import processor
from opbench.report import export, style
from opbench.report import history as drawing
from opbench.report.document import Picture
from opbench.report.theme import theme
from opbench.solver.kernel.libraries import name_in_use
from opbench.tracking.history import history_to_store as history
from opbench.tracking.project import Project
from scripts import track

pytest.importorskip("asv")

SUITE = """
import importlib.util
import toy

class Toy:
    params = (["osi", "auto"], [1, 2])
    param_names = ("method", "n")
    version, rounds, repeat, number, warmup_time = "1", 1, 10, 1, 0

    def setup(self, method, n):
        if (method, n) == ("auto", 2):
            raise NotImplementedError

    def time_sum(self, method, n):
        if (method, n) == ("auto", 1):
            raise RuntimeError
        sum(range(1000 * n))

def track_sweeps():
    return toy.SWEEPS + bool(importlib.util.find_spec("six"))
track_sweeps.unit = "sweeps"
"""


def git(*arguments):
    identity = ["-c", "user.name=opbench", "-c", "user.email=opbench@example.invalid"]
    return subprocess.check_output(["git", *identity, *arguments], text=True).strip()


@pytest.fixture
def toy(cli, tmp_path, monkeypatch):
    """Three commits: fine, one more sweep, and one that does not build."""
    home = Path.home()
    (tmp_path / "home").mkdir()
    for name in ".config", ".cache", ".pip", ".pyenv":
        if (home / name).exists():
            (tmp_path / "home" / name).symlink_to(home / name)
    for name in "HOME", "USERPROFILE":
        monkeypatch.setenv(name, str(tmp_path / "home"))
    for name in "GIT_CONFIG_GLOBAL", "XDG_CONFIG_HOME":  # tests write git's global settings
        monkeypatch.delenv(name, raising=False)
    (tmp_path / "home/.gitconfig").touch()
    (root := tmp_path / "toy project").mkdir()
    monkeypatch.chdir(root)
    git("init", "-q", "-b", "main")
    Path("benchmarks").mkdir()
    Path("benchmarks/__init__.py").write_text(SUITE)
    Path("install.py").write_text(
        "import glob, shutil, sysconfig\nfor name in ['toy.py', *glob.glob('new*.py')]:\n"
        "    shutil.copy(name, sysconfig.get_path('purelib'))"
    )
    config = {
        "version": 1,
        "project": "toy",
        "repo": ".",
        "branches": ["HEAD"],
        "environment_type": "virtualenv",
    }
    config |= {
        "build_command": [],
        "uninstall_command": [],
        "install_command": ["in-dir={build_dir} python install.py"],
    }
    Path("asv.conf.json").write_text(json.dumps(config))
    for day, source in enumerate(["SWEEPS = 10", "SWEEPS = 11.0", None], 1):
        Path("toy.py").write_text(source) if source else Path("toy.py").unlink()
        monkeypatch.setenv("GIT_COMMITTER_DATE", f"2024-01-0{day}T00:00:00Z")
        git("add", "-A")
        git("commit", "-q", "-m", "step", f"--date=2024-01-0{day}T00:00:00Z")
    return root


@pytest.mark.slow
def test_compare(cli, toy, monkeypatch):
    git("config", "uploadpack.allowFilter", "true")
    git("clone", "-q", "--filter=blob:none", toy.as_uri(), partial := toy.parent / "partial clone")
    monkeypatch.chdir(partial)
    monkeypatch.delenv("GIT_NO_LAZY_FETCH", raising=False)
    git("config", "--global", "safe.bareRepository", "explicit")
    code, text = cli("compare", "main~2", "main~1", "--bench", "track_", "--markdown", "table.md")
    assert code == 1 and "10 sweeps  11 sweeps" in text
    assert "| regression | sweeps | track_sweeps |" in Path("table.md").read_text()
    assert "No instructions were counted" in text
    code, text = cli(
        "compare", "main~1", "main~2", "--bench", "Toy.time_sum('osi', 1)", "--bench", "track_"
    )
    assert code == 0 and "and 1 improvement in 2 benchmarks" in text
    for arguments, message in [
        (["main~1", "main", "--bench", "track_"], "could not build"),
        (["main~2", "absent"], "not a commit"),
        (["main~2", "main", "--bench", "("], "regular expression"),
    ]:
        code, text = cli("compare", *arguments)
        assert code == 2 and message in text
    assert not Path("results").exists() and not (Path.home() / ".asv-machine.json").exists()


@pytest.mark.slow
def test_the_working_tree_is_measured_and_left_alone(cli, toy, tmp_path, monkeypatch):
    git("worktree", "add", "-q", "-b", "mine", linked := tmp_path / "linked", "main~1")
    monkeypatch.chdir(linked)
    Path("toy.py").write_text("SWEEPS = 5")
    git("add", "toy.py")
    Path("toy.py").write_text("from new import SWEEPS")
    Path("new.py").write_text("SWEEPS = 10")
    monkeypatch.setenv("GIT_DIR", git("rev-parse", "--absolute-git-dir"))  # as under an alias
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)

    def state():
        files = [*(toy / ".git").rglob("*"), *linked.glob("*")]
        return {path: path.read_bytes() for path in files if path.is_file()}

    pinned = json.loads(Path("asv.conf.json").read_text()) | {
        "matrix": {"req": {"six": ["1.16.0"]}}
    }
    Path("asv.conf.json").write_text(json.dumps(pinned))
    before, status = state(), git("--no-optional-locks", "status", "--porcelain")
    code, text = cli("compare", "main~2", "--bench", "track_")  # each side has its own pins
    assert code == 1 and "10 sweeps  11 sweeps" in text and "to the working tree" in text
    side = Project(Path.cwd()).side("head", None, ["Six==1.15.0", "numpy"])
    assert side.libraries == {"six": ["1.15.0"], "numpy": [""]} and "with six==1.15.0" in str(side)
    assert "must be name==version" in cli("compare", "--base-with", "six<2")[1]
    assert state() == before and git("status", "--porcelain") == status


@pytest.mark.slow
def test_a_branch_is_judged_from_its_merge_base_and_by_its_trailers(cli, toy):
    git("checkout", "-q", "-b", "mine", "main~1")
    git("checkout", "-q", "-b", "faster")
    Path("toy.py").write_text("SWEEPS = 5")
    git("commit", "-q", "-am", "Gain")
    git("checkout", "-q", "mine")
    code, text = cli("compare", "faster", "--bench", "track_")
    assert code == 1 and "lacks 1 commit of the base" in text
    code, text = cli("compare", "faster...", "--bench", "track_", "--markdown", "table.md")
    assert code == 0 and "No regression in 1 benchmark," in text
    assert "<details><summary>1 benchmark with no change" in Path("table.md").read_text()

    Path("toy.py").write_text("SWEEPS = 12")
    git("commit", "-q", "-am", "Mend\n\nAccept-Regression: track_sweeps")
    code, text = cli("compare", "faster...HEAD", "--bench", "track_")
    assert code == 0 and "beside 1 accepted" in text
    code, text = cli("compare", "faster...HEAD", "--bench=track_", "--bench=auto", "--bench=absent")
    assert code == 2 and "No regression" not in text
    assert "neither side can run Toy.time_sum('auto', 1); no benchmark matches absent" in text


@pytest.mark.slow
def test_a_regression_is_explained_once_and_its_verdict_stands_in_any_case(cli, toy, monkeypatch):
    suite = """
import toy
def track_cost(n):
    return toy.cost()
track_cost.params, track_cost.unit = [1, 2], "sweeps"
"""
    Path("benchmarks/__init__.py").write_text(suite)
    code = "def helper():\n    return 10\n\ndef cost():\n    return helper()\n"
    Path("toy.py").write_text(code)
    git("add", "-A")
    git("commit", "-q", "-m", "Add a cost")
    Path("toy.py").write_text(code.replace("10", "20"))
    code, text = cli("compare", "--bench", "cost", "--markdown", "table.md")
    assert code == 1 and text.count("is worse:") == 1 and "1 more regression" in text
    assert re.search(r"function .*\n +helper +toy.py:1 .* 1 → 1 +yes", text)
    assert "| helper | toy.py:1 |" in Path("table.md").read_text()
    assert len(list(Path(".asv/compare/profiles").glob("*.prof"))) == 2

    monkeypatch.setattr("opbench.tracking.explain.installed.Installed.ask", lambda *_: 1 / 0)
    code, text = cli("compare", "--bench", "cost")
    assert code == 1 and text.count("The cause could not be found") == 1
    Path("toy.py").write_text("def cost():\n    return 10\n")
    code, text = cli("compare", "--bench", "cost")
    assert code == 0 and "cause" not in text and not Path(".asv/compare/profiles").exists()


def test_history_follows_git_and_not_the_dates(toy, monkeypatch):
    for day in 9, 9, 9, 8, 9, 9:
        git("commit", "-q", "--allow-empty", "-m", "step", f"--date=2024-01-0{day}T00:00:00Z")
    log = [line.split() for line in git("log", "-6", "--reverse", "--format=%H %at").splitlines()]
    Path("results/one").mkdir(parents=True)
    Path("results/benchmarks.json").write_text('{"version": 2, "b": {"unit": "sweeps"}}')
    for (commit, date), value in zip([["f" * 40, "1"], *log], [10] * 4 + [20] * 3, strict=True):
        content = {"version": 2, "commit_hash": commit, "date": 1000 * int(date), "env_name": "e"}
        content |= {"result_columns": ["result"], "results": {"b": [[value]]}}
        Path(f"results/one/{commit}.json").write_text(json.dumps(content))
    monkeypatch.chdir(toy.parent)
    assert list(tracking.load(toy / "results")["commit"][1:]) == [commit for commit, _ in log]
    assert list(history(toy / "results")["step"]) == [0, 0, 0, 1, 0, 0]
    with pytest.warns(UserWarning, match="order of 5 commits .* is a guess"):
        tracking.load(shutil.copytree(toy / "results", "elsewhere"))


def test_compare_without_asv(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "asv", None)
    code, text = cli("compare", "a", "b")
    assert code == 2 and "asv is not installed" in text


@pytest.mark.slow
def test_results_that_asv_wrote(toy, monkeypatch):
    """By way of the script, which must give one series under any host's name."""
    git("init", "-q", "--bare", remote := str(toy.parent / "remote.git"))
    for number, commit in enumerate(["main~2", "main~1"]):
        git("checkout", "-q", commit)
        assert track.measure(remote, Path(f"new{number}")) == [git("rev-parse", "HEAD")]
        track.push(remote, Path(f"new{number}"))
    assert track.measure(remote, Path("none")) == []
    config = json.loads(Path("asv.conf.json").read_text())
    accepted = {"regressions_first_commits": {"track_sweeps": git("rev-parse", "HEAD")}}
    Path("asv.conf.json").write_text(json.dumps(config | accepted))
    monkeypatch.setenv("GITHUB_SERVER_URL", "https://example.invalid")
    monkeypatch.setenv("GITHUB_REPOSITORY", "a/b")
    track.site(remote, Path("site"))
    found = json.loads(Path("site/benchmarks/regressions.json").read_text())["regressions"]
    assert [name for name, *_ in found if "track_sweeps" in name] == []  # a time may be noise
    Path("asv.conf.json").write_text(json.dumps(config))
    index = json.loads(Path("site/benchmarks/index.json").read_text())
    assert index["show_commit_url"] == "https://example.invalid/a/b/commit/"
    assert all(len(values) == 1 for values in index["params"].values())
    assert index["params"]["cpu"] == ["varies"] and not (Path.home() / ".asv-machine.json").exists()

    git("clone", "-q", "-b", track.BRANCH, remote, "results")
    shutil.move("results/github-actions", "results/one")
    shutil.copytree("results/one", "results/two")
    table = tracking.load("results")
    assert len(table) == 2 * 2 * 5 and table["date"].is_monotonic_increasing
    first = table[(table["machine"] == "one") & (table["commit"] == git("rev-parse", "main~2"))]
    timed = first[first["unit"] == "seconds"]
    assert list(timed["parameters"]) == [
        {"method": m, "n": n} for m in ("osi", "auto") for n in (1, 2)
    ]
    assert list(timed["status"]) == ["ok", "ok", "failed", "skipped"]
    assert list(map(len, timed["samples"])) == [10, 10, 0, 0]
    assert set(table["processor"]) == {processor()} and set(table["kernel"]) == {name_in_use()}
    assert table.groupby(["machine", "benchmark", "parameters"]).ngroups == 10

    flat = history(Path("results"))
    assert track.check(remote, Path("changes.md"), "main~2") == 1
    assert "10 sweeps | 11 sweeps" in Path("changes.md").read_text()
    assert list(flat.query("unit == 'sweeps' and step == 1")["value"]) == [11, 11]
    with theme():
        sections = list(drawing.sections(flat, style.Looks()))
        pictures = [block for block in sections[0].blocks if isinstance(block, Picture)]
        assert len(sections) == 2 and len([export.export(p.figure) for p in pictures]) == 3

    plain = flat.assign(mean=float("nan"), std=float("nan"))  # as without --record-samples
    with theme():
        blocks = next(drawing.sections(plain, style.Looks())).blocks
    assert sum("stored no samples" in getattr(block, "caption", "") for block in blocks) == 1
    assert (timed["q25"] <= timed["q75"]).sum() == 2

    path = next(Path("results/two").glob("*virtualenv*.json"))
    content = json.loads(path.read_text())
    path.write_text(
        json.dumps(content | {"results": {name: [None] for name in content["results"]}})
    )
    assert len(tracking.load("results").query("status == 'failed'")) == 3 + 2
    path.write_text(json.dumps(content)[:200])
    with pytest.warns(UserWarning, match="cut short"):
        assert len(tracking.load("results")) == 15
    path.write_text(json.dumps(content | {"version": 3}))
    with pytest.raises(ValueError, match="format version 3"):
        tracking.load("results")


@pytest.fixture
def remote(toy, monkeypatch):
    """A bare repository, and a stand-in for asv that writes one result for each commit."""

    def asv(arguments, results, matrix):
        commit, pins = arguments[1].removesuffix("^!"), {n: v for n, (v,) in matrix["req"].items()}
        (results / "m").mkdir(exist_ok=True)
        content = {"commit_hash": commit, "params": pins, "results": {results.name: [1]}}
        (results / f"m/{commit[:8]}-{len(pins)}.json").write_text(json.dumps(content))
        (results / "benchmarks.json").write_text(json.dumps({results.name: {}}))

    monkeypatch.setattr(track, "asv", asv)
    git("init", "-q", "--bare", path := str(toy.parent / "remote.git"))
    return path


def test_only_new_commits_are_measured(remote, monkeypatch):
    monkeypatch.setenv("GIT_DEFAULT_HASH", "sha256")
    first, second, third = git("rev-list", "--reverse", "main").split()
    git("checkout", "-q", first)
    assert track.measure(remote, Path("a")) == [first]
    track.push(remote, Path("a"))
    git("checkout", "-q", "main")
    assert track.measure(remote, Path("b")) == [third, second]
    assert track.measure(remote, Path("c"), installed=["numpy"]) == [third]
    track.push(remote, Path("c"))
    assert track.measure(remote, Path("d"), installed=["numpy"]) == []
    with pytest.raises(ValueError, match="git failed"):  # and not taken for a missing branch
        track.measure(remote + "-absent", Path("e"))


@pytest.mark.parametrize("branch_exists", [False, True])
def test_two_jobs_that_push_at_once_lose_nothing(remote, branch_exists, monkeypatch):
    git("checkout", "-q", "main~1")
    track.measure(remote, Path("first")), track.measure(remote, Path("early"))
    if branch_exists:
        track.push(remote, Path("first"))
    git("checkout", "-q", "main")
    track.measure(remote, Path("a")), track.measure(remote, Path("b"))
    real = track.git

    def overtaken(*arguments, **options):
        monkeypatch.setattr(track, "git", real)
        track.push(remote, Path("b")), track.push(remote, Path("early"))
        return real(*arguments, **options)

    monkeypatch.setattr(track, "git", overtaken)
    track.push(remote, Path("a"))
    with track.stored(remote) as kept:
        results = [set(json.loads(path.read_text())["results"]) for path in kept.glob("m/*.json")]
        assert {"a", "b", "early"} <= set(json.loads((kept / "benchmarks.json").read_text()))
    assert sorted(results, key=sorted) == [
        {"a", "b"},
        {"early", "first"} if branch_exists else {"early"},
    ]
