"""The figures of a sweep's page, each as a section with its caption and the rows that it draws."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...harness.cases import NAMED_SETTINGS, UNTUNED
from ...rates import NOT_UNIQUE
from ...solver.wording import counted, listing
from ..document import Block, Picture, Section, Table, number, with_left_out
from ..layout import finish, panels
from ..style import Looks, ink, name_of
from . import curves, difficulty, parameters, profiles, sizes
from .omega_map import omega_map, rows_to_map
from .ranking import Costs, costs
from .rows import (
    SHAPE,
    Drawn,
    differing_limits,
    family_columns,
    group_names,
    size_names,
    with_solvers,
)

Panel = Callable[[Axes], Drawn]

# A figure has at most this many panels. The others can be drawn from Python.
MOST_PANELS = 12
# The columns of `load` that only say how to draw, and are no part of a figure's data.
FOR_DRAWING = ["curve", "latex", "latex_for", "color", "marker"]

SETTING = "Each method has the setting of its performance profile."
TIES = "A method counts as least wherever the spread cannot separate it from the least."


class Figures:
    """The figures of one environment's rows.

    Attributes
    ----------
    compared
        The cost by which the methods are ranked.
    tag
        Ends the figures' names, if the page has several environments.
    best
        The rows of each method's best setting, and those of methods that the profile lacks.
    leading
        Those, and the rows of every rule for ω.
    """

    def __init__(self, results: pd.DataFrame, compared: Costs, looks: Looks, tag: str) -> None:
        self.results = results
        self.compared = compared
        self.cost = compared.cost
        self.looks = looks
        self.tag = tag

        ratios, _ = profiles.best_settings(compared)
        winners = set(ratios)
        ranked = {solver.method for solver in winners}
        solvers = with_solvers(results)["solver"]
        is_best = solvers.map(lambda solver: solver in winners or solver.method not in ranked)
        self.best = results[is_best]
        self.leading = results[is_best | results["setting"].isin(NAMED_SETTINGS)]

    def profiles(self) -> Section:
        """Draw the profiles by cost and by sweeps, and tabulate the first."""
        blocks: list[Block] = []
        if self.cost == "time":
            blocks.append(
                "Work was not measured here. Times taken one after another are far noisier."
            )
        caption = (
            "The share of instances that a method solves within a factor of the best. Higher is "
            "better. A method with several settings has its best, as the legend states; ω is "
            "adaptive where none is stated."
        )
        blocks.append(self._profile("profiles", caption, self.compared))
        ratios, _ = profiles.best_settings(self.compared)
        if len(ratios):
            blocks += [Table(pd.DataFrame(_ranks(ratios, self.compared))), TIES]
        caption = "The same by sweeps. This is no ranking: a sweep can hide any amount of work."
        blocks.append(self._profile("profiles-sweeps", caption, costs(self.results, "sweeps")))
        return Section("Performance profiles", blocks)

    def others(self) -> Iterator[Section]:
        """Draw each further figure for which the sweep has data."""
        for title, draw in (
            ("Convergence", self._convergence),
            ("Cost against difficulty", self._difficulty),
            ("Cost against size", self._scaling),
            ("Cost against a parameter", self._sensitivity),
            ("Sweeps by size and ω", self._omega_maps),
            ("Observed against predicted rate", self._rates),
        ):
            blocks = draw()
            if blocks:
                yield Section(title, blocks)

    def _profile(self, name: str, caption: str, compared: Costs) -> Picture:
        figure, (axes,) = panels(1, height=3.6)
        rows, notes = profiles.draw(axes, compared, self.looks)
        finish(figure)
        caption = with_left_out(caption, notes)
        return Picture(name + self.tag, figure, caption, rows=self._data(rows, "ratio"))

    def _convergence(self) -> list[Block]:
        if (self.results["curve"].fillna("") == "").all():
            return ["No curves were stored, as in any folder older than version 3."]
        wanted: list[Panel] = []
        for rows in _by_group(self.best):
            largest = rows.loc[rows[SHAPE].prod(axis=1).idxmax(), "instance"]
            own = rows[rows["instance"] == largest]
            wanted.append(partial(curves.draw_instance, results=own, x="work", looks=self.looks))
        caption = f"err against work on the largest instance of each group. {SETTING}"
        figure, (points, notes) = _draw_panels(wanted)
        caption = with_left_out(caption, notes)
        return [Picture(f"convergence{self.tag}", figure, caption, rows=points)]

    def _difficulty(self) -> list[Block]:
        wanted = []
        for _, rows in self.leading.groupby(["family", "tol"], sort=False):
            if rows.loc[difficulty.difficulty_of(rows).notna(), "instance"].nunique() > 1:
                wanted.append(self._panel(difficulty.draw, rows))
        caption = (
            f"The {self.cost} on each instance against 1/(1 − β²), the sweeps in which OSI gains a "
            "factor e near the solution. A line joins the medians over the seeds, and has a gap "
            "where the method missed the tolerance on half of them or more. On hard instances OSI "
            "has slope 1, and overrelaxation with the optimal ω has slope 1/2, as the grey guides "
            "have. A fixed ω is shown only where it is a method's best setting."
        )
        return [*self._pictures("difficulty", caption, wanted, "difficulty")]

    def _scaling(self) -> list[Block]:
        groups = [rows for rows in _by_group(self.best) if len(rows.drop_duplicates(SHAPE)) > 1]
        how = (
            "over the seeds, with a bar for their range. A line has a gap where the method missed "
            f"the tolerance on half of them or more. {SETTING}"
        )
        wanted = [self._panel(sizes.draw, rows) for rows in groups]
        pictures = self._pictures("scaling", f"Median {self.cost} {how}", wanted)
        if self.cost == "work":
            timed = [rows for rows in groups if not rows["parallel"].all()]
            wanted = [self._panel(sizes.draw, rows, cost="time") for rows in timed]
            caption = f"Median wall time {how}"
            for picture in self._pictures("scaling-time", caption, wanted):
                pictures.append(picture.with_waiting(pd.concat(timed)["waiting"]))
        return [*pictures]

    def _sensitivity(self) -> list[Block]:
        of_families = []
        for column in family_columns(self.leading):
            all_else = size_names(self.leading, without=[column])
            for _, rows in self.leading.groupby(all_else, sort=False):
                if rows[column].nunique() > 1:
                    of_families.append(self._panel(parameters.draw_family, rows, column=column))
        of_methods = [
            self._panel(parameters.draw, rows, parameter=name)
            for rows in _by_group(self.results)
            for name in parameters.varied_parameters(rows)
        ]
        caption = []
        if of_families:
            caption.append(
                f"Against a family's parameter: median {self.cost} over the seeds, with a bar for "
                "their range."
            )
        if of_methods:
            caption.append(
                f"Against a method's parameter: median {self.cost} over a group's instances that "
                "were run with every value. Thin horizontal lines are methods without that "
                "parameter, or with a rule for ω."
            )
        caption.append("A line has a gap where its method missed the tolerance on half or more.")
        return [*self._pictures("sensitivity", " ".join(caption), of_families + of_methods)]

    def _omega_maps(self) -> list[Block]:
        rows = with_solvers(self.results)
        rows = rows.assign(group=rows["group"] + differing_limits(rows, rows["group"]))
        caption = (
            "Median sweeps over the seeds, with × where that is no convergence, and nothing where "
            "it was not run. The ticks mark the optimal ω, from β². Counts compare settings of one "
            "method, not methods."
        )
        pictures: list[Block] = []
        for method, own in rows.groupby("identity", sort=False):
            if not own["setting"].isin(UNTUNED).all():
                name = f"omega-map-{len(pictures) + 1}{self.tag}"
                own = rows_to_map(own)
                figure = omega_map(own, name_of(method))
                pictures.append(Picture(name, figure, caption, rows=self._data(own)))
        return pictures

    def _rates(self) -> list[Block]:
        fitted = with_solvers(self.results).dropna(subset=["slope", "rho"])
        if fitted.empty:
            return []
        gap = (fitted["slope"] - fitted["rho"]).abs()
        caption = (
            "The methods that claim the rate ρ(ω), or predict one of their own. "
            f"{counted(len(fitted), 'run')} could be fitted; the median distance from the "
            f"prediction is {number(gap.median(), 2)}, and the largest {number(gap.max(), 2)}. The "
            "theorem is local, and says nothing of a plateau or a transient."
        )
        not_unique = fitted.loc[fitted["note"].str.contains(NOT_UNIQUE), "instance"].unique()
        if len(not_unique):
            caption += f" For {listing('instance', list(not_unique), 5)}, {NOT_UNIQUE}."

        figure, (axes,) = panels(1, height=3.8)
        diagonal = [fitted[["slope", "rho"]].min(axis=None), 1]
        axes.plot(diagonal, diagonal, color=ink(0.65), lw=0.8)
        methods = fitted["identity"].map(lambda identity: identity.method)
        for method, own in fitted.groupby(methods, sort=False):
            axes.plot(own["rho"], own["slope"], **self.looks(method, ls=""))
        axes.set(xlabel="predicted rate", ylabel="observed rate")
        finish(figure)
        return [Picture(f"rates{self.tag}", figure, caption, rows=self._data(fitted))]

    def _panel(self, draw: Callable[..., Drawn], rows: pd.DataFrame, **options: str) -> Panel:
        """Prepare a panel of some rows. Its cost is the ranking's, unless the options say so."""
        return partial(draw, results=rows, looks=self.looks, **{"cost": self.cost} | options)

    def _pictures(
        self, name: str, caption: str, wanted: Sequence[Panel], *computed: str
    ) -> list[Picture]:
        """Draw one figure of some panels, or none if there is no panel."""
        if not wanted:
            return []
        figure, (rows, notes) = _draw_panels(wanted)
        data = self._data(rows, *computed)
        return [Picture(name + self.tag, figure, with_left_out(caption, notes), rows=data)]

    def _data(self, drawn: pd.DataFrame, *computed: str) -> pd.DataFrame:
        """Give the stored form of the rows that were drawn, with some `computed` columns."""
        drawn = drawn[~drawn.index.duplicated()]  # a row may be in several panels
        stored = self.results.loc[drawn.index].drop(columns=FOR_DRAWING, errors="ignore")
        return stored.join(drawn[list(computed)])


def _by_group(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """Split rows by their group, and by the settings of its family."""
    return [own for _, own in rows.groupby(group_names(rows), sort=False)]


def _draw_panels(wanted: Sequence[Panel]) -> tuple[Figure, Drawn]:
    shown = wanted[:MOST_PANELS]
    in_pairs = len(shown) in (1, 2, 4)
    figure, axes = panels(len(shown), 2 if in_pairs else 3, height=2.5)
    drawn = [draw(panel) for draw, panel in zip(shown, axes, strict=True)]
    finish(figure)

    notes = [note for each in drawn for note in each.notes]
    if len(wanted) > len(shown):
        notes.append(counted(len(wanted) - len(shown), "more panel"))
    tables = [each.rows for each in drawn if len(each.rows)] or [drawn[0].rows]
    return figure, Drawn(pd.concat(tables), notes)


def _ranks(ratios: pd.DataFrame, compared: Costs) -> Iterator[dict[str, object]]:
    times_least = compared.least(ratios).sum()
    for solver in profiles.best_first(ratios):
        own = ratios[solver]
        solved = own[np.isfinite(own)]
        yield {
            "Method": name_of(profiles.stated(solver, compared)),
            "Solved": f"{len(solved)}/{len(own)}",
            f"Least {compared.cost}": times_least[solver],
            f"Median {compared.cost} ÷ best": number(np.median(own)),
            "Worst, where solved": number(solved.max()),
        }
