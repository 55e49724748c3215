from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from opbench import METHODS, harness, report
from opbench.harness.methods.identity import Identity
from opbench.io import markdown
from opbench.report import export, latex, style
from opbench.report.sweep import ranking


def results(*rows):
    """From (instance, method, setting, work), with None for a miss."""
    table = pd.DataFrame(rows, columns=["instance", "method", "setting", "work"])
    status = np.where(table["work"].isna(), "breakdown", "converged")
    return table.assign(status=status, group=table["instance"].str[0], tol=1e-10, sweeps=1)


def test_ratios_and_the_table():
    rows = results(
        ("a1", "x", "none", 10),
        ("a1", "y", "none", 30),
        ("a2", "x", "none", None),
        ("a2", "y", "none", 50),
        ("b1", "x", "none", None),
        ("b1", "y", "none", None),
    )
    ratios, notes = ranking.costs(rows, "work").ratios()
    assert ratios.to_numpy().tolist() == [[1, 3], [np.inf, 1], [np.inf, np.inf]] and not notes
    assert report.table(rows).loc["a"].to_dict() == {"x": np.inf, "y": 40}
    axes = report.profile(rows, ax=Figure().subplots())
    assert "1e-10" in axes.get_title() and "work" in axes.get_xlabel()
    assert {line.get_label(): line.get_ydata()[-1] for line in axes.lines} == {
        "x": 1 / 3,
        "y": 2 / 3,
    }


def test_a_repeated_case_is_not_shown_by_its_luckiest():
    rows = results(*(("a1", m, "none", w) for m, w in [("x", 1), ("x", None), ("y", 2), ("y", 4)]))
    assert report.table(rows).loc["a"].to_dict() == {"x": np.inf, "y": 3}


def test_nothing_vanishes_without_a_word():
    both = [
        (i, m, s, 1)
        for i in ("a1", "a2")
        for m, s in [("x", "adaptive"), ("x", "1.5"), ("y", "none")]
    ]
    assert list(report.table(results(*both))) == ["x", "x, ω = 1.5", "y"]
    uneven = results(*both, ("b1", "y", "none", 1), ("a1", "x", "1.9", 1), ("a1", "z", "none", 1))
    with pytest.warns(UserWarning, match="fixed values of ω for method x.*group b.*method z"):
        assert len(report.profile(uneven, ax=Figure().subplots()).lines) == 3


def test_every_method_looks_different_even_in_grey():
    looks = style.Looks()
    mine = [looks(Identity(f"Mine{i}")) for i in range(12)]
    assert len({look["color"] for look in mine}) == len({look["marker"] for look in mine}) == 12
    everyone = [
        *map(looks, map(Identity, METHODS)),
        *(looks(Identity(f"Mine{i}")) for i in range(40)),
    ]
    assert len({(look["marker"], look["ls"]) for look in everyone}) == len(everyone)


def test_names_stay_text_in_latex():
    assert latex.escape(r"a_b & \x{1}") == r"a\_b \& \textbackslash{}x\{1\}"


def test_names_stay_text_in_a_legend():
    with style.theme():
        figure, (axes,) = style.panels(1)
        axes.plot([0, 1], **style.Looks()(Identity(r"_a $\nonsense$")))
        style.legend(figure)
        assert export.export(figure)["pdf"].startswith(b"%PDF")
    assert len(figure.legends[0].texts) == 1


def test_names_stay_text_in_markdown():
    assert (
        markdown.escape("a|b *c* _d_ e_f\n<g> [h](i) $j")
        == r"a\|b \*c\* \_d\_ e_f &lt;g&gt; \[h\](i) \$j"
    )


def test_a_sweep_with_no_rows_yet_is_drawn(cli):
    harness.sweep({"methods": ["osi"], "problems": [{"family": "frame", "sizes": [[2, 3]]}]}, "a")
    Path("a/results.csv").write_text(Path("a/results.csv").read_text().splitlines()[0])
    assert cli("report", "--from", "a")[0] == 0
    assert "0 of 1 cases" in Path("a/index.html").read_text()
