"""The section on rounding floors: how they depend on the precision and the condition number."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...harness.methods.identity import Identity
from ...paper.studies.floors import FLOOR_OMEGA, FLOOR_WARMUP
from ..document import Picture, Section, Table, number
from ..style import Looks, legend, name_of, panels


def section(floors: pd.DataFrame, looks: Looks) -> Section:
    """The figure, and for each method the power of the condition number that it loses."""
    by_bits = floors[floors["instance"] == floors["instance"].mode()[0]]
    by_condition = floors[floors["bits"] == floors["bits"].mode()[0]]
    caption = (
        "The err at which each method stagnates on Hilbert instances, with eps = 2^(1 − bits) and "
        f"cond the condition number of each A_i. The relaxations take ω = {FLOOR_OMEGA} "
        f"after {FLOOR_WARMUP} sweeps. A method that breaks down has no point."
    )
    rows = []
    for method, own in floors.groupby("method", sort=False):
        line = by_condition[by_condition["method"] == method].dropna(subset="lost")
        x, y = np.log(line[["condition", "lost"]].to_numpy().T)
        ratios = {power: own["lost"] / own["condition"] ** power for power in (1, 2)}
        rows.append({
            "Method": name_of(Identity.parse(method)),
            "Power of cond": f"{np.polyfit(x, y, 1)[0]:.1f}" if len(line) > 1 else "–",
            "Floor ÷ eps·cond": f"{number(ratios[1].min(), 2)} to {number(ratios[1].max(), 2)}",
            "Floor ÷ eps·cond²": f"{number(ratios[2].min(), 2)} to {number(ratios[2].max(), 2)}",
            "Breakdowns": f"{(own['status'] == 'breakdown').sum()} of {len(own)}",
        })  # fmt: skip
    text = (
        "Algorithms 2 to 6 and Log-OR factor Gram sums of half-scaled matrices, whose condition "
        "number is cond². Algorithm 1 and the stable variants factor those of the scaled matrices, "
        "which tend to multiples of the identity. A floor near eps·cond² is the stagnation of "
        "Figure 3, and one near eps·cond is what the stable variants reach in its place. The power "
        "is the slope of a line through each method's points in the right panel."
    )
    picture = Picture("floors", _figure(by_bits, by_condition, looks), caption, "floors")
    return Section("Rounding floors", [picture, text, Table(pd.DataFrame(rows))])


def _figure(by_bits: pd.DataFrame, by_condition: pd.DataFrame, looks: Looks) -> Figure:
    figure, (left, right) = panels(2, height=3.2)
    for panel, rows, x in (left, by_bits, "bits"), (right, by_condition, "condition"):
        for method, own in rows.sort_values(x, kind="stable").groupby("method", sort=False):
            panel.plot(own[x], own["floor"], **looks(Identity.parse(method), lw=0.6))
        points = rows.drop_duplicates(x).sort_values(x)
        for power, label, line in (1, "eps·cond", "--"), (2, "eps·cond²", ":"):
            level = 2.0 ** (1 - points["bits"]) * points["condition"] ** power
            panel.plot(points[x], level, line, color="0.2", label=label)
        panel.set_yscale("log")
    left.set(
        title=f"cond = {by_bits['condition'].iloc[0]:,.0f}",
        xlabel="bits of the mantissa (float64 has 53)",
        xticks=by_bits["bits"].unique(),
        ylabel="err at the floor",
    )
    right.set(title=f"{by_condition['bits'].iloc[0]} bits", xlabel="cond", xscale="log")
    legend(figure)
    return figure
