"""Keep asv's history on a branch of a remote. The workflow runs these steps from the checkout.

python scripts/track.py measure REMOTE DIR   benchmark the commits that the branch lacks, into DIR
python scripts/track.py push REMOTE DIR      add DIR's results to the branch; only this step writes
python scripts/track.py site REMOTE DIR      build asv's site and the report into DIR
python scripts/track.py check REMOTE FILE    write the changes to FILE; exit 1 for a new regression
"""

from __future__ import annotations

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from opbench.cli import main
from opbench.harness.environment import processor
from opbench.solver.kernel.libraries import name_in_use
from opbench.tracking import accepted
from opbench.tracking.git import commit_of, detached_environment, git, require
from opbench.tracking.history import TOO_FEW, commits_after, history
from opbench.tracking.project import Project
from opbench.tracking.results import HARDWARE, VARIES
from opbench.tracking.runner import LAUNCH_OPTIONS, asv_command
from opbench.tracking.verdicts import all_changes

BRANCH = "benchmark-results"
MOST_COMMITS = 20  # in one job, at about six minutes each; the next job takes the rest
PUSH_ATTEMPTS = 8
# asv starts a new series when any of these changes, so they must not describe the runner.
MACHINE = {"machine": "github-actions"} | dict.fromkeys(
    ["arch", "cpu", "num_cpu", "os", "ram"], VARIES
)
AUTHOR = {
    f"GIT_{role}_{item}": "opbench"
    for role in ("AUTHOR", "COMMITTER")
    for item in ("NAME", "EMAIL")
}


def object_format(remote: str) -> str:
    """The hash function of a repository, by the length of its hashes."""
    listed = require("ls-remote", remote, cwd=Path.cwd())
    if not listed:  # it is empty, and presumably a remote of this checkout
        return require("rev-parse", "--show-object-format", cwd=Path.cwd())
    return "sha256" if len(listed.split()[0]) == 64 else "sha1"


@contextmanager
def stored(remote: str) -> Iterator[Path]:
    """A checkout of the branch, which is empty if there is none yet. A failed fetch is an error."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        require("init", "--quiet", f"--object-format={object_format(remote)}", cwd=folder)
        if require("ls-remote", remote, f"refs/heads/{BRANCH}", cwd=folder):
            require("fetch", "--quiet", remote, f"refs/heads/{BRANCH}", cwd=folder)
            require("checkout", "--quiet", "FETCH_HEAD", cwd=folder)
        yield folder


def asv(arguments: Sequence[str], results: Path, **changes: Any) -> int:
    """Run asv on the checkout with these changes to its configuration, and return its exit code."""
    project = Project(Path.cwd())
    folders = {
        "repo": ".",
        "benchmark_dir": project.config.get("benchmark_dir", "benchmarks"),
        "env_dir": ".asv/env",
    }
    config = project.config | {key: str(project.root / path) for key, path in folders.items()}
    config |= {"results_dir": str(results.resolve())} | changes
    with tempfile.TemporaryDirectory() as scratch:
        command = [*asv_command(Path(scratch), config, MACHINE), *arguments]
        return subprocess.run(command, cwd=scratch, env=detached_environment()).returncode


def new_commits(results: Path, libraries: dict[str, list[str]]) -> list[str]:
    """The commits of the first-parent line that lack results with these libraries, newest first.

    The history starts at the first commit that was measured with them, or else at HEAD.
    """
    line = require("rev-list", "--first-parent", "HEAD", cwd=Path.cwd()).split()
    files = [json.loads(path.read_bytes()) for path in results.glob("*/*-*.json")]
    done = {
        file["commit_hash"]
        for file in files
        if all(file["params"].get(name) == version for name, (version,) in libraries.items())
    }
    start = max((i for i, commit in enumerate(line) if commit in done), default=0)
    return [commit for commit in line[: start + 1] if commit not in done][:MOST_COMMITS]


def measure(remote: str, out: Path, installed: Sequence[str] = ()) -> list[str]:
    """Benchmark the new commits, and return them.

    With `installed`, benchmark only HEAD, with the versions of those libraries that this Python has
    in place of the pins.
    """
    matrix = Project(Path.cwd()).config.get("matrix", {})
    libraries = matrix.get("req", {}) | {name: [metadata.version(name)] for name in installed}
    with stored(remote) as results:
        commits = new_commits(results, libraries)
    head = require("rev-parse", "HEAD", cwd=Path.cwd())
    if installed:
        commits = [commit for commit in commits if commit == head]

    out.mkdir(parents=True, exist_ok=True)
    options = ["--machine", MACHINE["machine"], "--record-samples", "--show-stderr", "--no-pull"]
    for commit in commits:
        # asv also exits with an error if one benchmark fails. That is a result, and is stored.
        arguments = ["run", f"{commit}^!", *options, *LAUNCH_OPTIONS]
        asv(arguments, out, matrix=matrix | {"req": libraries})
    if commits and not any(out.glob("*/*-*.json")):
        raise ValueError("asv stored no result")
    hardware = {HARDWARE: {"processor": processor(), "kernel": name_in_use()}}
    for path in out.glob("*/*-*.json"):
        path.write_text(json.dumps(hardware | json.loads(path.read_bytes())))
    return commits


def _merged(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """Merge two versions of a file. The first results stay, and descriptions are renewed."""
    if "results" in old:
        return old | {"results": new["results"] | old["results"]}
    return old | new


def _add(new: Path, folder: Path) -> None:
    """Merge the files of one folder of results into another."""
    for path in new.rglob("*.json"):
        target = folder / path.relative_to(new)
        target.parent.mkdir(exist_ok=True)
        content = json.loads(path.read_bytes())
        if target.exists():
            content = _merged(json.loads(target.read_bytes()), content)
        target.write_text(json.dumps(content))


def push(remote: str, new: Path) -> None:
    """Add the results to the branch. If another job pushes first, start again from its commit."""
    for attempt in range(PUSH_ATTEMPTS):
        with stored(remote) as folder:
            _add(new, folder)
            require("add", "--all", cwd=folder)
            if not require("status", "--porcelain", cwd=folder):
                return
            require("commit", "--quiet", "--no-gpg-sign", "-m", "Add results", cwd=folder, **AUTHOR)
            if git("push", "--quiet", remote, f"HEAD:refs/heads/{BRANCH}", cwd=folder) is not None:
                return
        time.sleep(random.uniform(0, attempt))
    raise ValueError(f"could not push to {BRANCH} in {PUSH_ATTEMPTS} attempts")


def site(remote: str, out: Path) -> None:
    """Build asv's site in `benchmarks`, and the reference report with the history in `report`."""
    first_commits = Project(Path.cwd()).config.get(accepted.KEY, {})
    wall_times = dict.fromkeys([r"^timing\.", r".*\.timeraw_"])  # their steps follow the runner
    changes = {
        "html_dir": str(out.resolve() / "benchmarks"),
        accepted.KEY: first_commits | wall_times,
    }
    if os.environ.get("GITHUB_REPOSITORY"):
        url = f"{os.environ['GITHUB_SERVER_URL']}/{os.environ['GITHUB_REPOSITORY']}"
        changes |= {"project_url": url, "show_commit_url": f"{url}/commit/"}

    with stored(remote) as results:
        if asv(["publish", "--no-pull"], results, **changes):
            raise ValueError("asv could not build its site")
        if Path("reports/reference").is_dir():
            command = [sys.executable, "-m", "opbench.report", "--from", "reports/reference"]
            command += ["--asv-results", str(results), "--out", str(out / "report")]
            subprocess.run(command, check=True)


def check(remote: str, summary: Path, before: str) -> int:
    """Write the changes as Markdown, and return 1 if the commits after `before` must fail.

    They must if they bring a regression, or if the newest could not be judged. A time is confirmed
    some commits after its step. So a regression is also new if it ends earlier, but was not found
    in the results up to `before`.
    """
    with stored(remote) as results:
        main(["history", "--results", str(results), "--markdown", str(summary)])
        table, _, unseen = history(results)
        known = commit_of(before, Path.cwd())
        pushed = commits_after(known, results, table) if known else set(table["commit"][-1:])
    if unseen not in ("", TOO_FEW):
        return 1

    now = _regressions(table)
    then = _regressions(table[~table["commit"].isin(pushed)])
    key = ["machine", "benchmark", "parameters"]
    newly_found = Counter(now[key].itertuples(False)) - Counter(then[key].itertuples(False))
    return int(bool(newly_found) or now["end"].isin(pushed).any())


def _regressions(table: pd.DataFrame) -> pd.DataFrame:
    """Those that can fail a push. Wall times follow the runner, and so may work with a `cause`."""
    standing = all_changes(table).query("status == 'regression' and unit != 'seconds'")
    return standing.query("unit != 'work' or cause == ''")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("step", choices=["measure", "push", "site", "check"])
    parser.add_argument("remote", help="the URL or path of the repository that has the branch")
    parser.add_argument("path", type=Path)
    parser.add_argument("--before", default="HEAD^", metavar="REV", help="for check")
    parser.add_argument("--installed", nargs="*", default=[], metavar="LIBRARY", help="for measure")
    given = parser.parse_args()
    remote = str(Path(given.remote).resolve()) if Path(given.remote).exists() else given.remote
    if given.step == "measure":
        print("measured:", *measure(remote, given.path, given.installed))
    elif given.step == "check":
        sys.exit(check(remote, given.path, given.before))
    elif given.step == "push":
        push(remote, given.path)
    else:
        site(remote, given.path)
