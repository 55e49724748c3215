"""Tables of methods by case, for the page and as LaTeX files that a paper can input."""

from collections.abc import Iterable, Mapping

import matplotlib
import numpy as np
import pandas as pd

from ..harness.methods.identity import Identity
from ..storage.tables import to_csv
from . import latex
from .document import Attachment, Block, Table, busy_note, milliseconds
from .style import name_of
from .theme import PER_INCH


def method_table(
    name: str,
    caption: str,
    cells: pd.DataFrame,
    bold: pd.DataFrame,
    data: Mapping[str, bytes],
    was_busy: bool = False,
) -> list[Block]:
    """Lay out a table of text for the page, and attach it as tables/NAME.tex.

    `cells` and `bold` have a row for each method's identity. `data` has further files to attach.
    """
    methods = list(cells.index)
    names = [name_of(method) for method in methods]
    cells = cells.set_axis(names)
    forms = {name_of(method): _latex_name(method) for method in methods if method.latex}
    figure_width = PER_INCH["pt"] * matplotlib.rcParams["figure.figsize"][0]
    comment = " ".join(caption.replace("≤", "<=").replace("±", "+-").split())
    tex = latex.tabular(cells, bold.set_axis(names), comment, forms, min(latex.PAGE, figure_width))
    files = {**data, f"tables/{name}.tex": tex.encode("utf-8", "replace")}

    rows = cells.rename_axis(index="Method", columns=None).reset_index(allow_duplicates=True)
    bold_cells = frozenset((int(i), int(j) + 1) for i, j in np.argwhere(bold.to_numpy()))
    return [caption, Table(rows, bold=bold_cells), Attachment(files, was_busy)]


def _latex_name(method: Identity) -> str:
    """Join the user's LaTeX for a method with its parameters and settings, which stay text."""
    space = " " if method.tail.startswith(" ") else ""
    return method.latex + space + latex.escape(method.tail)


def time_table(
    times: pd.DataFrame, caption: str, name: str = "time", waiting: Iterable[float] = ()
) -> list[Block]:
    """Lay out wall times as mean ± standard deviation in milliseconds.

    `times` has a row for each cell: the `method` as an identity, the `case` that heads its column,
    and the `mean` and `std` in seconds. Where the mean is NaN, the cell shows the `status`.
    `waiting` is as for `busy_note`.
    """
    times = times[["method", "case", "mean", "std", "status"]].reset_index(drop=True)
    methods = pd.Index(list(dict.fromkeys(times["method"])), dtype=object)
    cases = list(dict.fromkeys(times["case"]))
    cells = pd.DataFrame("–", methods, cases)
    bold = pd.DataFrame(False, methods, cases)
    least = times.groupby("case")["mean"].min()
    for row in times.itertuples():
        place = methods.get_loc(row.method), cases.index(row.case)
        cells.iloc[place] = row.status if np.isnan(row.mean) else milliseconds(row.mean, row.std)
        bold.iloc[place] = row.mean == least[row.case]
    data = {f"tables/{name}.csv": to_csv(times.assign(method=times["method"].map(str)))}
    busy = busy_note(waiting)
    caption = f"{caption} Bold marks the least mean. {busy}".rstrip()
    return method_table(name, caption, cells, bold, data, was_busy=bool(busy))
