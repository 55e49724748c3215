"""The section on observed rates against ρ(ω)."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ... import rates
from ...harness.methods.identity import Identity
from ...paper.studies import floors
from ..document import Picture, Section, Table
from ..style import Looks, name_of
from . import figures

JUDGED = (
    f"A line is fitted to log err over the last {rates.DECADES} decades of each run, after the "
    "warm-up and clear of any rounding floor; at the optimal ω the model is t·ρᵗ. The fit is "
    "judged by its residuals alone, and a poor one gives no rate. A run that gives none in float64 "
    f"is made again with {floors.RATE_BITS} bits if it is small and real, and fitted over its "
    f"last {floors.RATE_DECADES} decades."
)
UNJUDGED = (
    f"A line is fitted to log err over the last {rates.DECADES} decades of each run. In a folder "
    "of this version the fits were not judged: one that crosses a rounding floor gives a false "
    "rate."
)
NEAR = 0.05  # of ω to the optimal one, where two eigenvalues meet and a fit is less sure


def section(
    fits: pd.DataFrame, problems: pd.DataFrame, names: dict[str, str], looks: Looks
) -> Section:
    """The figure, and for each instance a summary and every fit."""
    caption = JUDGED if "bits" in fits else UNJUDGED
    fits = fits.assign(bits=fits.get("bits", floors.FLOAT64_BITS))
    picture = Picture("rates", figures.rates(fits, problems, names, looks), caption, "rates")
    blocks: list[Any] = [picture]
    for problem in problems.itertuples():
        own, name = fits[fits["instance"] == problem.instance], names[problem.instance]
        near, deviation = (own["omega"] - problem.omega_opt).abs() <= NEAR, own["deviation"].abs()
        higher = deviation[own["bits"] != floors.FLOAT64_BITS]
        blocks.append(
            f"{name}: {deviation.count()} of {len(own)} runs have a rate. The largest deviation "
            f"from ρ(ω) is {_largest(deviation[~near])} away from the optimal ω, and "
            f"{_largest(deviation[near])} within {NEAR} of it."
            + f" Of the {higher.count()} rates in higher precision, it is {_largest(higher)}."
            * bool(higher.count())
        )
        blocks.append(Table(_rows(own, looks), folded=f"{name}: every fit"))
    return Section("Observed rates against ρ(ω)", blocks)


def _largest(deviations: pd.Series) -> str:
    return f"{deviations.max():.4f}" if deviations.count() else "not measured"


def _rows(fits: pd.DataFrame, looks: Looks) -> pd.DataFrame:
    return pd.DataFrame({
        "Method": fits["method"].map(Identity.parse).map(name_of),
        "ω": fits["omega"].map("{:.3f}".format),
        "ρ(ω)": fits["rho"].map("{:.4f}".format),
        "Observed": fits["observed"].map("{:.4f}".format).replace("nan", "–"),
        "Deviation": fits["deviation"].map("{:+.4f}".format).replace("+nan", "–"),
        "Precision": [
            "float64" if bits == floors.FLOAT64_BITS else f"{bits} bits" for bits in fits["bits"]
        ],
        "Sweeps fitted, or why none": [
            row.note or f"{row.first:.0f} to {row.last:.0f}" for row in fits.itertuples()
        ],
    })  # fmt: skip
