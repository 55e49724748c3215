"""Reports and their figures from Python."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from ..solver.checks import as_count
from ..solver.methods import MethodLike
from ..storage.folders import open_folder
from .page import View, pictures
from .publish import create
from .theme import Style, settings_for


def make(
    out: str | os.PathLike[str],
    figures: str | Sequence[str] = (),
    *,
    settings: Mapping[str, float | str | Sequence[float]] | None = None,
    formats: str | Sequence[str] = ("pdf", "png"),
    width: float | str | None = None,
    style: Style | None = None,
    methods: Sequence[MethodLike] = (),
    instance: str | os.PathLike[str] | None = None,
    seed: int = 0,
    runs: int | None = None,
    quick: bool = False,
) -> Path:
    """Run the paper's studies and write a report, as ``opbench report`` does.

    Parameters
    ----------
    out : path
        The folder to write.
    figures : str or list of str, optional
        Only these figures, such as "1a", and only the studies that they need.
    settings : dict, optional
        As for ``--set``, such as ``{"frame.n": 100, "frame.k": 110, "omega.values": [1.2, 1.55]}``.
    formats : str or list of str
        Any of "pdf", "png", "svg", "eps" and "pgf".
    width, style : optional
        As for `figure`.
    methods : list, optional
        Names, classes or partials, as for ``--methods``.
    instance : path, optional
        A file with a stack or a frame, to study in place of the paper's instances.
    seed, runs, quick : optional
        As for ``--seed``, ``--runs`` and ``--quick``.

    Returns
    -------
    Path
        The folder, which `figure` can draw from.

    Raises
    ------
    ValueError
        For a bad setting, format, width, style or name, before anything is computed or written.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     out = make(folder, "3a", settings={"hilbert.n": 4, "hilbert.iterations": 20}, runs=1)
    ...     int(figure(out, "3a").axes[0].lines[0].get_xdata()[-1])
    20
    """
    figures, formats = ([x] if isinstance(x, str) else list(x) for x in (figures, formats))
    create(
        Path(out),
        View(settings_for(width, style), figures=figures, formats=formats),
        settings=settings,
        methods=methods,
        instance=Path(instance) if instance else None,
        seed=as_count(seed, "seed"),
        runs=runs if runs is None else as_count(runs, "runs", 1),
        quick=quick,
    )
    return Path(out)


def figure(
    folder: str | os.PathLike[str],
    name: str,
    *,
    width: float | str | None = None,
    style: Style | None = None,
) -> Figure:
    """Draw one figure of a saved report or sweep, as ``opbench report --figure`` does.

    Parameters
    ----------
    folder : path
    name : str
        The stem of a file in its ``figures/``, such as "1a", "rates" or "time-size".
    width : float or str, optional
        In inches, or text with "in", "cm", "mm" or TeX's "pt". By default 7.2 inches.
    style : str, path, dict or a list of them, optional
        As for `matplotlib.style.context`. It wins over our settings.

    Returns
    -------
    Figure
        It keeps its settings, so ``savefig`` embeds the fonts wherever it is called, and writes
        LaTeX to a ``.pgf`` file. A notebook shows it as a picture.

    Raises
    ------
    ValueError
        For a bad width, style or name, or if the folder has no data for the figure.

    Examples
    --------
    >>> figure("reports/reference", "1a", width="3.3in").get_figwidth()  # doctest: +SKIP
    3.3
    """
    view = View(settings_for(width, style), figures=[name])
    return pictures(open_folder(Path(folder)), view)[0].figure
