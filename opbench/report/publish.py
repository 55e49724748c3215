"""Make a new report or draw a saved folder, and write the result atomically."""

import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import pandas as pd

from ..harness import results
from ..harness.cases import RESULTS
from ..harness.methods import notation
from ..harness.methods.identity import Identity
from ..io import atomic
from ..paper.reproduce import reproduce
from ..solver.wording import listing
from ..storage import folders
from ..storage.folders import Folder
from ..storage.manifest import SWEEP, Manifest
from ..tracking.history import TABLE as HISTORY
from .page import View, figure_files, pictures, render
from .paper.sections import needs_of, plots_named


def require_room(out: Path, *, for_figures: bool = False) -> None:
    """Refuse, before any work is done, a folder whose content a report would destroy."""
    manifest = folders.read_manifest(out) or Manifest()
    if manifest.get("format") == SWEEP and "joined" not in manifest:
        raise ValueError(f"{out} holds a sweep, which a report would replace: choose another --out")
    if for_figures and manifest and not manifest["settings"].get("figures"):
        raise ValueError(
            f"{out} holds a fuller report, which --figure would replace: choose another --out, or "
            f"draw from it with --from {out}"
        )
    folders.require_free(out, folders.PAGES)


def create(out: Path, view: View, history: pd.DataFrame | None = None, **request: Any) -> Folder:
    """Run the studies that a view needs, and write a new report. `request` is for `reproduce`.

    The tables are saved before anything is drawn, so that a fault in a figure loses none.
    """
    plots = plots_named(view.figures)
    require_room(out, for_figures=bool(plots))
    folder = reproduce(needs=needs_of(plots), **request)
    if history is not None:
        folder.put(HISTORY, history)
    for plot in plots:
        if not all(table.name in folder.cells for study in plot.studies for table in study.tables):
            raise ValueError(f"none of these methods is in the figure {plot.name}")
    with folders.writing(out):
        require_room(out, for_figures=bool(view.figures))
        earlier = (folders.read_manifest(out) or folder.manifest)["settings"].get("figures", [])
        folders.publish(out, folder.manifest, folder.files)
        try:
            folders.publish(out, folder.manifest, render(folder, view), keep=folder.files)
        except BaseException:
            advice = f"the tables are saved; draw them with opbench report --from {out}"
            warnings.warn(advice, stacklevel=2)
            raise
    if gone := [name for name in earlier if view.figures and name not in view.figures]:
        warnings.warn(
            f"replaced the earlier {listing('figure', gone)} in {out}. To keep several, name them "
            "together, or give each an --out",
            stacklevel=2,
        )
    return folder


def _open(sources: Sequence[Path]) -> Folder:
    if len(sources) == 1:
        return folders.open_folder(sources[0])
    manifest, rows = results.join([results.open_sweep(source) for source in sources])
    folder = Folder(sources[0], manifest)
    folder.put(RESULTS, rows)
    return folder


def redraw(
    sources: Sequence[Path], out: Path, view: View, history: pd.DataFrame | None = None
) -> Folder:
    """Draw saved data: one folder in place or as a copy, or several sweeps joined.

    If the view names figures, only their files are written: in place, or to a plain folder.
    """
    in_place = len(sources) == 1 and sources[0].resolve() == out.resolve()
    if view.figures and not in_place and folders.read_manifest(out):
        raise ValueError(f"{out} holds other data than these figures show: choose another --out")
    if not (view.figures or in_place):
        require_room(out)
    # In place, a sweep that is still running must not change the manifest meanwhile.
    with folders.writing(out) if in_place and folders.read_manifest(out) else nullcontext():
        folder = _open(sources)
        if view.figures:
            files, kept = (
                figure_files(pictures(folder, view), view.formats),
                folder.manifest["files"],
            )
        else:
            if history is not None:
                folder.put(HISTORY, history)
            tables, instances = folder.manifest["tables"], folder.manifest["instances"]
            paths = [*tables.values(), *instances.values(), *folder.manifest.get("specs", ())]
            files = folder.files | render(folder, view)
            kept = [path for path in paths if path not in files]
        if in_place:
            folders.publish(out, folder.manifest, files, keep=kept)
        elif view.figures:
            (out / "figures").mkdir(parents=True, exist_ok=True)
            for name, content in files.items():
                with atomic.replacing(out / name) as stream:
                    stream.write(content)
        else:
            files |= {n: folders.newest(folders.inside(folder.root, n)).read_bytes() for n in kept}
            with folders.writing(out):
                folders.publish(out, folder.manifest, files)
    return folder


def identities_in(text: str) -> list[Identity]:
    """The methods that one item of --methods stands for."""
    try:
        return notation.parse(text).identities
    except ValueError:  # a label, or a name with values that are not literals
        return [Identity.parse(text)]
