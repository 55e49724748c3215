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
        needed = {table.name for study in plot.studies for table in study.tables}
        if not needed <= folder.cells.keys():
            raise ValueError(f"none of these methods is in the figure {plot.name}")

    with folders.writing(out):
        require_room(out, for_figures=bool(plots))  # again, as the studies took a while
        earlier = folders.read_manifest(out)
        folders.publish(out, folder.manifest, folder.files)
        try:
            folders.publish(out, folder.manifest, render(folder, view), keep=folder.files)
        except BaseException:
            advice = f"the tables are saved; draw them with opbench report --from {out}"
            warnings.warn(advice, stacklevel=2)
            raise

    if earlier and view.figures:
        gone = [name for name in earlier["settings"].get("figures", []) if name not in view.figures]
        if gone:
            warnings.warn(
                f"replaced the earlier {listing('figure', gone)} in {out}. To keep several, name "
                "them together, or give each an --out",
                stacklevel=2,
            )
    return folder


def redraw(
    sources: Sequence[Path], out: Path, view: View, history: pd.DataFrame | None = None
) -> Folder:
    """Draw saved data: one folder in place or as a copy, or several sweeps joined.

    If the view names figures, only their files are written: in place, or to a plain folder.
    """
    if len(sources) == 1 and sources[0].resolve() == out.resolve():
        return _draw_in_place(out, view, history)
    if view.figures:
        return _draw_figures_elsewhere(sources, out, view)
    return _draw_a_copy(sources, out, view, history)


def _draw_in_place(root: Path, view: View, history: pd.DataFrame | None) -> Folder:
    # The lock keeps a sweep from changing the manifest meanwhile. Taking it would create the
    # folder, so a path that holds nothing of ours is left to be refused when it is opened.
    with folders.writing(root) if folders.read_manifest(root) else nullcontext():
        folder = folders.open_folder(root)
        if view.figures:
            files = figure_files(pictures(folder, view), view.formats)
            kept = folder.manifest["files"]
        else:
            files = _page_files(folder, view, history)
            kept = _data_files(folder)
        folders.publish(root, folder.manifest, files, keep=kept)
    return folder


def _draw_figures_elsewhere(sources: Sequence[Path], out: Path, view: View) -> Folder:
    if folders.read_manifest(out):
        raise ValueError(f"{out} holds other data than these figures show: choose another --out")
    folder = _open(sources)
    files = figure_files(pictures(folder, view), view.formats)
    (out / "figures").mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        with atomic.replacing(out / name) as stream:
            stream.write(content)
    return folder


def _draw_a_copy(
    sources: Sequence[Path], out: Path, view: View, history: pd.DataFrame | None
) -> Folder:
    require_room(out)
    folder = _open(sources)
    # Copied before the slow drawing, during which a running sweep would add rows.
    stored = [name for name in _data_files(folder) if name not in folder.files]
    files = {name: folders.read_file(folder.root, name) for name in stored}
    files |= _page_files(folder, view, history)
    with folders.writing(out):
        folders.publish(out, folder.manifest, files)
    return folder


def _open(sources: Sequence[Path]) -> Folder:
    """Open one folder, or join several sweeps in memory."""
    if len(sources) == 1:
        return folders.open_folder(sources[0])
    manifest, rows = results.join([results.open_sweep(source) for source in sources])
    folder = Folder(sources[0], manifest)
    folder.put(RESULTS, rows)
    return folder


def _page_files(folder: Folder, view: View, history: pd.DataFrame | None) -> dict[str, bytes]:
    """Draw a whole page. The files include any table that the folder has only in memory."""
    if history is not None:
        folder.put(HISTORY, history)
    return folder.files | render(folder, view)


def _data_files(folder: Folder) -> list[str]:
    """List the files that are data, and not drawn from it."""
    manifest = folder.manifest
    return [
        *manifest["tables"].values(),
        *manifest["instances"].values(),
        *manifest.get("specs", ()),
    ]


def identities_in(text: str) -> list[Identity]:
    """List the methods that one item of --methods stands for."""
    try:
        return notation.parse(text).identities
    except ValueError:  # a label, or a name with values that are not literals
        return [Identity.parse(text)]
