"""A stored report as its figures see it, and what a figure and a topic of the page declare."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import pandas as pd
from matplotlib.figure import Figure

from ...harness.methods.identity import Identity
from ...paper.settings import OWN
from ...paper.study import ReportSettings, Study
from ...storage.folders import Folder
from ...storage.tables import Schema
from ..document import Picture, Section
from ..style import Looks

S = TypeVar("S")


@dataclass
class Report:
    """An upgraded folder. Methods that are `left_out` are in none of the comparisons."""

    folder: Folder
    left_out: Sequence[Identity] = ()
    looks: Looks = field(default_factory=Looks)
    _tables: dict[Schema, pd.DataFrame] = field(default_factory=dict)

    @property
    def settings(self) -> ReportSettings:
        return cast(ReportSettings, self.folder.manifest["settings"])

    def ran(self, study: Study[Any]) -> bool:
        """Whether a study was run, and gave rows."""
        has_rows = all(table.name in self.folder.cells for table in study.tables)
        return has_rows and study.name in self.settings["studies"]

    def settings_of(self, study: Study[S]) -> S:
        return self.settings["studies"][study.name]

    def table(self, schema: Schema) -> pd.DataFrame:
        """A whole table. Its column `method`, if it has one, holds identities."""
        if schema not in self._tables:
            table = self._tables[schema] = self.folder.table(schema)
            if "method" in table:
                table["method"] = pd.Series(map(Identity.parse, table["method"]), dtype=object)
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
            all(map(report.ran, self.studies))
            and set(self.instances) <= set(report.folder.manifest["instances"])
            and self.has_rows(report)
        )

    def picture(self, report: Report, *, shown: bool = True) -> Picture:
        return Picture(
            self.name, self.draw(report), self.caption(report), self.data.name, shown=shown
        )


@dataclass(frozen=True)
class Topic:
    """A part of the page: its figures, the sections that show them, and its lines of findings."""

    plots: Sequence[Plot]
    sections: Callable[[Report], Iterable[Section]]
    findings: Callable[[Report], Iterable[str]] = lambda _: ()
