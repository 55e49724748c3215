"""Reports and their figures from Python."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..harness.spec.families import problem_from
from ..harness.spec.loading import read_labels
from ..solver.checks import as_count
from ..solver.methods import MethodLike
from ..solver.problems import Problem
from ..storage.folders import open_folder
from .page import View, pictures, rows_of, sketches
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
    labels: str | os.PathLike[str] | Mapping[str, object] | None = None,
    instance: str | os.PathLike[str] | Problem | ArrayLike | None = None,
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
    width, style, labels : optional
        As for `figure`.
    methods : list, optional
        Names, classes or partials, as for ``--methods``.
    instance : path, Kraus, Frame or array_like, optional
        A stack or a frame, or a file with one, to study in place of the paper's instances. The
        rows of a two-dimensional array are the vectors of a frame.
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
    view = View(
        settings_for(width, style),
        figures=_as_list(figures),
        formats=_as_list(formats),
        labels=read_labels(labels),
    )
    create(
        Path(out),
        view,
        settings=settings,
        methods=methods,
        instance=_path_or_problem(instance),
        seed=as_count(seed, "seed"),
        runs=runs if runs is None else as_count(runs, "runs", 1),
        quick=quick,
    )
    return Path(out)


def _as_list(names: str | Sequence[str]) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _path_or_problem(instance: object) -> Path | Problem | None:
    if isinstance(instance, str | os.PathLike):
        return Path(instance) if instance else None
    return None if instance is None else problem_from(instance)


def figure(
    folder: str | os.PathLike[str],
    name: str,
    *,
    width: float | str | None = None,
    style: Style | None = None,
    labels: str | os.PathLike[str] | Mapping[str, object] | None = None,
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
    labels : path or dict, optional
        A spec, whose ``[labels]`` give methods their names, colours and markers.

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
    view = View(settings_for(width, style), figures=[name], labels=read_labels(labels))
    (picture,) = pictures(open_folder(Path(folder)), view)
    return picture.figure


def data(folder: str | os.PathLike[str], name: str) -> pd.DataFrame:
    """Give the rows that one figure of a saved report or sweep draws.

    Parameters
    ----------
    folder : path
    name : str
        As for `figure`.

    Returns
    -------
    DataFrame
        Only the rows that are drawn, with the columns of the stored table. For a sweep's figure
        "convergence", a row is one point of a curve. Times are in seconds.

    Raises
    ------
    ValueError
        For a bad name, or if the folder has no data for the figure.

    See Also
    --------
    figure : The figure itself.
    opbench.harness.load : All the rows of a sweep.

    Examples
    --------
    >>> data("reports/reference", "1a")[["method", "sweep", "error"]]  # doctest: +SKIP
    """
    stored = open_folder(Path(folder))
    (picture,) = sketches(stored, View(settings_for(), figures=[name]))
    return rows_of(picture, stored)
