"""How a method looks: it keeps its name, its colour and its marker in every figure."""

from __future__ import annotations

import hashlib
import re
from contextlib import suppress
from typing import Any

from matplotlib.colors import to_hex
from matplotlib.mathtext import MathTextParser

from ..harness.methods.identity import Identity

# Colours from Okabe and Ito's and Paul Tol's colour-blind safe palettes.
_LOOKS = {
    "osi": ("#000000", "o"),
    "factor-fpi": ("#999999", "p"),
    "pd-fpi": ("#882255", "h"),
    "pd-or": ("#E69F00", "s"),
    "cholesky-or": ("#0072B2", "^"),
    "geodesic-or": ("#009E73", "D"),
    "log-or": ("#CC79A7", "v"),
    "stable-cholesky-or": ("#56B4E9", "<"),
    "stable-geodesic-or": ("#999933", ">"),
    "auto": ("#D55E00", "*"),
    "safe-geodesic-or": ("#332288", "d"),
    "anderson": ("#AA4499", "P"),
    "gradient-descent": ("#663333", "X"),
    "conjugate-gradient": ("#44AA99", "1"),
    "newton-cg": ("#CC3311", "+"),
    "opbench": ("#D55E00", "*"),
    "opbench, no kernel": ("#E69F00", "p"),
    "statsmodels": ("#0072B2", "s"),
    "pyriemann": ("#009E73", "^"),
    "robustat-py": ("#882255", "D"),
}
_NAMES = {
    "osi": "OSI",
    "factor-fpi": "Factor FPI",
    "pd-fpi": "PD-FPI",
    "pd-or": "PD-OR",
    "cholesky-or": "Cholesky-OR",
    "geodesic-or": "Geodesic-OR",
    "log-or": "Log-OR",
    "stable-cholesky-or": "stable Cholesky-OR",
    "stable-geodesic-or": "stable Geodesic-OR",
    "safe-geodesic-or": "safe Geodesic-OR",
    "anderson": "Anderson",
    "newton-cg": "Newton-CG",
    "gradient-descent": "gradient descent",
    "conjugate-gradient": "conjugate gradient",
}
# Other methods get filled markers on broken lines. The two lengths have no common factor, so looks
# do not repeat.
_SPARE_LIGHTNESS = (0.4, 0.52, 0.64)  # in HUSL; all are dark enough on white
_SPARE_MARKERS = "os^DvP<X>*pd"
_SPARE_LINES: list[Any] = ["--", ":", "-.", (0, (6, 1.5)), (0, (4, 1, 1, 1, 1, 1))]


class Looks:
    """The plotting options of each method. Marker and line alone tell any two apart."""

    def __init__(self) -> None:
        self._others: dict[Identity, int] = {}

    def __call__(self, method: Identity, **changes: Any) -> dict[str, Any]:
        if str(method) in _LOOKS:
            (colour, marker), line, face = _LOOKS[str(method)], "-", "none"
        else:
            index = self._others.setdefault(method, len(self._others))
            marker = _SPARE_MARKERS[index % len(_SPARE_MARKERS)]
            line, colour = _SPARE_LINES[index % len(_SPARE_LINES)], _colour_of(str(method))
            face = colour
        look = {"color": colour, "marker": marker, "ls": line, "markerfacecolor": face}
        size = 7 if marker in "*1+" else 4.5
        return look | {"markersize": size, "label": _legend_entry(method)} | changes


def name_of(method: Identity) -> str:
    """What a reader sees: the user's label, or else the paper's name."""
    if method.parameters:
        return method.text
    return _NAMES.get(method.head, method.head) + method.tail


def _legend_entry(method: Identity) -> str:
    """The name, with the user's mathematics if matplotlib can set it."""
    if method.latex and not re.search(r"[\\{}~]", re.sub(r"\$.*?\$", "", method.latex)):
        with suppress(ValueError):
            MathTextParser("path").parse(method.latex)
            return method.latex + plain(method.tail)
    return plain(name_of(method))


def _colour_of(method: str) -> str:
    """It depends on the name alone, so it is the same in every report."""
    import seaborn as sns  # it takes a second, which the paper's figures do without

    mark = hashlib.sha256(method.encode("utf-8", "replace")).digest()
    lightness = _SPARE_LIGHTNESS[mark[2] % len(_SPARE_LIGHTNESS)]
    return to_hex(sns.husl_palette(1, (256 * mark[0] + mark[1]) / 256**2, 0.9, lightness)[0])


def plain(text: object) -> str:
    """Text that matplotlib shows as it is: no mathematics, and not hidden for a leading _."""
    text = str(text).replace("$", r"\$")
    return " " + text if text.startswith("_") else text
