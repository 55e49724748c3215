"""Observed rates against ρ(ω)."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ... import theory
from ...paper.studies import facts, rates
from ...paper.studies.rates import FLOAT64_BITS
from ...rates import DECADES
from ..document import Block, Table, with_left_out
from ..layout import columns_for, finish, new_figure
from ..style import ink, name_of, plain
from .source import Plot, Report, Topic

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


def _fitted(report: Report) -> pd.DataFrame:
    return report.compared(rates.TABLE).dropna(subset="observed")


def _figure(report: Report) -> Figure:
    """The curve ρ(ω) with the observed rates on it, and their deviations from it below."""
    fits, problems = report.compared(rates.TABLE), report.table(facts.TABLE)
    columns = columns_for(len(problems))
    strips = len(problems) // columns
    figure = new_figure(4.2 if columns > 1 else 3.4, strips)
    axes = figure.subplots(2 * strips, columns, squeeze=False, height_ratios=[2, 1] * strips)
    grid = np.linspace(min(1, fits["omega"].min()), 1.999, 1000)
    for top, bottom, problem in zip(
        axes[::2].flat, axes[1::2].flat, problems.itertuples(), strict=True
    ):
        top.sharex(bottom)
        top.tick_params(labelbottom=False)
        top.plot(grid, theory.rho(grid, problem.beta2), color=ink(0.65), label="ρ(ω)", zorder=1.9)
        bottom.axhline(0, color=ink(0.65), lw=0.8)
        rows = fits[fits["instance"] == problem.instance]
        for (method, bits), own in rows.groupby(["method", "bits"], sort=False):
            look = report.looks(method, ls="")
            if bits != FLOAT64_BITS:
                look["markerfacecolor"] = look["color"]
            top.plot(own["omega"], own["observed"], **look | {"label": None})
            bottom.plot(own["omega"], own["deviation"], **look | {"label": None})
        for panel in top, bottom:
            panel.axvline(problem.omega_opt, color=ink(0.5), ls=":", label="optimal ω")
        top.set(
            title=f"{plain(report.title_of(problem.instance))}, β² = {problem.beta2:.3f}",
            ylabel="rate per iteration",
        )
        bottom.set(xlabel="ω", ylabel="deviation")
    precisions = [
        Line2D([], [], marker="o", ls="", color=ink(0.65), mfc=face, label=label)
        for bits in sorted(fits["bits"].unique())
        for face, label in [
            ("none", "hollow: float64")
            if bits == FLOAT64_BITS
            else (ink(0.65), f"filled: {bits} bits")
        ]
    ]
    methods = [Line2D([], [], **report.looks(m, ls="")) for m in _fitted(report)["method"].unique()]
    finish(figure, methods + (precisions if (fits["bits"] != FLOAT64_BITS).any() else []))
    return figure


def _caption(report: Report) -> str:
    caption = JUDGED if report.settings_of(rates.STUDY)["higher_precision"] else UNJUDGED
    unfitted = set(report.compared(rates.TABLE)["method"]) - set(_fitted(report)["method"])
    return with_left_out(
        f"{report.instances_in(rates.TABLE)} {caption}",
        [f"{name_of(method)}, as no run gave a rate" for method in sorted(unfitted)],
    )


PLOT = Plot(
    name="rates",
    studies=(facts.STUDY, rates.STUDY),
    data=rates.TABLE,
    draw=_figure,
    caption=_caption,
    absent="a method is held to ρ(ω) only if it takes an ω and claims that rate, by relaxed and "
    "follows_rho",
)


def _findings(report: Report) -> Iterator[str]:
    if len(fits := report.compared(rates.TABLE)["deviation"].dropna()):
        yield (
            f"In {len(fits)} runs the observed rate is within {fits.abs().median():.1g} of ρ(ω) "
            "at the median."
        )


def _blocks(report: Report) -> list[Block]:
    """The figure, and for each instance a summary and every fit."""
    fits = report.compared(rates.TABLE)
    blocks: list[Block] = [PLOT.picture(report)]
    for problem in report.table(facts.TABLE).itertuples():
        own, name = fits[fits["instance"] == problem.instance], report.title_of(problem.instance)
        near, deviation = (own["omega"] - problem.omega_opt).abs() <= NEAR, own["deviation"].abs()
        text = (
            f"{name}: {deviation.count()} of {len(own)} runs have a rate. The largest deviation "
            f"from ρ(ω) is {_largest(deviation[~near])} away from the optimal ω, and "
            f"{_largest(deviation[near])} within {NEAR} of it."
        )
        if (higher := deviation[own["bits"] != FLOAT64_BITS]).count():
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
            "ρ(ω)": fits["rho"].map("{:.4f}".format),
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


TOPIC = Topic("Observed rates against ρ(ω)", [PLOT], _blocks, _findings)
