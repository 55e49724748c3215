"""Git, without ever changing the user's tree, index or refs."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterable
from functools import cache
from pathlib import Path

# With a fixed author and date, a snapshot's hash depends on its files alone.
_ANONYMOUS = {
    f"GIT_{role}_{item}": value
    for role in ("AUTHOR", "COMMITTER")
    for item, value in [("NAME", "opbench"), ("EMAIL", "none"), ("DATE", "2000-01-01T00:00:00Z")]
}


@cache
def repository_variables() -> list[str]:
    """Under an alias, a hook or `git bisect run`, these send any git to the user's repository."""
    try:
        return subprocess.check_output(["git", "rev-parse", "--local-env-vars"], text=True).split()
    except (OSError, subprocess.CalledProcessError):
        return []


def detached_environment() -> dict[str, str]:
    """Our environment without those variables. Even `git status` then leaves the index alone."""
    kept = {name: value for name, value in os.environ.items() if name not in repository_variables()}
    return kept | {"GIT_OPTIONAL_LOCKS": "0"}


def require(*arguments: str, cwd: Path, text: str = "", **variables: str) -> str:
    """What git prints, given `text` to read; a ValueError if it fails."""
    return os.fsdecode(_output(arguments, cwd, text, variables)).strip()


def content(blob: str, repository: Path) -> str:
    """The text of a file, by its hash."""
    return _output(["cat-file", "blob", blob], repository, "", {}).decode("utf-8", "replace")


def _output(arguments: Iterable[str], cwd: Path, text: str, variables: dict[str, str]) -> bytes:
    done = subprocess.run(
        ["git", *arguments],
        cwd=cwd,
        env=detached_environment() | variables,
        input=os.fsencode(text),
        capture_output=True,
    )
    if done.returncode:
        raise ValueError(f"git failed: {os.fsdecode(done.stderr).strip()}")
    return done.stdout


def git(*arguments: str, cwd: Path, text: str = "") -> str | None:
    """What git prints, or None if it fails or is not installed."""
    try:
        return require(*arguments, cwd=cwd, text=text)
    except (ValueError, OSError):
        return None


def commit_of(revision: str, repository: Path) -> str | None:
    """The hash of a revision, or None if it is no commit."""
    as_commit = f"{revision}^{{commit}}"
    return git("rev-parse", "--verify", "--end-of-options", as_commit, cwd=repository)


def oldest_first(commits: Iterable[str], inside: Path) -> list[str]:
    """Order the commits that the repository around a folder has, parents before children."""
    wanted = {commit for commit in commits if commit.isalnum()}
    options = "--date-order", "--reverse", "--ignore-missing", "--stdin"
    listed = git("rev-list", *options, cwd=inside, text="".join(f"{c}\n" for c in sorted(wanted)))
    return [commit for commit in (listed or "").split() if commit in wanted]


class Mirror:
    """A repository of ours that borrows the user's objects. asv sees only this.

    Its tree is empty, but it is not bare, which `safe.bareRepository=explicit` would refuse.
    """

    def __init__(self, root: Path, path: Path) -> None:
        self.root = root
        self.path = path
        kind = require("rev-parse", "--show-object-format", cwd=root)
        require("init", "--quiet", f"--object-format={kind}", str(path), cwd=path.parent)
        self.objects = path / ".git" / "objects"
        borrowed = os.fsencode(self._users("objects"))
        (self.objects / "info/alternates").write_bytes(borrowed + b"\n")

    def _users(self, name: str) -> Path:
        """A path in the user's git folder."""
        return (self.root / require("rev-parse", "--git-path", name, cwd=self.root)).resolve()

    def snapshot(self, branch: str, commit: str | None) -> str:
        """A commit with no parent and the files of `commit`, or for None of the working tree.

        The same files give the same hash, so asv does not build them again.
        """
        if commit:  # a partial clone fetches the files only when they are read there
            empty = require("hash-object", "-t", "tree", "--stdin", cwd=self.root)
            require("diff-tree", "-r", "--shortstat", empty, commit, cwd=self.root)
        tree = f"{commit}^{{tree}}" if commit else self._working_tree()
        made = require(
            "commit-tree", "--no-gpg-sign", "-m", "files", tree, cwd=self.path, **_ANONYMOUS
        )
        require("update-ref", f"refs/heads/{branch}", made, cwd=self.path, **_ANONYMOUS)
        return made

    def _working_tree(self) -> str:
        """Write the tree of all that `git add --all` would take, by way of a copy of the index."""
        with tempfile.TemporaryDirectory() as scratch:
            index = Path(scratch, "index")
            users_index = self._users("index")
            if users_index.exists():
                shutil.copy2(users_index, index)
            aside = {
                "GIT_INDEX_FILE": str(index),
                "GIT_OBJECT_DIRECTORY": str(self.objects),
            }
            whole = "-c", "core.splitIndex=false"  # or git would write beside the user's index
            require(*whole, "add", "--all", cwd=self.root, **aside)
            return require(*whole, "write-tree", cwd=self.root, **aside)
