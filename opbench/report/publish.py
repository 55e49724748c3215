"""Draw a folder, new or saved, and write it in one atomic step."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path

import pandas as pd

from ..harness import results
from ..harness.cases import RESULTS
from ..harness.methods import notation
from ..harness.methods.identity import Identity
from ..storage import folders
from ..storage.folders import Folder
from ..storage.manifest import SWEEP, Manifest
from ..tracking.history import TABLE as HISTORY
from .page import render


def require_room(out: Path) -> None:
    """Refuse, before any work is done, a folder whose content a report would destroy."""
    manifest = folders.read_manifest(out) or Manifest()
    if manifest.get("format") == SWEEP and "joined" not in manifest:
        raise ValueError(f"{out} holds a sweep, which a report would replace: choose another --out")
    folders.require_free(out, ["index.html", "report.md"])


def publish(folder: Folder, out: Path, history: pd.DataFrame | None = None) -> None:
    """Write a new report with its page."""
    _draw(folder, history, ())
    with folders.writing(out):
        require_room(out)
        folders.publish(out, folder.manifest, folder.files)


def redraw(
    sources: Sequence[Path],
    out: Path,
    history: pd.DataFrame | None = None,
    methods: Sequence[str] = (),
) -> Folder:
    """Draw saved data: one folder in place or as a copy, or several sweeps joined."""
    in_place = len(sources) == 1 and sources[0].resolve() == out.resolve()
    if not in_place:
        require_room(out)
    # In place, a sweep that is still running must not change the manifest meanwhile.
    with folders.writing(out) if in_place and folders.read_manifest(out) else nullcontext():
        if len(sources) > 1:
            manifest, rows = results.join([results.open_sweep(source) for source in sources])
            folder = Folder(sources[0], manifest)
            folder.put(RESULTS, rows)
            stored = []
        else:
            folder = folders.open_folder(sources[0])
            stored = [*folder.manifest["tables"].values(), *folder.manifest["instances"].values()]
        with folders.damage_named(folder.root):
            _draw(folder, history, [name for text in methods for name in _as_stored(text)])
        if in_place:
            folders.publish(out, folder.manifest, folder.files, keep=stored)
            return folder
    copies = {
        name: folders.newest(folders.inside(folder.root, name)).read_bytes() for name in stored
    }
    with folders.writing(out):
        folders.publish(out, folder.manifest, copies | folder.files)
    return folder


def _as_stored(text: str) -> list[Identity]:
    try:
        return notation.parse(text).identities
    except ValueError:  # a label, or a name with values that are not literals
        return [Identity.parse(text)]


def _draw(folder: Folder, history: pd.DataFrame | None, methods: Sequence[Identity]) -> None:
    if history is not None:
        folder.put(HISTORY, history)
    folder.files |= render(folder, methods)
