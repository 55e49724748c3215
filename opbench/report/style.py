"""How a method looks: it keeps its name, its colour and its marker in every figure."""

import hashlib
import math
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import to_hex, to_rgb
from matplotlib.mathtext import MathTextParser

from ..harness.methods.identity import Identity
from ..harness.methods.labels import Labels

# Colours from Okabe and Ito's and Paul Tol's colour-blind safe palettes. OSI has the foreground.
_LOOKS = {
    "osi": ("", "o"),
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
    "newton-cg": ("#117733", "+"),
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
_SPARE_COLOURS = [
    *("#E6194B", "#911EB4", "#F58231", "#9A6324", "#808000", "#F032E6", "#00A6C8", "#3CB44B"),
    *("#4B4BFF", "#000075", "#808080", "#C9A800", "#FF8FA3", "#006D5B", "#B08CF0"),
]
_SPARE_MARKERS: list[Any] = [
    *"vPXp<>h*dDs^o",
    (4, 1, 0),
    (6, 1, 0),
    (3, 1, 0),
    (4, 1, 45),
    (8, 1, 0),
]
_LINES: list[Any] = ["-", "--", ":", "-.", (0, (6, 1.5)), (0, (4, 1, 1, 1, 1, 1))]
APART = 0.2  # in Oklab: colours that nobody confuses
HUE_FIRST = (0.5, 1, 1)  # weights of its coordinates, as a light and a dark red both read as red
# On a dark background, a colour below this lightness gets that much white.
FAINT, LIGHTEN = 0.45, 0.4
# From linear sRGB to cone responses, and from their cube roots to Oklab (Ottosson, 2020).
_CONES = np.array([[0.4122, 0.5363, 0.0514], [0.2119, 0.6807, 0.1074], [0.0883, 0.2817, 0.63]])
_OKLAB = np.array([[0.2105, 0.7936, -0.0041], [1.978, -2.4286, 0.4506], [0.0259, 0.7828, -0.8087]])


class Looks:
    """The plotting options of the methods of one page.

    A method has one colour and one hollow marker, whatever its ω. Those of a user's method are
    `given`, or else as unlike those of the other `methods` as can be.
    """

    def __init__(
        self, methods: Iterable[Identity] = (), given: Mapping[Identity, Any] | None = None
    ) -> None:
        self._marks = {m: _built_in(m) | (given or {}).get(m, {}) for m in methods}
        for method in self._marks:
            self._mark(method)

    @classmethod
    def labelled(cls, methods: Iterable[Identity], labels: Labels) -> "Looks":
        """Give methods their looks, with the colours and markers that some labels set."""
        given = {method: labels.look_of(method) for method in methods}
        return cls(given, given)

    def _mark(self, method: Identity) -> dict[str, Any]:
        mark = self._marks.setdefault(method, _built_in(method))
        if "color" not in mark:
            taken = [other["color"] for other in self._marks.values() if "color" in other]
            mark["color"] = _colour_for(str(method), taken)
        if "marker" not in mark:
            used = [other.get("marker") for other in self._marks.values()]
            mark["marker"] = min(_SPARE_MARKERS, key=used.count)
            mark["ls"] = _LINES[used.count(mark["marker"]) % len(_LINES)]
        return mark

    def __call__(self, solver: Identity, **changes: Any) -> dict[str, Any]:
        mark = self._mark(solver.method)
        size = matplotlib.rcParams["lines.markersize"] * (
            1.5 if str(mark["marker"]) in "*1+" else 1
        )
        look = {"ls": "-", "markerfacecolor": "none", "markersize": size}
        return look | mark | {"color": visible(mark["color"]), "label": _entry(solver)} | changes

    def each(self, solvers: Iterable[Identity]) -> dict[Identity, dict[str, Any]]:
        """Give the looks of one panel's lines, with other dashes for each setting of a method."""
        looks: dict[Identity, dict[str, Any]] = {}
        for solver in dict.fromkeys(solvers):
            earlier = sum(other.method == solver.method for other in looks)
            looks[solver] = self(
                solver, **({"ls": _LINES[earlier % len(_LINES)]} if earlier else {})
            )
        return looks


def _built_in(method: Identity) -> dict[str, Any]:
    return dict(zip(("color", "marker"), _LOOKS.get(str(method), ()), strict=False))


def _oklab(colour: Any) -> Any:
    return _OKLAB @ np.cbrt(_CONES @ np.array(to_rgb(colour or ink())) ** 2.2)


def _colour_for(name: str, taken: list[str]) -> str:
    """Choose the colour of a name, which is the same on every page unless a like one is taken."""
    start = hashlib.sha256(name.encode("utf-8", "replace")).digest()[0] % len(_SPARE_COLOURS)
    others = [_oklab(colour) * HUE_FIRST for colour in taken]
    return max(
        _SPARE_COLOURS[start:] + _SPARE_COLOURS[:start],
        key=lambda own: min(
            [APART, *(math.dist(_oklab(own) * HUE_FIRST, other) for other in others)]
        ),
    )


def ink(share: float = 1.0, colour: Any = None) -> str:
    """Mix a share of the style's foreground, or of another colour, into its background."""
    own, background = (matplotlib.rcParams[name] for name in ("text.color", "axes.facecolor"))
    paper = np.array(to_rgb("white" if background == "none" else background))
    return to_hex(tuple(paper + share * (to_rgb(colour or own) - paper)))


def visible(colour: Any) -> str:
    """Lighten a colour that a dark background would hide. No colour means the foreground."""
    own = np.array(to_rgb(colour or ink()))
    is_hidden = max(_oklab(tuple(own))[0], _oklab(ink(0))[0]) < FAINT
    return to_hex(tuple(own + LIGHTEN * (1 - own) * is_hidden))


def name_of(method: Identity) -> str:
    """What a reader sees: the user's label, or else the paper's name."""
    if method.parameters:
        return method.text
    return _NAMES.get(method.head, method.head) + method.tail


def _entry(method: Identity) -> str:
    """A legend's entry: the name, with the user's mathematics if matplotlib can set it."""
    if method.latex and not re.search(r"[\\{}~]", re.sub(r"\$.*?\$", "", method.latex)):
        with suppress(ValueError):
            MathTextParser("path").parse(method.latex)
            return method.latex + plain(method.tail)
    return plain(name_of(method))


def plain(text: object) -> str:
    """Text that matplotlib shows as it is: no mathematics, and not hidden for a leading _."""
    text = str(text).replace("$", r"\$")
    return " " + text if text.startswith("_") else text
