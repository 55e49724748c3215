"""A stored report as its figures see it, and what a figure and a topic of the page declare."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import pandas as pd
from matplotlib.figure import Figure

from ...harness.methods.identity import Identity
from ...paper.settings import OWN
from ...paper.studies import studies_of
from ...paper.study import ReportSettings, Study
from ...storage.folders import Folder
from ...storage.tables import Schema
from ..document import Block, Picture
from ..style import Looks

S = TypeVar("S")


class Report:
    """A stored report, whose settings and tables are checked and loaded once, here.

    Methods that are `left_out` are in none of the comparisons.
    """

    def __init__(self, folder: Folder, left_out: Sequence[Identity] = ()) -> None:
        self.folder, self.left_out, self.looks = folder, left_out, Looks()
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
        """A table without the methods that are left out."""
        table = self.table(schema)
        return table[~table["method"].isin(self.left_out)]

    def title_of(self, instance: str) -> str:
        return self.settings["instance"] if instance == OWN else instance.capitalize()


@dataclass(frozen=True)
class Plot:
    """A figure, whose files are figures/NAME.pdf and .png, and whose rows are in `data`.

    It needs the `studies` on the `instances` that are named, or else on all. It shows the
    `optional` ones too if they were run.
    """

    name: str
    studies: tuple[Study[Any], ...]
    data: Schema
    draw: Callable[[Report], Figure]
    caption: Callable[[Report], str]
    instances: tuple[str, ...] = ()
    optional: tuple[Study[Any], ...] = ()
    has_rows: Callable[[Report], bool] = lambda _: True

    def can_draw(self, report: Report) -> bool:
        return (
            report.ran(*self.studies)
            and set(self.instances) <= set(report.folder.manifest["instances"])
            and self.has_rows(report)
        )

    def picture(self, report: Report, *, shown: bool = True) -> Picture:
        return Picture(
            self.name, self.draw(report), self.caption(report), self.data.name, shown=shown
        )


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
