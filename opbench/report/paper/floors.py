"""Rounding floors: how they depend on the precision and the condition number."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...paper.studies import floors
from ..document import Block, Table, number
from ..layout import finish, panels, plain_log_ticks
from ..style import ink, name_of
from .source import Plot, Report, Topic

CAPTION = (
    "The err at which each method stagnates on Hilbert instances, with eps = 2^(1 − bits) and "
    f"cond the condition number of each A_i. The relaxations take ω = {floors.FLOOR_OMEGA} "
    f"after {floors.FLOOR_WARMUP} sweeps. A method that breaks down has no point."
)


def _most_common(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """The rows with a column's most common value, along which the other column varies."""
    return rows[rows[column] == rows[column].mode()[0]]


def _drawn(report: Report) -> pd.DataFrame:
    table = report.compared(floors.TABLE)
    rows = _most_common(table, "instance").index.union(_most_common(table, "bits").index)
    return table.loc[rows].dropna(subset="floor")


def _figure(report: Report) -> Figure:
    table = report.compared(floors.TABLE)
    by_bits, by_condition = _most_common(table, "instance"), _most_common(table, "bits")
    figure, (left, right) = panels(2, height=3.2)
    for panel, rows, x in (left, by_bits, "bits"), (right, by_condition, "condition"):
        for method, own in rows.sort_values(x, kind="stable").groupby("method", sort=False):
            panel.plot(own[x], own["floor"], **report.looks(method, lw=0.6))
        points = rows.drop_duplicates(x).sort_values(x)
        for power, label, line in (1, "eps·cond", "--"), (2, "eps·cond²", ":"):
            level = 2.0 ** (1 - points["bits"]) * points["condition"] ** power
            panel.plot(points[x], level, line, color=ink(0.8), label=label)
        panel.set_yscale("log")
        plain_log_ticks(panel.yaxis)
    left.set(
        title=f"cond = {by_bits['condition'].iloc[0]:,.0f}",
        xlabel="bits of the mantissa (float64 has 53)",
        xticks=by_bits["bits"].unique(),
        ylabel="err at the floor",
    )
    right.set(title=f"{by_condition['bits'].iloc[0]} bits", xlabel="cond", xscale="log")
    plain_log_ticks(right.xaxis)
    finish(figure)
    return figure


PLOT = Plot(
    name="floors",
    studies=(floors.STUDY,),
    data=floors.TABLE,
    draw=_figure,
    caption=lambda _: CAPTION,
    drawn=_drawn,
    absent="only the fixed-point and stable methods run in other precisions",
)


def _blocks(report: Report) -> list[Block]:
    """Lay out the figure, and for each method the power of the condition number that it loses."""
    table = report.compared(floors.TABLE)
    by_condition = _most_common(table, "bits")
    rows = []
    for method, own in table.groupby("method", sort=False):
        line = by_condition[by_condition["method"] == method].dropna(subset="lost")
        x, y = np.log(line[["condition", "lost"]].to_numpy().T)
        rows.append(
            {
                "Method": name_of(method),
                "Power of cond": f"{np.polyfit(x, y, 1)[0]:.1f}" if len(line) > 1 else "–",
                "Floor ÷ eps·cond": _range(own["lost"] / own["condition"]),
                "Floor ÷ eps·cond²": _range(own["lost"] / own["condition"] ** 2),
                "Breakdowns": f"{(own['status'] == 'breakdown').sum()} of {len(own)}",
            }
        )
    text = (
        "Algorithms 2 to 6 and Log-OR factor Gram sums of half-scaled matrices, whose condition "
        "number is cond². Algorithm 1 and the stable variants factor those of the scaled matrices, "
        "which tend to multiples of the identity. A floor near eps·cond² is the stagnation of "
        "Figure 3, and one near eps·cond is what the stable variants reach in its place. The power "
        "is the slope of a line through each method's points in the right panel."
    )
    return [PLOT.picture(report), text, Table(pd.DataFrame(rows))]


def _range(values: pd.Series) -> str:
    return f"{number(values.min(), 2)} to {number(values.max(), 2)}"


TOPIC = Topic("Rounding floors", [PLOT], _blocks)
