import itertools
import math

from hypothesis import given
from hypothesis import strategies as st
from matplotlib.colors import to_rgb

from opbench import METHODS
from opbench.harness.methods.identity import Identity
from opbench.report import export, layout, style
from opbench.report.theme import theme


def test_every_method_looks_different_even_in_grey():
    everyone = [*map(Identity, METHODS), *(Identity(f"Mine{i}") for i in range(40))]
    looks = style.Looks(everyone)
    assert len({(looks(m)["marker"], looks(m)["ls"]) for m in everyone}) == len(everyone)


def test_names_stay_text_in_a_legend():
    with theme():
        figure, (axes,) = layout.panels(1)
        axes.plot([0, 1], **style.Looks()(Identity(r"_a $\nonsense$")))
        layout.finish(figure)
        assert export.export(figure)["pdf"].startswith(b"%PDF")
    assert len(figure.legends[0].texts) == 1


@given(st.lists(st.text("abcXYZ", min_size=1), min_size=3, max_size=3, unique=True))
def test_a_users_colour_and_marker_are_unlike_the_others(names):
    methods = list(map(Identity, [*names, "osi", "cholesky-or", "geodesic-or"]))
    looks = style.Looks(methods)
    for a, b in itertools.combinations(map(looks, methods), 2):
        assert (
            math.dist(to_rgb(a["color"]), to_rgb(b["color"])) > 0.25 and a["marker"] != b["marker"]
        )
    fixed = looks(methods[0].with_omega("1.5"))
    assert (
        fixed | {"label": ""} == looks(methods[0], label="") and fixed["markerfacecolor"] == "none"
    )


def test_only_a_latex_label_gives_mathematics():
    labels = {"a": "A", "b": "B", "c": "c", "d": "$d$"}
    forms = {"A": "AA-$\\omega_k$", "B": "$\\nonsense$", "c": "\\textsc{c}"}
    methods = [Identity.parse(name).labelled(labels, forms) for name in ["a(m=$)", *"bcd"]]
    assert [style.Looks()(m)["label"] for m in methods] == [
        r"AA-$\omega_k$(m=\$)",
        "B",
        "c",
        r"\$d\$",
    ]
