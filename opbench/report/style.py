"""How a method looks: it keeps its name, its colour and its marker in every figure."""

import hashlib
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import matplotlib
import numpy as np
from matplotlib.colors import to_hex, to_rgb
from matplotlib.mathtext import MathTextParser

from ..harness.methods.identity import Identity
from ..harness.methods.labels import Labels

# Colours from Okabe and Ito's and Paul Tol's colour-blind safe palettes. OSI has the foreground.
_LOOKS = {  # (colour, marker)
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
# For users' methods.
_SPARE_COLOURS = [
    *("#E6194B", "#911EB4", "#F58231", "#9A6324", "#808000", "#F032E6", "#00A6C8", "#3CB44B"),
    *("#4B4BFF", "#000075", "#808080", "#C9A800", "#FF8FA3", "#006D5B", "#B08CF0"),
]
_SPARE_MARKERS: list[Any] = [
    *"vPXp<>h*dDs^o",
    (4, 1, 0),  # a star, by its number of points and its angle
    (6, 1, 0),
    (3, 1, 0),
    (4, 1, 45),
    (8, 1, 0),
]
_LINES: list[Any] = ["-", "--", ":", "-.", (0, (6, 1.5)), (0, (4, 1, 1, 1, 1, 1))]
# These markers are thin, and are drawn larger by the factor.
_THIN_MARKERS = ("*", "1", "+")
THIN_MARKER_SCALE = 1.5

# Colours are compared in Oklab, where distances are close to those that we perceive. Lightness gets
# half the weight of hue, as a light and a dark red both read as red.
HUE_FIRST = (0.5, 1, 1)
# Nobody confuses colours that are this far apart, so a greater distance is no better.
APART = 0.2
# If a colour and the background are both darker than this lightness, the colour is mixed with
# LIGHTEN of white.
FAINT = 0.45
LIGHTEN = 0.4
# The exponent that turns sRGB into linear light, closely enough.
GAMMA = 2.2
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
        given = given or {}
        self._marks = {method: _built_in(method) | given.get(method, {}) for method in methods}
        for method in self._marks:
            self._mark(method)

    @classmethod
    def labelled(cls, methods: Iterable[Identity], labels: Labels) -> "Looks":
        """Give methods their looks, with the colours and markers that some labels set."""
        given = {method: labels.look_of(method) for method in methods}
        return cls(given, given)

    def _mark(self, method: Identity) -> dict[str, Any]:
        """Give a method's colour and marker, and choose them first if it has none."""
        mark = self._marks.setdefault(method, _built_in(method))
        if "color" not in mark:
            taken = [other["color"] for other in self._marks.values() if "color" in other]
            mark["color"] = _colour_for(str(method), taken)
        if "marker" not in mark:
            used = [other.get("marker") for other in self._marks.values()]
            mark["marker"] = min(_SPARE_MARKERS, key=used.count)
            repeats = used.count(mark["marker"])  # when markers run out, dashes tell lines apart
            mark["ls"] = _LINES[repeats % len(_LINES)]
        return mark

    def __call__(self, solver: Identity, **changes: Any) -> dict[str, Any]:
        """Give the options of `Axes.plot` for a method, with its entry in the legend."""
        mark = self._mark(solver.method)
        size = matplotlib.rcParams["lines.markersize"]
        if mark["marker"] in _THIN_MARKERS:
            size *= THIN_MARKER_SCALE
        look = {"ls": "-", "markerfacecolor": "none", "markersize": size} | mark
        look |= {"color": visible(mark["color"]), "label": _entry(solver)}
        return look | changes

    def each(self, solvers: Iterable[Identity]) -> dict[Identity, dict[str, Any]]:
        """Give the looks of one panel's lines, with other dashes for each setting of a method."""
        looks: dict[Identity, dict[str, Any]] = {}
        for solver in dict.fromkeys(solvers):
            earlier = sum(other.method == solver.method for other in looks)
            looks[solver] = self(solver)
            if earlier:
                looks[solver]["ls"] = _LINES[earlier % len(_LINES)]
        return looks


def _built_in(method: Identity) -> dict[str, Any]:
    if str(method) not in _LOOKS:
        return {}
    colour, marker = _LOOKS[str(method)]
    return {"color": colour, "marker": marker}


def _oklab(colour: Any) -> Any:
    """Convert a colour to its lightness and two coordinates of hue."""
    linear = np.array(to_rgb(colour or ink())) ** GAMMA
    return _OKLAB @ np.cbrt(_CONES @ linear)


def _colour_for(name: str, taken: list[str]) -> str:
    """Choose the colour of a name, which is the same on every page unless a like one is taken."""
    others = [_oklab(colour) * HUE_FIRST for colour in taken]

    def clearance(colour: str) -> float:
        own = _oklab(colour) * HUE_FIRST
        return min([APART, *(math.dist(own, other) for other in others)])

    # Of the colours that are equally clear, the first from the name's own place in the list wins.
    start = hashlib.sha256(name.encode("utf-8", "replace")).digest()[0] % len(_SPARE_COLOURS)
    return max(_SPARE_COLOURS[start:] + _SPARE_COLOURS[:start], key=clearance)


def ink(share: float = 1.0, colour: Any = None) -> str:
    """Mix a share of the style's foreground, or of another colour, into its background."""
    background = matplotlib.rcParams["axes.facecolor"]
    paper = np.array(to_rgb("white" if background == "none" else background))
    full = np.array(to_rgb(colour or matplotlib.rcParams["text.color"]))
    return to_hex(tuple(paper + share * (full - paper)))


def visible(colour: Any) -> str:
    """Lighten a colour that a dark background would hide. No colour means the foreground."""
    own = np.array(to_rgb(colour or ink()))
    lightness = _oklab(tuple(own))[0]
    of_background = _oklab(ink(0))[0]
    if max(lightness, of_background) < FAINT:
        own += LIGHTEN * (1 - own)
    return to_hex(tuple(own))


def name_of(method: Identity) -> str:
    """Give the name that a reader sees: the user's label, or else the paper's name."""
    if method.parameters:
        return method.text
    return _NAMES.get(method.head, method.head) + method.tail


def _entry(method: Identity) -> str:
    """Write a legend's entry: the name, with the user's mathematics if matplotlib can set it."""
    if method.latex and _is_mathtext(method.latex):
        return method.latex + plain(method.tail)
    return plain(name_of(method))


def _is_mathtext(latex: str) -> bool:
    """Whether matplotlib can set some LaTeX, which it can only inside formulas."""
    outside_formulas = re.sub(r"\$.*?\$", "", latex)
    if re.search(r"[\\{}~]", outside_formulas):
        return False
    try:
        MathTextParser("path").parse(latex)
    except ValueError:
        return False
    return True


def plain(text: object) -> str:
    """Escape a text, so that matplotlib sees no formula in it, and shows it despite a first _."""
    text = str(text).replace("$", r"\$")
    return " " + text if text.startswith("_") else text
