"""A figure of a stored folder, in Python."""

from __future__ import annotations

import os
from pathlib import Path

from matplotlib.figure import Figure

from ..storage.folders import open_folder
from .page import View, pictures
from .theme import Style, settings_for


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
        It keeps its settings, so ``savefig`` embeds the fonts wherever it is called.

    Raises
    ------
    ValueError
        For a bad width, style or name, or if the folder has no data for the figure.

    Examples
    --------
    >>> figure("reports/reference", "1a", width="3.3in").get_figwidth()  # doctest: +SKIP
    3.3
    """
    view = View(figures=[name], settings=settings_for(width, style))
    return pictures(open_folder(Path(folder)), view)[0].figure
