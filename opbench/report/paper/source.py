"""A stored report as its figures see it, and what a figure and a topic of the page declare."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any, TypeVar, cast

import pandas as pd
from matplotlib.figure import Figure

from ...harness.methods.identity import Identity
from ...harness.methods.labels import Labels
from ...paper.settings import OWN
from ...paper.studies import facts, studies_of
from ...paper.study import ReportSettings, Study
from ...storage.folders import Folder
from ...storage.tables import Schema
from ..document import Block, Picture, with_left_out
from ..style import Looks, name_of

S = TypeVar("S")


class Report:
    """A stored report, whose settings and tables are checked and loaded once, here.

    If some methods are `chosen`, the comparisons have only those.
    """

    def __init__(self, folder: Folder, chosen: Sequence[Identity] = ()) -> None:
        self.folder = folder
        self._labels = Labels.stored(folder.manifest)
        self.chosen = [self._labels.named(method) for method in chosen]
        self.looks = Looks.labelled(map(self.method, folder.manifest["methods"]), self._labels)
        self._studies = studies_of(folder)
        self.settings = cast(ReportSettings, folder.manifest["settings"])
        schemas = [schema for study in self._studies for schema in study.tables]
        self._tables = {own: self._load(own) for own in schemas if own.name in folder.cells}

    def _load(self, schema: Schema) -> pd.DataFrame:
        table = self.folder.table(schema)
        if "method" in table:
            table["method"] = pd.Series(map(self.method, table["method"]), dtype=object)
        return table

    def method(self, name: str) -> Identity:
        """The method with a stored name, and with its label if it has one."""
        return self._labels.named(Identity.parse(name))

    def ran(self, *studies: Study[Any]) -> bool:
        """Whether these studies were all run, and gave rows."""
        return all(len(self._tables.get(t, ())) for study in studies for t in study.tables)

    def settings_of(self, study: Study[S]) -> S:
        """The settings with which a study was run."""
        return self._studies[study]

    def table(self, schema: Schema) -> pd.DataFrame:
        """A whole table. Its column `method`, if it has one, holds identities."""
        return self._tables[schema]

    def compared(self, schema: Schema) -> pd.DataFrame:
        """The rows of a table that are about the chosen methods."""
        table = self.table(schema)
        if self.chosen and "method" in table:
            return table[table["method"].isin(self.chosen)]
        return table

    def title_of(self, instance: str) -> str:
        """The name of an instance, as a reader sees it."""
        return self.settings["instance"] if instance == OWN else instance.capitalize()

    def size_of(self, instance: str) -> str:
        """The size of an instance, such as "55 vectors in 50 dimensions"."""
        known = self.table(facts.TABLE).set_index("instance").loc[instance]
        if known.family == "frame":
            return f"{known.k} vectors in {known.n} dimensions"
        return f"{known.k} matrices of size {known.m} × {known.n}"

    def instances_in(self, schema: Schema) -> str:
        """A caption's sentences on the instances of a table, as far as their sizes are stored."""
        if not self.ran(facts.STUDY):
            return ""
        names = self.table(schema)["instance"].unique()
        return " ".join(f"{self.title_of(name)}: {self.size_of(name)}." for name in names)


def _nothing(_: Report) -> Iterable[Any]:
    return ()


@dataclass(frozen=True)
class Plot:
    """A figure, whose files are figures/NAME.pdf and so on, and whose numbers are in `data`.

    Attributes
    ----------
    studies, instances
        It needs these studies, on the instances that are named or else on all.
    optional
        It shows these studies too, if they were run.
    rows
        The rows that it is about. By default they are all those of the chosen methods.
    drawn
        Those of the rows that it draws, if not all.
    absent
        Why a method may have no rows.
    shows_times
        Whether it shows wall times, which a busy machine spoils.
    companions
        What comes with it even when it is made alone, such as the same numbers as a table.
    """

    name: str
    studies: tuple[Study[Any], ...]
    data: Schema
    draw: Callable[[Report], Figure]
    caption: Callable[[Report], str]
    instances: tuple[str, ...] = ()
    optional: tuple[Study[Any], ...] = ()
    rows: Callable[[Report], pd.DataFrame] | None = None
    drawn: Callable[[Report], pd.DataFrame] | None = None
    absent: str = "no run of it is stored for this figure"
    shows_times: bool = False
    companions: Callable[[Report], Iterable[Block]] = _nothing

    def _rows(self, report: Report) -> pd.DataFrame:
        return self.rows(report) if self.rows else report.compared(self.data)

    def can_draw(self, report: Report) -> bool:
        """Whether a report has the data for it."""
        return (
            report.ran(*self.studies)
            and set(self.instances) <= set(report.folder.manifest["instances"])
            and len(self._rows(report)) > 0
        )

    def picture(self, report: Report, *, shown: bool = True) -> Picture:
        """Draw it, with a note on any method that the user named and that it lacks."""
        rows = self._rows(report)
        named = report.chosen or [report.method(name) for name in report.settings["methods"]]
        present = set(rows.get("method", named))
        lacking = ", ".join(name_of(method) for method in named if method not in present)
        notes = [f"{lacking} ({self.absent})"] if lacking else []
        picture = Picture(
            name=self.name,
            figure=self.draw(report),
            caption=with_left_out(self.caption(report).strip(), notes),
            data=self.data.name,
            shown=shown,
            left_out=notes,
            rows=self.drawn(report) if self.drawn else rows,
        )
        return picture.with_waiting(rows["waiting"]) if self.shows_times else picture


class Answer(Enum):
    """The paragraphs that open the page, in their order."""

    HOLDS = "What holds."
    FAILS = "What does not."
    ADDED = "What we add."


Sentence = tuple[Answer, str]


@dataclass(frozen=True)
class Topic:
    """A section of the page, with its figures, its lines of findings and its part of the summary.

    A report has it if it ran the `studies`, or without any, if it can draw the first figure. Only
    then are its functions called, so they need not allow for older or partial folders.
    """

    title: str
    plots: Sequence[Plot]
    blocks: Callable[[Report], Iterable[Block]]
    findings: Callable[[Report], Iterable[str]] = _nothing
    studies: tuple[Study[Any], ...] = ()
    summary: Callable[[Report], Iterable[Sentence]] = _nothing

    def is_in(self, report: Report) -> bool:
        """Whether a report has the data for it."""
        return report.ran(*self.studies) if self.studies else self.plots[0].can_draw(report)
