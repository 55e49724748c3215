"""The three figures of a sweep's page: convergence, cost against size, and against a parameter."""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from ...harness.methods.identity import Identity
from ..document import Picture, Section, with_left_out
from ..layout import (
    finish,
    panels,
)
from ..style import Looks
from . import curves, trends
from .ranking import with_solvers

SETTING = "Each method has the setting of its performance profile."
MOST_PANELS = 12  # in one figure; the others can be drawn from Python


def _picture(
    name: str, caption: str, items: Sequence[Any], draw: Callable[[Axes, Any], list[str]]
) -> Picture:
    figure, axes = panels(min(len(items), MOST_PANELS), 3 if len(items) > 4 else 2, height=2.5)
    notes = [note for panel, item in zip(axes, items, strict=False) for note in draw(panel, item)]
    if len(items) > MOST_PANELS:
        notes.append(f"{len(items) - MOST_PANELS} more panel(s)")
    finish(figure)
    return Picture(name, figure, with_left_out(caption, notes), "results")


def sections(
    results: pd.DataFrame, best: Collection[Identity], cost: str, looks: Looks, tag: str
) -> Iterator[Section]:
    """Draw the figures for which the sweep has data. The first two show the `best` solvers."""
    solvers, ranked = with_solvers(results)["solver"], {solver.method for solver in best}
    shown = results[[solver in best or solver.method not in ranked for solver in solvers]]
    groups = [own for _, own in shown.groupby("group", sort=False)]
    if (results["curve"].fillna("") == "").all():
        yield Section(
            "Convergence", ["No curves were stored, as in any folder older than version 3."]
        )
    else:
        largest = [
            own["instance"].iloc[(own["k"] * own["m"] * own["n"]).argmax()] for own in groups
        ]
        caption = f"err against work on the largest instance of each group. {SETTING}"
        own_rows = [shown[shown["instance"] == name] for name in largest]
        draw = partial(curves.draw_instance, x="work", looks=looks)
        yield Section("Convergence", [_picture(f"convergence{tag}", caption, own_rows, draw)])
    if sized := [own for own in groups if len(own.drop_duplicates(["k", "m", "n"])) > 1]:
        caption = (
            f"Median {cost} over the seeds, with a bar for their range. A line has a gap where the "
            "method missed the tolerance on half of them or more. " + SETTING
        )
        draw = partial(trends.draw_sizes, cost=cost, looks=looks)
        yield Section("Cost against size", [_picture(f"scaling{tag}", caption, sized, draw)])
    varied = [
        (own, name)
        for _, own in results.groupby("group", sort=False)
        for name in trends.varied_parameters(own)
    ]
    if varied:
        caption = (
            f"Median {cost} over a group's instances that were run with every value. Thin "
            "horizontal lines are methods without that parameter, or with the adaptive or the "
            "optimal ω. A line has a gap where its method missed the tolerance on half or more."
        )
        picture = _picture(
            f"sensitivity{tag}",
            caption,
            varied,
            lambda axes, item: trends.draw_parameter(axes, item[0], item[1], cost, looks),
        )
        yield Section("Cost against a parameter", [picture])
