import opbench
from opbench import METHODS
from opbench.harness.methods.identity import Identity
from opbench.report import export, layout, style
from opbench.report.theme import theme


def test_every_method_looks_different_even_in_grey():
    looks = style.Looks()
    mine = [looks(Identity(f"Mine{i}")) for i in range(12)]
    assert len({look["color"] for look in mine}) == len({look["marker"] for look in mine}) == 12
    everyone = [
        *map(looks, map(Identity, METHODS)),
        *(looks(Identity(f"Mine{i}")) for i in range(40)),
    ]
    assert len({(look["marker"], look["ls"]) for look in everyone}) == len(everyone)


def test_names_stay_text_in_a_legend():
    with theme():
        figure, (axes,) = layout.panels(1)
        axes.plot([0, 1], **style.Looks()(Identity(r"_a $\nonsense$")))
        layout.finish(figure)
        assert export.export(figure)["pdf"].startswith(b"%PDF")
    assert len(figure.legends[0].texts) == 1


def test_a_colour_depends_on_the_name_alone_and_is_none_of_ours():
    alone, crowded = style.Looks(), style.Looks()
    others = {crowded(Identity(name))["color"] for name in [*opbench.METHODS, "A", "B", "C"]}
    assert alone(Identity("Mine"))["color"] == crowded(Identity("Mine"))["color"] not in others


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
