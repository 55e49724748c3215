"""The paper's open problem: where the relaxations fail to converge, and how."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from ...harness.methods.identity import Identity
from ...paper.diagonal import OUTCOMES
from ...paper.studies import certificates as certificates_study
from ...paper.studies import chart as chart_study
from ...paper.studies import cycles as cycles_study
from ...paper.studies.chart import SIZE, WARMUP
from ..document import Block, Table, number
from ..layout import finish, label_rows, panels, plain_log_ticks
from ..style import ink, name_of
from .source import Answer, Plot, Report, Sentence, Topic

GEODESIC = Identity("geodesic-or")
SAFE = Identity("safe-geodesic-or")
FAILURES = ["cycle", "irregular", "breakdown"]
_SHADES = LinearSegmentedColormap.from_list(
    "", [(0, "#7FB2DC"), (0.8, "#BBD8EE"), (1, "white")]
).with_extremes(bad="0.75")


def _verdict(report: Report) -> str:
    """Whether Geodesic-OR cycles, and from which ω on."""
    proofs = _certificates(report)
    if proofs is not None and (proofs["status"] == "proved").any():
        return _proved_verdict(proofs[proofs["status"] == "proved"])
    chart, cycles = report.table(chart_study.TABLE), report.table(cycles_study.TABLE)
    on_map = chart.loc[chart["method"] == GEODESIC, "cycle"].any()
    if on_map or (cycles["status"] == "cycle").any():
        return "Numerically, Geodesic-OR does not converge globally for every ω below 2."
    return "Numerically, Geodesic-OR did not cycle."


def _proved_verdict(proved: pd.DataFrame) -> str:
    choices = [name for name in ("optimal", "adaptive") if name in set(proved["setting"])]
    among = f", at the {' and the '.join(choices)} ω too" if choices else ""
    least = np.floor(100 * proved["omega"].min()) / 100
    return (
        f"Geodesic-OR does not converge globally for every ω below 2: {len(proved)} examples are "
        f"proved to end in a cycle{among}. All have ω above {least:.2f}, so they do not show that "
        "the bound of Theorem 3.6 is sharp."
    )


def _summary(report: Report) -> Iterator[Sentence]:
    yield Answer.ADDED, _verdict(report)


def _findings(report: Report) -> Iterator[str]:
    chart = report.table(chart_study.TABLE)
    geodesic = chart[chart["method"] == GEODESIC]
    cold = geodesic[geodesic["warmup"] == 0]
    warm = geodesic[geodesic["warmup"] == WARMUP]
    best = cold[cold["setting"] == "optimal"]
    text = (
        f"{_verdict(report)} With no warm-up it cycles in {cold['cycle'].sum()} of "
        f"{cold['runs'].sum():,} runs on positive matrices, and in {best['cycle'].sum()} of "
        f"{best['runs'].sum()} at the optimal ω. After the paper's warm-up of {WARMUP} sweeps, "
        f"it cycles in {warm['cycle'].sum()} of {warm['runs'].sum():,}."
    )
    cycling = pd.to_numeric(geodesic.loc[geodesic["cycle"] > 0, "setting"], errors="coerce")
    if cycling.count():
        text += f" The least fixed ω at which a run cycles is {cycling.min():g}."
    yield text
    safe = chart[chart["method"] == SAFE]
    yield (
        f"With a safeguard, {safe['converged'].sum():,} of {safe['runs'].sum():,} runs converge, "
        f"{safe['slow'].sum()} are only slow, and {safe[FAILURES].sum().sum()} fail."
    )


def _totals(chart: pd.DataFrame) -> pd.DataFrame:
    totals = chart.groupby(["method", "warmup"], sort=False)[["runs", *OUTCOMES, "drifting"]].sum()
    totals = totals.reset_index()
    totals["method"] = totals["method"].map(name_of)
    return totals.rename(columns=str.capitalize).rename(columns={"Warmup": "Warm-up"})


def _with_adaptive_omega(chart: pd.DataFrame) -> str:
    runs = chart[chart["setting"] == "adaptive"]
    totals = runs.groupby("method", sort=False).sum(numeric_only=True)
    counts = "; ".join(
        f"{name_of(row.Index)} {row.cycle + row.irregular + row.breakdown} and {row.slow}"
        for row in totals.itertuples()
    )
    return (
        f"With the paper's adaptive ω, of {totals['runs'].iloc[0]} runs each, these many fail "
        f"and are slow: {counts}."
    )


def _examples(cycles: pd.DataFrame) -> pd.DataFrame:
    has_cycle = cycles["period"] > 0
    drift = cycles["drift"].where(has_cycle).round(4).abs()
    columns = {
        "K": cycles["instance"],
        "β²": cycles["beta2"].map("{:.6f}".format),
        "Theorem 3.6: ω <": cycles["bound"].map("{:.5f}".format),
        "ω": cycles["omega"].map("{:.5f}".format),
        "Outcome": cycles["status"],
        "Period": cycles["period"].where(has_cycle).map(number),
        "Multiplier": cycles["multiplier"].map(number),
        "Drift of log X a sweep": drift.map(number),
        "Sweeps with the safeguard": cycles["safe_sweeps"].map(number),
    }
    return pd.DataFrame(columns)


def _blocks(report: Report) -> list[Block]:
    """The proofs, the map, the outcomes behind it, and a cycle."""
    chart = report.table(chart_study.TABLE)
    return [
        "Section 3 of the paper asks whether Geodesic-OR converges globally for ω beyond the range "
        "of Theorem 3.6. The instances here are the "
        "matrices √Kᵢⱼ Eᵢⱼ of a positive K, whose map is positivity improving. On them Log-OR "
        "and the stable variants make the same iterates as Geodesic-OR and Cholesky-OR.",
        *_proofs(_certificates(report)),
        GLOBAL.picture(report),
        "Runs are followed up to scale. One cycles if it returns to an earlier point; it is "
        "irregular if it keeps moving while err has stopped falling, and otherwise slow. On a "
        "drifting cycle the scale of X grows or shrinks for ever, until solve overflows.",
        Table(_totals(chart)),
        _proved_share(chart),
        _with_adaptive_omega(chart),
        CYCLE.picture(report),
        Table(_examples(report.table(cycles_study.TABLE))),
    ]


def _proofs(certificates: pd.DataFrame | None) -> list[Block]:
    if certificates is None:
        return ["What follows is numerical evidence, not a proof."]
    rows = [
        {
            "Example": row.instance,
            "K": _short(json.loads(row.matrix)),
            "ω": f"{row.setting}, {row.omega:.6f}" if row.status == "proved" else row.setting,
            "Warm-up": row.warmup,
            "Result": row.status,
            "Period": number(row.period),
            "Contraction ≤": number(np.ceil(1000 * row.contraction) / 1000),
            "err ≥": number(np.floor(1000 * row.min_error) / 1000),
        }
        for row in certificates.itertuples()
    ]
    text = (
        "For each example that is marked as proved, this run has shown in ball arithmetic that the "
        "exact orbit from X = I and Y = I converges to a cycle, on which err stays above the "
        "bound. data/certificates.csv has the parameters, and opbench verify checks them again. "
        "10^E is taken entry by entry. The map below is in float64."
    )
    return [text, Table(pd.DataFrame(rows))]


def _short(K: list[list[int]]) -> str:
    """Write a matrix of powers of ten by its exponents, and any other in full."""
    exponents = [[len(str(entry)) - 1 for entry in row] for row in K]
    powers = [[10**exponent for exponent in row] for row in exponents]
    return f"10^{exponents}" if powers == K else str(K)


def _proved_share(chart: pd.DataFrame) -> str:
    cycles, proved = chart["cycle"].sum(), chart["proved"].sum()
    return (
        f"Of the {cycles} cycles that the map counts, {proved} are proved and {cycles - proved} "
        "only observed. The proof is for Geodesic-OR only, and follows the exact orbit, which can "
        "part from that of float64 during an irregular start."
    )


def _chart(report: Report) -> Figure:
    chart = report.table(chart_study.TABLE)
    groups = chart.assign(decades=chart["instance"].astype(int)).groupby(
        ["method", "warmup"], sort=False
    )
    figure, axes = panels(len(groups), 2, height=1.7, narrowest=3.2, sharey=True)
    for panel, ((method, warmup), own) in zip(axes, groups, strict=True):
        image = _panel(panel, own)
        start = f"warm-up of {WARMUP}" if warmup else "no warm-up"
        panel.set(title=f"{name_of(method)}, {start}", xlabel="ω")
        panel.title.set_fontsize("small")
    label_rows(axes, "decades of K")
    label = "runs that converge (%)"
    figure.colorbar(
        image, ax=axes, label=label, location="top", shrink=0.6, aspect=40, pad=0.01, fraction=0.03
    )
    finish(figure)
    return figure


def _panel(panel: Axes, rows: pd.DataFrame) -> Any:
    """The axis always starts at ω = 1, where the bound lies. A cell that was not run is grey."""
    rows = rows.assign(
        share=100 * rows["converged"] / rows["runs"],
        failed=rows["runs"] - rows["converged"] - rows["slow"],
    )
    settings = list(dict.fromkeys(["1.00", *rows["setting"]]))
    share, failed = (
        rows.pivot(index="decades", columns="setting", values=v).reindex(columns=settings)
        for v in ("share", "failed")
    )
    image = panel.imshow(share, cmap=_SHADES, vmin=0, vmax=100, aspect="auto", origin="lower")
    for y, x in np.argwhere(share.to_numpy() != 100):
        look: dict[str, Any] = {"ha": "center", "va": "center", "size": "small", "color": "black"}
        if failed.iloc[y, x] > 0:
            look |= {"color": "#8B0000", "weight": "bold"}
        panel.text(x, y, number(np.floor(share.iloc[y, x])), **look)
    fixed = [float(setting) for setting in settings if setting[0].isdigit()]
    known = rows.groupby("decades").first()
    for column, label, line in (
        ("bound", "bound of Theorem 3.6", "-"),
        ("omega_opt", "optimal ω", "--"),
    ):
        x = np.interp(known[column], fixed, range(len(fixed)), right=np.nan)
        panel.plot(x, range(len(known)), line, color="#D55E00", lw=0.9, label=label)
    panel.axvline(len(fixed) - 0.5, color=ink(0.5), lw=0.8)
    ticks = [f"{omega:g}" for omega in fixed] + [f"{name[:3]}." for name in settings[len(fixed) :]]
    panel.set_xticks(range(len(settings)), ticks, rotation=90)
    panel.set_yticks(range(len(known)), known.index)
    panel.grid(False)
    return image


def _last_paths(report: Report) -> pd.DataFrame:
    """The paths on the last example, which is the one that is drawn."""
    paths = report.table(cycles_study.PATHS)
    return paths[paths["instance"] == report.table(cycles_study.TABLE)["instance"].iloc[-1]]


def _cycle(report: Report) -> Figure:
    paths, looks = _last_paths(report), report.looks
    period = int(report.table(cycles_study.TABLE)["period"].iloc[-1])
    figure, (errors, plane) = panels(2)
    for method, own in paths.groupby("method", sort=False):
        errors.plot(own["sweep"], own["error"], **looks(method, markevery=10))
        plane.plot(own["x"], own["y"], **looks(method, lw=0.3, markersize=2.5, label=None))
    loop = paths[paths["method"] == GEODESIC].tail(period + 1)
    plane.plot(loop["x"], loop["y"], "o-", color=ink(), ms=4, label="the cycle")
    plane.plot(*paths[["x", "y"]].iloc[-1], "*", color="#D55E00", ms=11, label="the solution")
    errors.set(yscale="log", xlabel="iterations", ylabel="err", xlim=(0, None), ylim=(1e-16, 1e4))
    plain_log_ticks(errors.yaxis)
    plane.set(xlabel="log X₁₁/X₂₂", ylabel="log Y₁₁/Y₂₂")
    finish(figure)
    return figure


def _certificates(report: Report) -> pd.DataFrame | None:
    return report.table(certificates_study.TABLE) if report.ran(certificates_study.STUDY) else None


def _chart_caption(report: Report) -> str:
    settings = report.settings_of(chart_study.STUDY)
    scaled = ", scaled to a sum of one" if settings["normalised"] else ""
    return (
        f"Per cent of {settings['matrices']} runs that reach err ≤ 1e-10 within "
        f"{settings['budget']:,} sweeps, on {SIZE[0]} × {SIZE[1]} matrices K whose entries are "
        f"log-uniform over some decades{scaled}. A white cell is 100, and a grey one was not run. "
        "A bold red number has runs that cycle, wander or break down; in a black one, all the "
        "others are only slow. The lines are medians over the matrices, “opt.” is each matrix's "
        "own optimal ω, and “ada.” the paper's adaptive one."
    )


def _cycle_caption(report: Report) -> str:
    shown = report.table(cycles_study.TABLE).iloc[-1]
    return (
        f"The {shown['instance']} example below at its optimal ω = {shown['omega']:.4f}, as "
        f"solve runs it. Geodesic-OR's period is {shown['period']}, and its largest multiplier "
        f"{number(shown['multiplier'])}: a cycle attracts if that is below 1."
    )


GLOBAL = Plot(
    name="global",
    studies=(chart_study.STUDY,),
    data=chart_study.TABLE,
    draw=_chart,
    caption=_chart_caption,
    rows=lambda report: report.table(chart_study.TABLE),
)
CYCLE = Plot(
    name="cycle",
    studies=(cycles_study.STUDY,),
    data=cycles_study.PATHS,
    draw=_cycle,
    caption=_cycle_caption,
    rows=_last_paths,
)
TOPIC = Topic(
    "The open problem: global convergence",
    [GLOBAL, CYCLE],
    _blocks,
    _findings,
    studies=(chart_study.STUDY, cycles_study.STUDY),
    summary=_summary,
)
