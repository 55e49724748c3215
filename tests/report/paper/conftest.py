"""The reference report, as its figures and its page show it and as pandas reads its tables."""

import functools

import pandas as pd
import pytest

from opbench import report
from opbench.report import page
from opbench.report.document import Picture, Points, Table
from opbench.report.theme import theme
from opbench.storage import folders, legacy
from tests.helpers import ROOT

REFERENCE = ROOT / "reports/reference"


class Shown:
    """What a report shows, beside its tables."""

    def __init__(self, root):
        self.root = root

    def csv(self, name):
        return pd.read_csv(self.root / f"data/{name}.csv", dtype={"setting": str})

    @functools.cached_property
    def sections(self):
        with theme():
            return page._page(legacy.upgraded(folders.open_folder(self.root)), ())[1]

    def blocks(self, title, kind):
        (section,) = (s for s in self.sections if title in s.title)
        return [block for block in section.blocks if isinstance(block, kind)]

    def text(self, title):
        return " ".join(self.blocks(title, str))

    def tables(self, title):
        return [table.rows for table in self.blocks(title, Table)]

    def picture(self, name):
        pictures = (b for s in self.sections for b in s.blocks if isinstance(b, Picture))
        return next(picture for picture in pictures if picture.name == name)

    def axes(self, name):
        return self.picture(name).figure.axes

    @property
    def findings(self):
        return " ".join(next(b for b in self.sections[0].blocks if isinstance(b, Points)).items)

    def figure(self, name, **options):
        return report.figure(self.root, name, **options)


@pytest.fixture(scope="session")
def reference():
    return Shown(REFERENCE)


@pytest.fixture
def shown():
    return Shown
