"""Observed rates against ρ(ω)."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ... import theory
from ...paper.claims import CLAIMS
from ...paper.studies import facts, positivity, rates
from ...paper.studies.rates import FLOAT64_BITS
from ...rates import DECADES
from ..document import Block, Table, number, with_left_out
from ..layout import columns_for, finish, label_rows, new_figure
from ..style import ink, name_of, plain
from .source import Answer, Plot, Report, Sentence, Topic
from .statements import instances_with

JUDGED = (
    f"A line is fitted to log err over the last {DECADES} decades of each run, after the "
    "warm-up and clear of any rounding floor; at the optimal ω the model is t·ρᵗ. The fit is "
    "judged by its residuals alone, and a poor one gives no rate. A run that gives none in float64 "
    f"is made again with {rates.PRECISE_BITS} bits if it is small and real, and fitted over its "
    f"last {rates.PRECISE_DECADES} decades."
)
UNJUDGED = (
    f"A line is fitted to log err over the last {DECADES} decades of each run. In a folder "
    "of this version the fits were not judged: one that crosses a rounding floor gives a false "
    "rate."
)
NEAR = 0.05  # of ω to the optimal one, where two eigenvalues meet and a fit is less sure
# In inches: a row of panels with their deviations, and all rows together.
STRIP_HEIGHT = 3.8
MOST_HEIGHT = 7.2


def _fitted(report: Report) -> pd.DataFrame:
    return report.compared(rates.TABLE).dropna(subset="observed")


def _figure(report: Report) -> Figure:
    """The curve ρ(ω) with the observed rates on it, and their deviations from it below."""
    fits, problems = report.compared(rates.TABLE), report.table(facts.TABLE)
    figure, pairs = _paired_panels(len(problems))
    grid = np.linspace(np.clip(fits["omega"].min(), 0.001, 1), 1.999, 1000)
    for (top, bottom), problem in zip(pairs, problems.itertuples(), strict=True):
        top.plot(grid, theory.rho(grid, problem.beta2), color=ink(0.65), label="ρ(ω)", zorder=1.9)
        bottom.axhline(0, color=ink(0.65), lw=0.8)
        _draw_fits(top, bottom, fits[fits["instance"] == problem.instance], report)
        for panel in top, bottom:
            panel.axvline(problem.omega_opt, color=ink(0.5), ls=":", label="optimal ω")
        top.set_title(f"{plain(report.title_of(problem.instance))}, β² = {problem.beta2:.3f}")
        bottom.set_xlabel("ω")
    label_rows([top for top, _ in pairs], "rate per iteration")
    label_rows([bottom for _, bottom in pairs], "deviation")
    methods = [Line2D([], [], **report.looks(m, ls="")) for m in _fitted(report)["method"].unique()]
    finish(figure, methods + _precisions(fits))
    return figure


def _paired_panels(count: int) -> tuple[Figure, list[tuple[Axes, Axes]]]:
    """Make a tall panel above a flat one for each instance, side by side where they fit."""
    columns = columns_for(count)
    strips = math.ceil(count / columns)
    figure = new_figure(min(STRIP_HEIGHT, MOST_HEIGHT / strips), strips)
    axes = figure.subplots(2 * strips, columns, squeeze=False, height_ratios=[2, 1] * strips)
    pairs = list(zip(axes[::2].flat, axes[1::2].flat, strict=True))
    for top, bottom in pairs[:count]:
        top.sharex(bottom)
        top.tick_params(labelbottom=False)
    for top, bottom in pairs[count:]:
        top.remove()
        bottom.remove()
    return figure, pairs[:count]


def _draw_fits(top: Axes, bottom: Axes, fits: pd.DataFrame, report: Report) -> None:
    for (method, bits), own in fits.groupby(["method", "bits"], sort=False):
        look = report.looks(method, ls="", label=None)
        if bits != FLOAT64_BITS:
            look["markerfacecolor"] = look["color"]
        top.plot(own["omega"], own["observed"], **look)
        bottom.plot(own["omega"], own["deviation"], **look)
        predicted = own.dropna(subset="own_rho").sort_values("omega")
        if len(predicted):
            label = f"{report.looks(method)['label']}: its own prediction"
            dashes: dict[str, Any] = {"ls": "--", "lw": 0.9, "marker": "_", "color": look["color"]}
            top.plot(predicted["omega"], predicted["own_rho"], label=label, **dashes)


def _precisions(fits: pd.DataFrame) -> list[Line2D]:
    """The legend's entries for hollow and filled marks, if any are filled."""
    if (fits["bits"] == FLOAT64_BITS).all():
        return []
    entries = []
    for bits in sorted(fits["bits"].unique()):
        if bits == FLOAT64_BITS:
            face, label = "none", "hollow: float64"
        else:
            face, label = ink(0.65), f"filled: {bits} bits"
        entries.append(Line2D([], [], marker="o", ls="", color=ink(0.65), mfc=face, label=label))
    return entries


def _caption(report: Report) -> str:
    sentences = [report.instances_in(rates.TABLE)]
    for status, verdict in (positivity.SPANS, "Within"), (positivity.WITNESSED, "Outside"):
        names = ", ".join(map(report.title_of, instances_with(status, report)))
        if names:
            sentences.append(f"{verdict} the hypothesis of Theorem 3.3: {names}.")
    sentences.append(JUDGED if report.settings_of(rates.STUDY)["higher_precision"] else UNJUDGED)
    fits = report.compared(rates.TABLE)
    if fits["own_rho"].count():
        sentences.append("A method that predicts its own rate has its deviation from that.")
    unfitted = set(fits["method"]) - set(_fitted(report)["method"])
    notes = [f"{name_of(method)}, as no run gave a rate" for method in sorted(unfitted)]
    return with_left_out(" ".join(sentences), notes)


PLOT = Plot(
    name="rates",
    studies=(facts.STUDY, rates.STUDY),
    optional=(positivity.STUDY,),
    data=rates.TABLE,
    draw=_figure,
    caption=_caption,
    drawn=_fitted,
    absent="a method is held to ρ(ω) only if it takes an ω and claims that rate, by relaxed and "
    "follows_rho; any other is drawn only if its diagnostics give an omega or a rho",
)


def _against_rho(report: Report) -> pd.DataFrame:
    """The runs that have a rate and are held to the paper's, each with the size of its `gap`."""
    fits = report.compared(rates.TABLE).dropna(subset="deviation")
    return fits[fits["own_rho"].isna()].assign(gap=lambda rows: rows["deviation"].abs())


def _findings(report: Report) -> Iterator[str]:
    fits = _against_rho(report)
    if fits.empty:
        return
    text = (
        f"In {len(fits)} runs the observed rate is within {fits['gap'].median():.1g} of ρ(ω) at "
        "the median."
    )
    within = fits[fits["instance"].isin(instances_with(positivity.SPANS, report))]
    subsets = {
        "that meet the hypothesis of Theorem 3.3": within,
        "with ω < 1": fits[fits["omega"] < 1],
    }
    for which, rows in subsets.items():
        if len(rows):
            largest = number(rows["gap"].max(), 2)
            text += f" In the {len(rows)} {which}, it is always within {largest}."
    yield text


def _summary(report: Report) -> Iterator[Sentence]:
    gaps = _against_rho(report)["gap"]
    if len(gaps):
        answer = Answer.HOLDS if gaps.median() < CLAIMS["slope"].high else Answer.FAILS
        text = (
            f"Observed rates of convergence differ from the paper's formula by {gaps.median():.1g} "
            f"at the median of {len(gaps)} runs."
        )
        yield answer, text


def _blocks(report: Report) -> list[Block]:
    """The figure, and for each instance a summary and every fit."""
    fits = report.compared(rates.TABLE)
    blocks: list[Block] = [PLOT.picture(report)]
    for problem in report.table(facts.TABLE).itertuples():
        own = fits[fits["instance"] == problem.instance]
        name = report.title_of(problem.instance)
        near = (own["omega"] - problem.omega_opt).abs() <= NEAR
        deviation = own["deviation"].abs()
        text = (
            f"{name}: {own['observed'].count()} of {len(own)} runs have a rate. The largest "
            f"deviation from ρ(ω) is {_largest(deviation[~near])} away from the optimal ω, and "
            f"{_largest(deviation[near])} within {NEAR} of it."
        )
        higher = deviation[own["bits"] != FLOAT64_BITS]
        if higher.count():
            text += f" Of the {higher.count()} rates in higher precision, it is {_largest(higher)}."
        blocks += [text, Table(_rows(own), folded=f"{name}: every fit", data=rates.TABLE.name)]
    return blocks


def _largest(deviations: pd.Series) -> str:
    return f"{deviations.max():.4f}" if deviations.count() else "not measured"


def _rows(fits: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "Method": fits["method"].map(name_of),
            "ω": fits["omega"].map("{:.3f}".format),
            "ρ(ω)": fits["rho"].map("{:.4f}".format).replace("nan", "–"),
            "Observed": fits["observed"].map("{:.4f}".format).replace("nan", "–"),
            "Deviation": fits["deviation"].map("{:+.4f}".format).replace("+nan", "–"),
            "Precision": [
                "float64" if bits == FLOAT64_BITS else f"{bits} bits" for bits in fits["bits"]
            ],
            "Sweeps fitted, or why none": [
                row.note or f"{row.first:.0f} to {row.last:.0f}" for row in fits.itertuples()
            ],
        }
    )


TOPIC = Topic("Observed rates against ρ(ω)", [PLOT], _blocks, _findings, summary=_summary)
