"""The sections of a sweep. Each environment has its own."""

import shlex
from collections.abc import Iterator, Sequence

import pandas as pd

from ...harness.methods.code import UNKNOWN_FILE
from ...harness.methods.identity import Identity
from ...harness.results import identities
from ...harness.sweeps import faults
from ...storage.manifest import Manifest
from ..document import Attachment, Block, Points, Section
from ..style import Looks
from . import tables
from .figures import Figures
from .ranking import compiled_note, costs
from .rows import looks_for

WORK = (
    "Work is a run's processor time over that of one plain Sinkhorn sweep at the same size, as the "
    "median of ratios timed in turns. A count of sweeps leaves out what each costs, which differs "
    "between methods, and the set-up."
)


def sections(everything: pd.DataFrame, chosen: Sequence[Identity], cases: int) -> Iterator[Section]:
    """Lay out a sweep of so many planned `cases`, for the `chosen` methods or else for all."""
    results = everything[identities(everything).isin(chosen)] if chosen else everything
    yield _summary(results, len(everything), cases)

    looks = looks_for(everything)  # so that choosing methods does not change their colours
    environments = [rows for _, rows in results.groupby("environment", sort=False)]
    if len(environments) == 1:
        yield from _of_one_environment(results, looks, "")
        return
    for number, rows in enumerate(environments, 1):
        for section in _of_one_environment(rows, looks, f"-{number}"):
            yield Section(f"{section.title} (environment {number})", section.blocks)


def _summary(results: pd.DataFrame, done: int, planned: int) -> Section:
    converged = (results["status"] == "converged").sum()
    blocks: list[Block] = [
        f"{done} of {planned} cases are done. Shown are {len(results)}, on "
        f"{results['instance'].nunique()} instances; {converged} of them converged."
    ]
    if results.empty:
        return Section("Summary", blocks)

    environments = results.groupby("environment", sort=False)
    if len(environments) > 1:
        blocks.append(f"They come from {len(environments)} environments, which are ranked apart.")
        for number, (title, rows) in enumerate(environments, 1):
            folders = ", ".join(rows["folder"].unique())
            methods = ", ".join(rows["label"].unique())
            blocks.append(f"Environment {number} is {title}, in {folders}: {methods}.")
    compiled = compiled_note(results)
    if compiled:
        blocks.append(
            f"{compiled} The other built-in methods use only NumPy and SciPy. Whether a user's "
            "method is compiled is not known."
        )
    labelled = results.assign(method=results["label"])
    return Section("Summary", [*blocks, WORK, Points(list(faults(labelled)))])


def _of_one_environment(results: pd.DataFrame, looks: Looks, tag: str) -> Iterator[Section]:
    has_only_times = results["time"].notna().any() and results["work"].isna().all()  # version 1
    compared = costs(results, "time" if has_only_times else "work")
    figures = Figures(results, compared, looks, tag)
    yield figures.profiles()
    yield from tables.cost_tables(results, compared, tag)
    yield from figures.others()
    yield tables.failures(results)


def running_again(manifest: Manifest) -> list[Section]:
    """Say how to verify a sweep's folder and what that needs. A joined folder has no such part."""
    if "joined" in manifest:
        return []
    command = "opbench verify ."
    needed = []
    for name, version in manifest["methods"].items():
        if version != "built in":
            files = manifest["sources"].get(name, [UNKNOWN_FILE])
            command += f" --methods {shlex.quote(f'{files[0]}:{name}')}"
            needed += files

    blocks: list[Block] = [
        "The folder holds the instances. To run its cases again and compare, run this in it:",
        Points([command]),
    ]
    if needed:
        blocks.append(
            "That needs the code of the methods, which is not in the folder: "
            f"{', '.join(dict.fromkeys(needed))}. Only a hash of it is stored."
        )
    if manifest["specs"]:
        blocks.append("It was made from these specs, the newest last:")
        blocks.append(Attachment(dict.fromkeys(manifest["specs"])))
    return [Section("Running it again", blocks)]
