"""The sections of a sweep. Each environment has its own."""

import shlex
from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ...harness.cases import UNTUNED
from ...harness.methods.code import UNKNOWN_FILE
from ...harness.methods.contender import FAULTS
from ...harness.methods.identity import Identity
from ...harness.results import identities
from ...harness.sweeps import faults
from ...rates import NOT_UNIQUE
from ...solver.wording import listing
from ...storage.manifest import Manifest
from ...storage.tables import to_csv
from .. import latex
from ..document import Attachment, Block, Picture, Points, Section, Table, number, with_left_out
from ..layout import (
    finish,
    panels,
)
from ..style import Looks, ink, name_of
from ..theme import PER_INCH
from . import figures, profiles
from .omega_map import omega_map
from .ranking import (
    COSTS,
    Costs,
    by_size,
    compiled_note,
    costs,
    differing_limits,
    looks_for,
    with_solvers,
)

WORK = (
    "Work is a run's processor time over that of one plain Sinkhorn sweep at the same size, as the "
    "median of ratios timed in turns. A count of sweeps leaves out what each costs, which differs "
    "between methods, and the set-up."
)
TIES = "A method counts as least wherever the spread cannot separate it from the least."


def sections(everything: pd.DataFrame, chosen: Sequence[Identity], cases: int) -> Iterator[Section]:
    """Lay out profiles, tables, maps, rates and failures, for the `chosen` methods or for all."""
    results = everything[identities(everything).isin(chosen)] if chosen else everything
    text = [
        f"{len(everything)} of {cases} cases are done. Shown are {len(results)}, on "
        f"{results['instance'].nunique()} instances; {(results['status'] == 'converged').sum()} of "
        "them converged."
    ]
    if results.empty:
        yield Section("Summary", [*text])
        return
    environments = list(results.groupby("environment", sort=False))
    if len(environments) > 1:
        text.append(f"They come from {len(environments)} environments, which are ranked apart.")
        for index, (title, own) in enumerate(environments, 1):
            where, who = (", ".join(own[column].unique()) for column in ("folder", "label"))
            text.append(f"Environment {index} is {title}, in {where}: {who}.")
    if compiled := compiled_note(results):
        text.append(
            f"{compiled} The other built-in methods use only NumPy and SciPy. Whether a user's "
            "method is compiled is not known."
        )
    yield Section(
        "Summary", [*text, WORK, Points(list(faults(results.assign(method=results["label"]))))]
    )
    looks = looks_for(everything)
    for index, (_, own) in enumerate(environments, 1):
        tag = f"-{index}" if len(environments) > 1 else ""
        for section in _of_one_environment(own, looks, tag):
            yield Section(
                f"{section.title} (environment {index})" if tag else section.title, section.blocks
            )


def running_again(manifest: Manifest) -> list[Section]:
    """Say how to verify a sweep's folder and what that needs. A joined folder has no such part."""
    if "joined" in manifest:
        return []
    users = [name for name, version in manifest["methods"].items() if version != "built in"]
    files = {name: manifest["sources"].get(name, [UNKNOWN_FILE]) for name in users}
    options = "".join(f" --methods {shlex.quote(f'{files[name][0]}:{name}')}" for name in users)
    blocks: list[Block] = [
        "The folder holds the instances. To run its cases again and compare, run this in it:",
        Points([f"opbench verify .{options}"]),
    ]
    if needed := list(dict.fromkeys(file for own in files.values() for file in own)):
        blocks.append(
            "That needs the code of the methods, which is not in the folder: "
            f"{', '.join(needed)}. Only a hash of it is stored."
        )
    if manifest["specs"]:
        blocks += [
            "It was made from these specs, the newest last:",
            Attachment(dict.fromkeys(manifest["specs"])),
        ]
    return [Section("Running it again", blocks)]


def _of_one_environment(results: pd.DataFrame, looks: Looks, tag: str) -> Iterator[Section]:
    main = "time" if results["time"].notna().any() and results["work"].isna().all() else "work"
    compared = [costs(results, cost) for cost in (main, "sweeps")]
    yield _profiles(compared, looks, tag)
    if not compared[0].values.empty:
        yield Section("Methods × groups", _table(compared[0], tag))
        if (sizes := by_size(results)).nunique() > results["group"].nunique():
            by_sizes = costs(results.assign(group=sizes), main)
            yield Section("Methods × sizes", _table(by_sizes, f"-by-size{tag}"))
    best = set(profiles.best_settings(compared[0])[0])
    yield from figures.sections(results, best, main, looks, tag)
    results = with_solvers(results)
    results = results.assign(group=results["group"] + differing_limits(results, "group"))
    tuned = results.loc[~results["setting"].isin(UNTUNED), "method"]
    caption = (
        "Median sweeps over the seeds, with × where that is no convergence, and nothing where it "
        "was not run. The ticks mark the optimal ω, from β². Counts compare settings of one "
        "method, not methods."
    )
    maps: list[Any] = [
        Picture(f"omega-map-{index}{tag}", omega_map(own, name_of(method)), caption, "results")
        for index, (method, own) in enumerate(
            results[results["method"].isin(tuned)].groupby("identity", sort=False), 1
        )
    ]
    if maps:
        yield Section("Sweeps by size and ω", maps)
    if len(fitted := results.dropna(subset=["slope", "rho"])):
        gap = (fitted["slope"] - fitted["rho"]).abs()
        caption = (
            f"The methods that claim the rate ρ(ω). {len(fitted)} runs could be fitted; the median "
            f"distance from it is {number(gap.median(), 2)}, and the largest "
            f"{number(gap.max(), 2)}. The theorem is local, and says nothing of a plateau or a "
            "transient."
        )
        if len(several := fitted.loc[fitted["note"].str.contains(NOT_UNIQUE), "instance"].unique()):
            caption += f" For {listing('instance', list(several), 5)}, {NOT_UNIQUE}."
        picture = Picture(f"rates{tag}", _rates(fitted, looks), caption, "results")
        yield Section("Observed against predicted rate", [picture])
    yield _failures(results)


def _profiles(compared: list[Costs], looks: Looks, tag: str) -> Section:
    blocks: list[Any] = []
    if compared[0].cost == "time":
        blocks.append("Work was not measured here. Times taken one after another are far noisier.")
    for each, name in zip(compared, ("profiles", "profiles-sweeps"), strict=True):
        figure, (axes,) = panels(1, height=3.6)
        notes = profiles.draw(axes, each, looks)
        finish(figure)
        caption = (
            "The share of instances that a method solves within a factor of the best. Higher is "
            "better. A method with several settings has its best, as the legend states; ω is "
            "adaptive where none is stated."
            if name == "profiles"
            else "The same by sweeps. This is no ranking: a sweep can hide any amount of work."
        )
        blocks.append(Picture(name + tag, figure, with_left_out(caption, notes), "results"))
        if name == "profiles" and len(ratios := profiles.best_settings(each)[0]):
            blocks += [Table(pd.DataFrame(_ranks(ratios, each))), TIES]
    return Section("Performance profiles", blocks)


def _ranks(ratios: pd.DataFrame, compared: Costs) -> Iterator[dict[str, object]]:
    cost, least = compared.cost, compared.least(ratios).sum()
    for solver in profiles.best_first(ratios):
        own = ratios[solver]
        solved = own[np.isfinite(own)]
        yield {
            "Method": name_of(profiles.stated(solver, compared)),
            "Solved": f"{len(solved)}/{len(own)}",
            f"Least {cost}": least[solver],
            f"Median {cost} ÷ best": number(np.median(own)),
            "Worst, where solved": number(solved.max()),
        }


def _table(compared: Costs, tag: str) -> list[Block]:
    """Lay out the median costs by group, with their CSV and LaTeX files."""
    medians, solved, sizes, best = compared.by_group()
    whole = solved.eq(sizes, axis=0)
    counts = (" (" + solved.astype(str)).add("/" + sizes.astype(str) + ")", axis=0)
    cells = medians.map(number) + counts.where(~whole & medians.notna(), "")
    caption = (
        f"Median {compared.cost} ({COSTS[compared.cost]}) to "
        f"{profiles.tolerance(compared.values)}. A miss counts as infinite, and brackets show the "
        "instances solved if not all were. Bold marks, among the methods that solved all, those "
        "whose quartiles cannot be separated from the best's."
    ) + f" {compared.compiled}".rstrip()
    names = {solver.text: name_of(solver) for solver in compared.values}
    forms = {
        name_of(solver): solver.latex
        + (" " if solver.tail.startswith(" ") else "")
        + latex.escape(solver.tail)
        for solver in compared.values
        if solver.latex
    }
    cells, best = (table.rename(columns=names).T for table in (cells, best))
    page = min(latex.PAGE, PER_INCH["pt"] * matplotlib.rcParams["figure.figsize"][0])
    tex = latex.tabular(cells, best, " ".join(caption.replace("≤", "<=").split()), forms, page)
    files = {
        f"tables/{compared.cost}{tag}.csv": to_csv(medians.reset_index(allow_duplicates=True)),
        f"tables/solved{tag}.csv": to_csv(
            solved.assign(instances=sizes).reset_index(allow_duplicates=True)
        ),
        f"tables/{compared.cost}{tag}.tex": tex.encode("utf-8", "replace"),
    }
    rows = cells.rename_axis("Method").reset_index(allow_duplicates=True)
    bold = frozenset((int(i), int(j) + 1) for i, j in np.argwhere(best.to_numpy()))
    return [caption, Table(rows, bold=bold), Attachment(files)]


def _rates(fitted: pd.DataFrame, looks: Looks) -> Figure:
    figure, (panel,) = panels(1, height=3.8)
    panel.plot([0, 1], [0, 1], color=ink(0.65), lw=0.8)
    for method, own in fitted.groupby(fitted["identity"].map(lambda m: m.method), sort=False):
        panel.plot(own["rho"], own["slope"], **looks(method, ls=""))
    panel.set(xlabel="predicted rate ρ(ω)", ylabel="observed rate")
    finish(figure)
    return figure


def _failures(results: pd.DataFrame) -> Section:
    failed = results[results["status"] != "converged"]
    if failed.empty:
        return Section("Who failed where", ["Every case converged."])
    totals = results.groupby(["group", "label"]).size()
    cells: dict[str, dict[str, str]] = {}
    for (method, group), own in failed.groupby(["label", "group"], sort=False):
        kinds = ", ".join(
            f"{count} {status}" for status, count in own["status"].value_counts().items()
        )
        cells.setdefault(method, {})[group] = f"{kinds} of {totals[group, method]}"
    summary = (
        pd.DataFrame.from_dict(cells, orient="index")
        .fillna("")
        .rename_axis("Method")
        .reset_index(allow_duplicates=True)
    )
    listed = pd.DataFrame(
        {
            "Instance": failed["instance"],
            "Method": failed["label"],
            "ω": failed["setting"],
            "Status": failed["status"],
            "Sweeps": failed["sweeps"].astype(object).mask(failed["status"].isin(FAULTS), "–"),
            "err": failed["error"].map(number),
            "Cause": failed["message"].where(failed["status"].isin([*FAULTS, "infeasible"]), ""),
        }
    )
    return Section(
        "Who failed where",
        [Table(summary), Table(listed, folded="Every case that did not converge", data="results")],
    )
