"""A stored report as its figures see it, and what a figure and a topic of the page declare."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import pandas as pd
from matplotlib.figure import Figure

from ...harness.methods.identity import Identity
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
        self.folder, self.chosen = folder, chosen
        self.looks = Looks(map(Identity.parse, folder.manifest["methods"]))
        self._studies = studies_of(folder)
        self.settings = cast(ReportSettings, folder.manifest["settings"])
        stored = [t for study in self._studies for t in study.tables if t.name in folder.cells]
        self._tables = {schema: folder.table(schema) for schema in stored}
        for table in self._tables.values():
            if "method" in table:
                table["method"] = pd.Series(map(Identity.parse, table["method"]), dtype=object)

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
        return (
            table[table["method"].isin(self.chosen)] if self.chosen and "method" in table else table
        )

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
        names = self.table(schema)["instance"].unique() if self.ran(facts.STUDY) else []
        return " ".join(f"{self.title_of(name)}: {self.size_of(name)}." for name in names)


@dataclass(frozen=True)
class Plot:
    """A figure, whose files are figures/NAME.pdf and so on, and whose numbers are in `data`.

    It needs the `studies` on the `instances` that are named, or else on all. It shows the
    `optional` ones too if they were run. `rows` gives those that it draws, by default all that are
    about the chosen methods, and `absent` says why a method may have none.
    """

    name: str
    studies: tuple[Study[Any], ...]
    data: Schema
    draw: Callable[[Report], Figure]
    caption: Callable[[Report], str]
    instances: tuple[str, ...] = ()
    optional: tuple[Study[Any], ...] = ()
    rows: Callable[[Report], pd.DataFrame] | None = None
    absent: str = "no run of it is stored for this figure"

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
        named = report.chosen or list(map(Identity.parse, report.settings["methods"]))
        drawn = set(self._rows(report).get("method", named))
        lacking = ", ".join(name_of(method) for method in named if method not in drawn)
        notes = [f"{lacking} ({self.absent})"] if lacking else []
        caption = with_left_out(self.caption(report).strip(), notes)
        return Picture(self.name, self.draw(report), caption, self.data.name, shown, notes)


@dataclass(frozen=True)
class Topic:
    """A section of the page, with its figures and its lines of findings.

    A report has it if it ran the `studies`, or without any, if it can draw the first figure. Only
    then are `blocks` and `findings` called, so they need not allow for older or partial folders.
    """

    title: str
    plots: Sequence[Plot]
    blocks: Callable[[Report], Iterable[Block]]
    findings: Callable[[Report], Iterable[str]] = lambda _: ()
    studies: tuple[Study[Any], ...] = ()

    def is_in(self, report: Report) -> bool:
        """Whether a report has the data for it."""
        return report.ran(*self.studies) if self.studies else self.plots[0].can_draw(report)
