"""Contraction in the Hilbert metric: Birkhoff's ratios, and the bounds of Theorems 2.5 and 3.6."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...paper.studies import contraction, ratios
from ...paper.studies.contraction import LEAST_DISTANCE, OVER, PLAIN, UNDER
from ..document import Block, Table, number
from ..layout import finish, label_rows, panels, plain_log_ticks
from ..style import ink, visible
from .source import Answer, Plot, Report, Sentence, Topic

THEOREMS = {"Theorem 2.5": [PLAIN], "Theorem 3.6": [UNDER, OVER]}
LOOKS = {
    PLAIN: {"color": "#0072B2", "marker": "o", "label": "ω = 1"},
    UNDER: {"color": "#E69F00", "marker": "s", "label": "ω = 0.5"},
    OVER: {"color": "#009E73", "marker": "D", "label": "ω halfway from 1 to its bound"},
}
# Two searches agree if their ratios differ by at most this. Each converges to 1e-12 in Δ.
SAME_RATIO = 1e-8


def _curves(report: Report) -> pd.DataFrame:
    rows = report.table(contraction.TABLE)
    return rows[rows["distance"] >= LEAST_DISTANCE]


def _figure(report: Report) -> Figure:
    by_instance = _curves(report).groupby("instance", sort=False)
    figure, axes = panels(len(by_instance) * len(THEOREMS), 2, height=2.1)
    unused = iter(axes)
    for instance, rows in by_instance:
        for theorem, settings in THEOREMS.items():
            panel = next(unused)
            _draw(panel, rows[rows["setting"].isin(settings)])
            panel.set_title(f"{theorem}\n{instance}, Λ = {rows['ratio'].iloc[0]:.2f}")
    label_rows(axes, "Hilbert distance of Y")
    finish(figure, [Line2D([], [], color=ink(0.65), ls="--", lw=0.9, label="the theorem's bound")])
    return figure


def _draw(panel: Axes, rows: pd.DataFrame) -> None:
    for (setting, _), run in rows.groupby(["setting", "start"], sort=False):
        look = LOOKS[setting]
        colour = visible(look["color"])
        marks: dict[str, Any] = {"marker": look["marker"], "mfc": "none", "ms": 3.5, "markevery": 5}
        panel.plot(run["sweep"], run["distance"], color=colour, lw=1, label=look["label"], **marks)
        panel.plot(run["sweep"], run["bound"], "--", color=colour, lw=0.7)
    panel.set(yscale="log", xlabel="iterations", xlim=(0, None))
    plain_log_ticks(panel.yaxis, most=6)


def _caption(report: Report) -> str:
    starts = ", ".join(map(str, report.settings_of(contraction.STUDY)["starts"]))
    return (
        "The distance of Geodesic-OR's Y to the solution in the Hilbert metric, on two positivity "
        f"improving maps, from starts at the distances {starts}. At ω = 1 the method is the plain "
        "iteration. Theorem 3.6 states no bound, so the dashed line is that of its proof. A curve "
        f"ends where the distance falls below {number(LEAST_DISTANCE)}."
    )


PLOT = Plot(
    name="contraction",
    studies=(contraction.STUDY,),
    data=contraction.TABLE,
    draw=_figure,
    caption=_caption,
    drawn=_curves,
)


def _tightness(report: Report) -> pd.DataFrame:
    """For each instance and ω, how close the runs come to their bounds, and the two last rates."""
    rows = []
    for (instance, _), runs in _curves(report).groupby(["instance", "setting"], sort=False):
        later = runs[runs["sweep"] > 0]
        last_steps = runs.groupby("start")[["distance", "bound"]].agg(
            lambda x: x.iloc[-1] / x.iloc[-2]
        )
        rows.append(
            {
                "Map": instance,
                "ω": f"{runs['omega'].iloc[0]:.3f}",
                "Largest distance ÷ bound": number((later["distance"] / later["bound"]).max()),
                "Last rate of the distance": f"{last_steps['distance'].median():.3f}",
                "Of the bound": f"{last_steps['bound'].median():.3f}",
            }
        )
    return pd.DataFrame(rows)


def _ratios(report: Report) -> pd.DataFrame:
    """The maps, with the `gap` of Λ₁ and Λ₂, and whether the theorem `covers` the optimal ω."""
    maps = report.table(ratios.TABLE)
    return maps.assign(
        gap=(maps["lambda1"] - maps["lambda2"]).abs(),
        excess=maps["lambda1"] * maps["lambda2"] / maps["beta2"],
        covers=maps["omega_opt"] < maps["bound"],
    )


def _families(maps: pd.DataFrame) -> pd.DataFrame:
    rows = [
        {
            "Family": family,
            "Λ₁": f"{own['lambda1'].median():.6f}",
            "Λ₂": f"{own['lambda2'].median():.6f}",
            "Largest gap": number(own["gap"].max(), 1),
            "β²": f"{own['beta2'].median():.3f}",
            "Λ₁Λ₂ ÷ β²": f"{own['excess'].median():.2f}",
            "Optimal ω": f"{own['omega_opt'].median():.3f}",
            "Theorem 3.6: ω <": f"{own['bound'].median():.3f}",
            "Covered": f"{own['covers'].sum()} of {len(own)}",
        }
        for family, own in maps.groupby("instance", sort=False)
    ]
    return pd.DataFrame(rows)


def _coverage(maps: pd.DataFrame) -> str:
    text = f"Theorem 3.6 covers the optimal ω on {maps['covers'].sum()} of the {len(maps)} maps"
    if not maps["covers"].any():
        return f"{text}."
    return (
        f"{text}, and the largest that it covers is {maps['omega_opt'][maps['covers']].max():.2f}."
    )


def _findings(report: Report) -> Iterator[str]:
    maps = _ratios(report)
    yield (
        f"On {len(maps)} positivity improving maps, Λ₁ and Λ₂ differ by at most "
        f"{number(maps['gap'].max(), 1)}. The global rate Λ₁Λ₂ of Theorem 2.5 is "
        f"{maps['excess'].min():.2g} to {maps['excess'].max():.2g} times the local rate β². "
        + _coverage(maps)
    )


def _summary(report: Report) -> Iterator[Sentence]:
    maps = _ratios(report)
    agreeing = (maps["gap"] <= SAME_RATIO).sum()
    text = (
        "The paper could not settle whether its two contraction ratios Λ₁ and Λ₂ are equal. We "
        f"prove that they are, and searches for the two agree on {agreeing} of {len(maps)} maps."
    )
    yield Answer.ADDED, text


def _blocks(report: Report) -> list[Block]:
    maps = _ratios(report)
    return [
        "Theorems 2.5 and 3.6 rest on the ratios Λ₁ and Λ₂ by which Φ and Φ* contract the Hilbert "
        "metric. They are equal, as docs/proof.md proves, so we write Λ for both. For a positive "
        "matrix Λ has a formula. Otherwise it comes from a search, and is a lower bound.",
        PLOT.picture(report),
        "A bound is tight where the distance comes close to it, and pessimistic where it falls "
        "more slowly than the distance does.",
        Table(_tightness(report)),
        f"The next table has medians, and Λ₁ and Λ₂ are found apart. {_coverage(maps)} It is "
        "covered exactly when Λ² + β² < 1, so never if β² is ½ or more.",
        Table(_families(maps)),
    ]


TOPIC = Topic(
    "Contraction in the Hilbert metric",
    [PLOT],
    _blocks,
    _findings,
    studies=(contraction.STUDY, ratios.STUDY),
    summary=_summary,
)
