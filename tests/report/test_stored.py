"""Single figures: fit for print, and showing what is stored and nothing else."""

import io
import itertools
import shutil

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.text import Text

from opbench import report
from tests.helpers import ROOT, STORED

REFERENCE = ROOT / "reports/reference"
FOR_PRINT = ["1a", "1b", "2", "3a", "3b", "rates", "time-size", "time-omega", "tensors"]


def stored(name):
    return pd.read_csv(REFERENCE / f"data/{name}.csv")


def drawn_texts(figure, monkeypatch):
    """Each text that is really drawn, with its size and its box."""
    texts, draw = {}, Text.draw

    def recording(text, renderer):
        if text.get_visible() and text.get_text().strip():
            texts[id(text)] = text.get_text(), text.get_fontsize(), text.get_window_extent(renderer)
        draw(text, renderer)

    monkeypatch.setattr(Text, "draw", recording)
    FigureCanvasAgg(figure).draw()
    return list(texts.values())


def labelled(panel):
    return {line.get_label(): line for line in panel.lines}


@pytest.mark.parametrize("width", [3.3, 7.2])
@pytest.mark.parametrize("name", FOR_PRINT)
def test_text_is_legible_whole_and_apart(name, width, monkeypatch):
    figure = report.figure(REFERENCE, name, width=width)
    texts = drawn_texts(figure, monkeypatch)
    assert figure.get_figwidth() == width and len(texts) > 10
    for text, size, box in texts:
        assert size >= 7 and "$" not in text  # an exponent would be smaller
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max), text
    for (first, _, a), (second, _, b) in itertools.combinations(texts, 2):
        assert not a.padded(-0.5).overlaps(b.padded(-0.5)), (first, second)
    looks = [
        (h.get_marker(), h.get_ls(), h.get_lw(), str(h.get_mfc()) == "none")
        for h in figure.legends[0].get_lines()
    ]
    assert len(set(looks)) == len(looks)  # so they differ in greyscale


def test_a_style_wins_and_the_figure_keeps_it_when_saved_elsewhere():
    figure = report.figure(REFERENCE, "1a", width="8.5 cm", style={"font.family": "DejaVu Serif"})
    with matplotlib.rc_context({"pdf.fonttype": 3}):
        figure.savefig(pdf := io.BytesIO(), format="pdf")
    assert figure.get_figwidth() == pytest.approx(8.5 / 2.54)
    assert b"DejaVuSerif" in pdf.getvalue() and b"DejaVuSans" not in pdf.getvalue()
    assert b"/FontFile2" in pdf.getvalue() and b"/Type3" not in pdf.getvalue()


def test_the_curves_are_the_stored_ones():
    rows = stored("convergence").query("instance == 'hilbert' and method == 'pd-or'")
    for name, x in ("3a", rows["sweep"]), ("3b", 1e3 * rows["time_mean"]):
        (panel,) = report.figure(REFERENCE, name).axes
        np.testing.assert_allclose(
            labelled(panel)["PD-OR"].get_data(), [x, rows["error"]], rtol=1e-12
        )
        assert panel.get_ylabel() == "gradient norm"


@pytest.mark.parametrize(
    ("name", "table", "x"), [("time-size", "sizes", "n"), ("time-omega", "time_omega", "omega")]
)
def test_times_are_the_stored_means_and_each_miss_is_marked(name, table, x):
    rows = stored(table).query("method == 'pd-or'")
    for panel, (_, own) in zip(
        report.figure(REFERENCE, name).axes, rows.groupby(["panel", "tol"], sort=False), strict=True
    ):
        fixed = own[own["setting"] != "adaptive"] if "setting" in own else own
        means = 1e3 * fixed.groupby(x)["time"].mean()
        np.testing.assert_allclose(labelled(panel)["PD-OR"].get_data(), [means.index, means])
        marks = [
            line
            for line in panel.lines
            if line.get_transform() is panel.get_xaxis_transform() and line.get_marker() == "s"
        ]
        missed = own.loc[own["status"] != "converged", x]
        assert sorted(value for line in marks for value in line.get_xdata()) == sorted(missed)
    assert len(missed)


def test_the_map_shows_a_share_only_where_it_was_run():
    shown = report.figure(REFERENCE, "global").axes[0].images[0].get_array()
    rows = stored("chart").query("method == 'pd-or' and warmup == 0 and setting == '1.00'")
    assert (
        list(shown[:, 0]) == list(rows.sort_values("instance")["converged"]) and shown[-1, 0] < 100
    )
    older = report.figure(STORED / "v3/report", "global").axes[0].images[0].get_array()
    assert older.mask[:, 0].all() and not older.mask[:, 1:].any()


def test_all_panels_of_timing_have_one_scale():
    figure = report.figure(REFERENCE, "timing")
    assert len({panel.get_xlim() for panel in figure.axes}) == 1
    assert not any(t.get_text().endswith("± 0") for panel in figure.axes for t in panel.texts)


def test_a_sweep_has_figures_too(tmp_path):
    folder = shutil.copytree(STORED / "v3/sweep", tmp_path / "sweep")
    assert report.figure(folder, "profiles", width="252pt").get_figwidth() == 252 / 72.27
    with pytest.raises(ValueError, match=r"no figure '1a', only profiles.*report --figure 1a"):
        report.figure(folder, "1a")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"name": "time-omega"}, "no data for the figure time-omega.*report --figure time-omega"),
        ({"name": "4"}, "choose from 1a, 1b, 2, 3a"),
        ({"name": "2", "width": "wide"}, "width must be"),
        ({"name": "2", "width": 85}, "2 to 40 inches"),
        ({"name": "2", "width": True}, "width must be"),
        ({"name": "2", "style": "absent.mplstyle"}, "absent.mplstyle is neither"),
    ],
)
def test_mistakes_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        report.figure(STORED / "v3/report", **arguments)


@pytest.mark.parametrize("table", ["convergence", "timing", "rates"])
def test_the_functions_for_sweeps_point_here(table):
    for call in report.table, report.profile, lambda rows: report.convergence(rows, "frame"):
        with pytest.raises(ValueError, match=r"report\.figure"):
            call(stored(table))
