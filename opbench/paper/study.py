"""What a study declares. Running, storing and verifying a report all follow from that.

A study imports from here the types of that declaration too, such as `Job`, `Schema` and `Problem`.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypedDict, TypeVar

import pandas as pd

from ..harness.methods.contender import Contender
from ..harness.run.jobs import Job
from ..rates import Rules
from ..solver.problems import Problem
from ..storage.folders import Folder
from ..storage.tables import Schema
from .settings import BLOCKS, Subject

S = TypeVar("S")  # a study's own settings, as JSON


class ReportSettings(TypedDict):
    """The `settings` of a report's manifest.

    `instance` is the name of the user's file, if any. `figures` and `methods` are those that the
    user named, and `changed` has the author's settings that differ from the defaults. `studies` has
    the settings of each study that was run.
    """

    seed: int
    runs: int
    quick: bool
    instance: str
    figures: list[str]
    methods: list[str]
    changed: dict[str, Any]
    studies: dict[str, Any]


@dataclass(frozen=True)
class Request:
    """What the user has asked for. Studies add the instances to store to `problems`.

    `instance` is the name of the user's file, or "" for the paper's instances. `options` has every
    setting of `options.py`, and `is_the_papers` says that the instances and all of these are the
    paper's. `chose_methods` says whether `methods` replace the default ones. A study that is slow
    may stay out of a report unless it `is_wanted`.
    """

    seed: int
    runs: int
    quick: bool
    instance: str
    all_subjects: list[Subject]
    problems: dict[str, Problem]
    methods: list[str]
    options: dict[str, Any]
    is_the_papers: bool
    chose_methods: bool = False
    is_wanted: bool = False

    @property
    def subjects(self) -> list[Subject]:
        """The instances to experiment on: all but the one that only serves the theorems."""
        return [subject for subject in self.all_subjects if subject != BLOCKS]

    def seeds(self, count: int, *, quick: int) -> list[int]:
        """So many seeds from the report's own on, or fewer for a quick report."""
        return list(range(self.seed, self.seed + (quick if self.quick else count)))


@dataclass(frozen=True)
class Context:
    """What the jobs of a study are made from. When `verifying`, nothing needs to be timed."""

    seed: int
    runs: int
    problems: dict[str, Problem]
    contenders: Sequence[Contender]
    rules: Rules
    verifying: bool = False

    def job(
        self,
        table: Schema,
        instance: str,
        experiment: Callable[..., pd.DataFrame],
        *contenders: Contender,
        timed: bool = False,
    ) -> Job:
        """A job on a stored instance."""
        return Job(table, instance, self.problems[instance], experiment, contenders, timed=timed)


class Derived(NamedTuple):
    """A table that follows from those that are stored. `verify` derives it again."""

    table: Schema
    compute: Callable[[Any, Folder, Context], pd.DataFrame]


@dataclass(frozen=True)
class Study(Generic[S]):
    """An experiment of the report: its settings, its tables, and how to compute them.

    `choose` gives the `settings` for a new report, or None if the study has no part in it. They are
    stored in the manifest. `jobs` makes the rows of `tables` from them, for that report and for any
    later verification of it.
    """

    name: str
    settings: type[S]
    tables: tuple[Schema, ...]
    choose: Callable[[Request], S | None]
    jobs: Callable[[S, Context], Iterable[Job]]
    derived: Derived | None = None


class Need(NamedTuple):
    """A study that a `figure` needs on some `instances`, or on all if none are named."""

    figure: str
    study: Study[Any]
    instances: tuple[str, ...]
    required: bool


def omega_options(
    contender: Contender, omega: float | str, *, warmup: int, lag: int
) -> dict[str, Any]:
    """The options of `solve` for a choice of ω. Only the paper's rule takes a lag."""
    options = {"omega": omega, "warmup": warmup}
    if omega == "adaptive" and contender.traits.relaxed:
        options["lag"] = lag
    return options
