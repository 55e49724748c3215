"""The section on other packages."""

from __future__ import annotations

import math
from typing import Any

import pandas as pd

from ..document import Picture, Section, Table, milliseconds, number
from ..style import Looks
from . import figures


def section(points: pd.DataFrame, runs: int, looks: Looks) -> Section:
    """A table for each kind of problem, and the work-precision figure."""
    if "instance" not in points:  # version 1 had Tyler's estimator only, and no paired ratios
        sizes = points["k"].map("{:,}".format) + " × " + points["n"].astype(str)
        ours = points["time_median"].where(points["solver"] == "opbench")
        ratio = points["time_median"] / ours.groupby([sizes, points["share"]]).transform("max")
        points = points.assign(instance=sizes, group="Tyler's estimator", ratio=ratio)
    blocks: list[Any] = [
        "Milliseconds for a whole call to err ≤ 1e-10 on one thread, mean ± standard "
        f"deviation of {runs} runs that take turns. One residual scores every answer, and each "
        "peer gets its best settings and the fewest iterations that reach it. The speed-up is "
        "against the fastest peer. A time with no ± is of one run. robustat-py is compiled, as "
        "is opbench's kernel if the environment names one; the others are NumPy."
    ]
    for group, cases in points[points["share"] == 1].groupby("group", sort=False):
        rows = []
        for instance, own in cases.groupby("instance", sort=False):
            row = {group: instance.removesuffix(", " + group.rpartition(", ")[2])} | {
                e.solver: milliseconds(e.time_mean, e.time_std) if e.status == "ok" else e.status
                for e in own.itertuples()
            }
            ratios = own.set_index("solver")["ratio"]
            peers = ratios[~ratios.index.str.startswith(("opbench", "plain NumPy"))]
            speedups = {"Speed-up": peers.min()}
            if "statsmodels" in peers and len(peers) > 1:
                speedups["Over statsmodels"] = peers["statsmodels"]
            rows.append(
                row | {name: number(x) + "×" * math.isfinite(x) for name, x in speedups.items()}
            )
        blocks.append(Table(pd.DataFrame(rows).fillna("")))
    absent = points[points["status"] != "ok"].drop_duplicates(["solver", "message"])
    blocks += [f"{r.solver}: {r.status} at {r.instance} ({r.message})" for r in absent.itertuples()]
    curves = points[
        (points["status"] == "ok")
        & points["instance"].isin(points.loc[points["share"] < 1, "instance"])
    ]
    if len(curves):
        caption = "Time against the error reached with that effort, and with parts of it."
        blocks.append(Picture("peers", figures.work_precision(curves, looks), caption, "peers"))
    return Section("Beside other packages", blocks)
