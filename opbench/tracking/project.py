"""The user's checkout, and the two sides of a comparison in it."""

import importlib.util
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .git import commit_of, git
from .results import configuration

# These only pack the wheel, so their versions cannot move what is measured.
BUILD_TOOLS = {"build", "hatchling", "pip", "setuptools", "wheel"}


class MeasurementError(ValueError):
    """Nothing could be measured, for the reason in the message."""


@dataclass(frozen=True)
class Side:
    """One side of a comparison.

    `commit` is None for the working tree. `libraries` is the side's own matrix of requirements, in
    which the user's `pins` replace those of its asv.conf.json.
    """

    name: str
    commit: str | None
    pins: dict[str, str]
    libraries: dict[str, Any]

    def __str__(self) -> str:
        code = self.commit[:8] if self.commit else "the working tree"
        if not self.pins:
            return code
        pins = [f"{name}=={version}" if version else name for name, version in self.pins.items()]
        return f"{code} with {' '.join(pins)}"

    def version_of(self, library: str) -> str:
        """A library's pin, for reading."""
        if library not in self.libraries:
            return "none"
        pin = self.libraries[library]
        versions = pin if isinstance(pin, list) else [pin]
        return " and ".join(filter(None, versions)) or "the newest"


def changed_libraries(base: Side, head: Side) -> list[str]:
    """The libraries whose pins differ and can move a count, each with both of its versions."""
    names = sorted({*base.libraries, *head.libraries} - BUILD_TOOLS)
    return [
        f"{name} ({base.version_of(name)} → {head.version_of(name)})"
        for name in names
        if base.version_of(name) != head.version_of(name)
    ]


class Project:
    """A git checkout with an asv.conf.json at its top."""

    def __init__(self, inside: Path) -> None:
        if importlib.util.find_spec("asv") is None:
            raise MeasurementError("asv is not installed: run pip install '.[asv]' in the checkout")
        top = git("rev-parse", "--show-toplevel", cwd=inside)
        if top is None or not Path(top, "asv.conf.json").is_file():
            raise MeasurementError("run this in a git checkout that has an asv.conf.json")
        self.root = Path(top)
        self.config = configuration((self.root / "asv.conf.json").read_text("utf-8"))
        self.workspace = self.root / ".asv" / "compare"

    def commit(self, revision: str) -> str:
        """The hash of a revision."""
        commit = commit_of(revision, self.root)
        if not commit:
            raise MeasurementError(f"{revision!r} is not a commit of this repository")
        return commit

    def merge_base(self, one: str, other: str) -> str:
        """The commit at which two revisions parted."""
        commit = git("merge-base", self.commit(one), self.commit(other), cwd=self.root)
        if not commit:
            raise MeasurementError(f"{one!r} and {other!r} have no common ancestor in this clone")
        return commit

    def side(self, name: str, revision: str | None, requirements: Sequence[str]) -> Side:
        """A revision, or the working tree, with requirements such as numpy==1.26.4."""
        commit = None if revision is None else self.commit(revision)
        pins = _pins(requirements)
        config = self.config
        if commit:
            stored = git("show", f"{commit}:asv.conf.json", cwd=self.root)
            config = configuration(stored) if stored else config
        required = config.get("matrix", {}).get("req", {})
        libraries = {_normal(package): versions for package, versions in required.items()}
        libraries |= {package: [version] for package, version in pins.items()}
        return Side(name, commit, pins, libraries)

    def prepare(self) -> None:
        """Make the workspace, which git does not see."""
        self.workspace.mkdir(parents=True, exist_ok=True)
        (self.workspace / ".gitignore").write_text("*\n")


def _pins(requirements: Sequence[str]) -> dict[str, str]:
    """The version of each package. It is empty for the newest release."""
    pins = {}
    for requirement in " ".join(requirements).split():
        found = re.fullmatch(r"(\w[\w.-]*)(?:==(\d[\w.+!]*))?", requirement)
        if not found:
            raise MeasurementError(
                f"{requirement!r} must be name==version, or a name for its newest release"
            )
        package, version = found.groups("")
        pins[_normal(package)] = version
    return pins


def _normal(package: str) -> str:
    return re.sub(r"[-_.]+", "-", package.lower())
