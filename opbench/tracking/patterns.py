"""Patterns that name benchmarks: those of --bench, of a commit's trailer, and of asv.conf.json."""

import json
import math
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .git import git

TRAILER = "Accept-Regression"
THRESHOLDS_KEY = "regressions_thresholds"


def as_regexes(pattern: str) -> list[str]:
    """The readings of a pattern: as a name that was printed, and as a regular expression."""
    literal = re.escape(pattern)
    try:
        re.compile(pattern)
    except re.error:
        return [literal]
    return list(dict.fromkeys([pattern, literal]))


def matches(pattern: str, name: str) -> bool:
    """Whether a pattern of --bench, or of a trailer, selects a benchmark."""
    return any(re.search(regex, name) for regex in as_regexes(pattern))


def any_of(names: Iterable[str]) -> str:
    """A regular expression for these names."""
    return "|".join(re.escape(name).replace("\\ ", " ") for name in names)


def trailers(revisions: str, repository: Path) -> dict[str, list[str]]:
    """The patterns that the commits of a range accept, for each commit that has any."""
    layout = f"--format=%H%n%(trailers:key={TRAILER},valueonly,unfold)"
    options = "-z", "--no-show-signature", layout, "--end-of-options"
    log = git("log", *options, revisions, "--", cwd=repository) or ""
    found = {}
    for entry in filter(None, log.split("\0")):
        commit, *lines = entry.splitlines()
        patterns = [line.strip() for line in lines if line.strip()]
        if patterns:
            found[commit] = patterns
    return found


class Setting:
    """A setting of asv.conf.json that maps patterns to values.

    asv matches a pattern at the start of a series' name, which ends in "@" and its branch.
    """

    def __init__(self, config: dict[str, Any], key: str) -> None:
        self.key = key
        self.entries: dict[str, Any] = config.get(key) or {}
        branches = config.get("branches") or ["main"]
        self.suffixes = [f"@{branch}" if branch else "" for branch in branches]
        for pattern in self.entries:
            try:
                re.compile(pattern)
            except re.error as error:
                complaint = f"{self.entry(pattern)} is not a regular expression: {error}"
                raise ValueError(complaint) from None

    def entry(self, pattern: str) -> str:
        """How a message names an entry."""
        return f"the entry {json.dumps(pattern)} of {self.key}"

    def applies(self, pattern: str, name: str) -> bool:
        return any(re.match(pattern, name + suffix) for suffix in self.suffixes)


class RelativeThresholds(Setting):
    """asv's `regressions_thresholds`, in which 0.05 lets a series get 5% worse."""

    def __init__(self, config: dict[str, Any]) -> None:
        super().__init__(config, THRESHOLDS_KEY)
        for pattern, value in self.entries.items():
            try:
                is_valid = 0 <= float(value) < math.inf
            except (TypeError, ValueError):
                is_valid = False
            if not is_valid:
                raise ValueError(f"{self.entry(pattern)} must be a share such as 0.05: {value!r}")

    def of(self, name: str) -> float:
        """The largest threshold that applies, as in asv, or NaN if none does."""
        values = [value for pattern, value in self.entries.items() if self.applies(pattern, name)]
        return max(map(float, values), default=math.nan)
