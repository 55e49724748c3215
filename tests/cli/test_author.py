"""An author's settings, formats and styles."""

import io
import json
import os
import re
import shutil
import subprocess
import warnings
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from matplotlib.text import Text
from numpy.testing import assert_allclose
from PIL import Image

import opbench
from opbench import report
from tests.helpers import ROOT, STORED
from tests.reference import normal

REFERENCE = ROOT / "reports/reference"
MODERN = {"font.family": "serif", "font.serif": "cmr10", "mathtext.fontset": "cm"}
with_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="it needs pdflatex")


def setting(*pairs):
    return [word for pair in pairs for word in ("--set", pair)]


def labelled_sweep(label):
    folder = shutil.copytree(STORED / "v3/sweep", Path("sweep"))
    manifest = json.loads((folder / "manifest.json").read_text("utf-8"))
    manifest["labels"][next(iter(manifest["methods"]))] = label
    (folder / "manifest.json").write_text(json.dumps(manifest))
    return folder


@pytest.mark.slow
def test_the_figures_show_the_settings_and_the_folder_verifies(cli):
    sizes = setting("frame.n=6", "frame.k=9", "frame.iterations=30", "frame.warmup=0")
    omegas = setting("omega.values=[1.55, 1.6,1.62,1.95]", "time-omega.omegas=0.8,1.55,1.6")
    others = setting(
        "hilbert.n=3", "time-size.frames=4,15", "time-size.hilberts=3", "rates.omegas=1.125"
    )
    figures = "1a,1b-dense,2,rates,time-omega,time-size"
    methods = "--methods", "osi,cholesky-or", "--runs", "1", "--out", "a"
    code, text = cli("report", "--figure", figures, *sizes, *omegas, *others, *methods)
    assert code == 0 and "no effect" not in text
    frame = opbench.instances.frame(6, 9)
    curves = {line.get_label(): line for line in report.figure("a", "2").axes[0].lines}
    for omega in 1.55, 1.6, 1.62, 1.95:
        run = opbench.solve(frame, "cholesky-or", omega=omega, tol=0, max_iter=30, record=True)
        assert_allclose(curves[f"ω = {omega}"].get_ydata(), run.history.error, rtol=1e-5)
    assert {"0.8", "1.55", "1.6"} < set(pd.read_csv("a/data/time_omega.csv")["setting"])
    assert set(pd.read_csv("a/data/rates.csv")["setting"]) == {"1.125", "optimal"}
    page = Path("a/index.html").read_text("utf-8")
    assert "frame.n = 6; frame.k = 9" in page and "claims were not judged" in page
    assert page.count("9 vectors in 6 dimensions") == 5 and "55 vectors" not in page
    assert "Left out: OSI (a method is held to ρ(ω) only if" in page
    assert "rates leaves out OSI" in text

    assert cli("verify", "a")[0] == 0
    sizes = pd.read_csv("a/data/sizes.csv")
    sizes.assign(sweeps=sizes["sweeps"] + 50 * (sizes["n"] == 15)).to_csv(
        "a/data/sizes.csv", index=False
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("opbench.harness.verify.REPLICAS", 2)
        assert "Differences: 2." in cli("verify", "a")[1]


@pytest.mark.parametrize(
    ("settings", "is_judged"), [({"frame.n": "50"}, True), ({"hilbert.k": 8}, False)]
)
def test_claims_are_judged_only_at_the_papers_settings(monkeypatch, settings, is_judged):
    from opbench.paper import reproduce

    monkeypatch.setattr(reproduce, "_run", lambda *_: None)
    studies = reproduce.reproduce(settings=settings).manifest["settings"]["studies"]
    assert ("claims" in studies) == ("costs" in studies) == is_judged


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (setting("frame.m=3"), "no setting 'frame.m'; choose from frame.n, frame.k"),
        (setting("frame.n=100"), "frame.k must exceed frame.n = 100.*frame.k=110"),
        (setting("frame.n=1e2"), "frame.n: '1e2' is not a whole number"),
        (setting("frame.k=60,70"), "frame.k takes one value"),
        (setting("hilbert.n=12"), "hilbert.n: .* from 2 to 11"),
        (setting("hilbert.k=999999999"), "hilbert.k: .* too large"),
        (setting("frame.n=900000", "frame.k=999999"), "frame.n and frame.k: .* too large"),
        (setting("frame.k=400000"), "frame.k: the dense frame .* too large"),
        (setting("time-size.frames=10,900000"), "time-size.frames: .* too large"),
        (setting("omega.values=1,2"), r"omega.values: '2' is not an ω in \(0, 2\)"),
        (setting("rates.omegas=nan"), "rates.omegas: 'nan'"),
        (setting("rates.omegas=1.5,1.50"), "different values"),
        (setting("omega.values=[]"), "omega.values: ''"),
        (setting("frame.iterations=5"), "frame.warmup is 10"),
        ([*setting("frame.k=60"), "--check"], "not judged with --set"),
        ([*setting("frame.k=60"), "--from", "."], "--set has no effect"),
        (["--format", "pdf,gif"], "the formats are pdf, png, svg, eps, pgf"),
        (["--format", "pgf"], "pgf needs the program pdflatex"),
    ],
)
def test_a_bad_setting_is_refused_by_name_before_any_work(cli, monkeypatch, arguments, message):
    monkeypatch.setenv("PATH", os.devnull)
    monkeypatch.setattr("opbench.paper.reproduce.run_all", None)
    code, text = cli("report", *arguments)
    assert code == 2 and re.search(message, text) and not list(Path().iterdir())


@pytest.mark.slow
def test_a_method_that_sweeps_on_its_floor_does_not_stretch_the_time_axis(cli):
    np.save("mine.npy", normal(12, 10))
    with pytest.warns(UserWarning, match="frame.k has no effect"):
        settings = {"instance.iterations": 150, "frame.k": 70}
        report.make(
            "a", "instance", instance="mine.npy", methods=["osi", "auto"], settings=settings, runs=1
        )
    rows = pd.read_csv("a/data/convergence.csv")
    cost = np.where(rows["method"] == "auto", 0.05, 1e-3)
    rows.assign(time_mean=rows["sweep"] * cost).to_csv("a/data/convergence.csv", index=False)
    assert 150 < report.figure("a", "instance").axes[1].get_xlim()[1] < 1000  # auto ends at 7,500


def test_any_stored_method_can_be_chosen_and_the_others_are_named(cli, monkeypatch):
    drawn = []
    monkeypatch.setattr(
        "opbench.report.publish.figure_files", lambda own, _: drawn.extend(own) or {}
    )
    methods = "osi,stable-cholesky-or,log-or,anderson"
    code, text = cli(
        "report", "--from", REFERENCE, "--figure", "3a", "--methods", methods, "--out", "a"
    )
    assert [line.get_label() for line in drawn[0].figure.axes[0].lines][:2] == [
        "OSI",
        "stable Cholesky-OR",
    ]
    assert code == 0 and "3a leaves out Log-OR" in text and "anderson is left out" in text


@pytest.mark.saves_figures
def test_formats_and_several_styles(cli):
    Path("a.mplstyle").write_text(
        "savefig.dpi: 50\nfigure.figsize: 4, 9\nfont.family: No Such Font"
    )
    Path("b.mplstyle").write_text("figure.figsize: 6, 3")
    styles = "--style", "a.mplstyle", "--style", "b.mplstyle", "--width", "5"
    code, text = cli(
        "report",
        "--from",
        REFERENCE,
        "--figure",
        "1b",
        "--format",
        "png,svg,eps",
        *styles,
        "--out",
        "a",
    )
    lines = [line for line in text.splitlines() if "machine was busy" not in line]
    assert code == 0 and len(lines) == 2 and "No Such Font" in text
    assert sorted(path.name for path in Path("a/figures").iterdir()) == [
        "1b.eps",
        "1b.png",
        "1b.svg",
    ]
    assert Image.open("a/figures/1b.png").size == (250, 150)


def test_a_page_links_to_the_formats_that_it_has(cli):
    assert cli("report", "--from", STORED / "v1/report", "--format", "svg", "--out", "a")[0] == 0
    assert {path.suffix for path in Path("a/figures").iterdir()} == {".svg"}
    for page in "index.html", "report.md":
        links = re.findall(r"figures/[\w.-]+", Path("a", page).read_text("utf-8"))
        assert links and all(Path("a", link).exists() for link in links)


@pytest.mark.parametrize("name", ["1a", "2", "time-omega"])
def test_lines_follow_a_dark_styles_foreground_and_its_marker_size(name):
    figure = report.figure(REFERENCE, name, style=["dark_background", {"lines.markersize": 9}])
    lines = figure.axes[0].lines
    assert min(sum(to_rgb(line.get_color())) for line in lines) > 1
    assert min(line.get_markersize() for line in lines) >= 9


def test_computer_modern_gets_its_signs_from_mathtext(caplog):
    figure = report.figure(REFERENCE, "rates", style=MODERN)
    with matplotlib.rc_context(figure.settings), warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # as for a missing glyph
        matplotlib.figure.Figure.savefig(figure, pdf := io.BytesIO(), format="pdf")
    texts = [text.get_text() for text in figure.findobj(Text)]
    assert all(text.isascii() for text in texts) and r"$\rho$($\omega$)" in texts
    assert b"DejaVu" not in pdf.getvalue() and b"mr10" in pdf.getvalue()


def test_a_users_label_stays_text_and_missing_glyphs_get_one_line(cli):
    with pytest.warns(UserWarning, match="the font lacks 方 法") as said:
        figure = report.figure(labelled_sweep("a_b $5 方法"), "profiles", style=MODERN)
    assert len(said) == 1
    assert any(t.get_text().startswith(r"a$\_$b \$5 方法") for t in figure.legends[0].texts)


@pytest.mark.parametrize(("name", "least"), [("timing", 18.3), ("peers", 11.2), ("global", 16.3)])
def test_a_figure_that_is_too_tall_names_a_width_that_fits(name, least):
    with pytest.warns(UserWarning, match=f"from a width of {least} cm"):
        report.figure(REFERENCE, name, width="8.5cm")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*taller than a page")
        assert report.figure(REFERENCE, name, width=f"{least}cm").get_figheight() < 9


def test_a_notebook_shows_the_picture():
    assert report.figure(REFERENCE, "3a")._repr_png_().startswith(b"\x89PNG")


@with_latex
@pytest.mark.slow
@pytest.mark.saves_figures
def test_figures_and_tables_compile_in_a_two_column_article(cli):
    narrow = "--width", "229pt", "--format", "pgf"
    assert (
        cli("report", "--from", REFERENCE, "--figure", "1a,global", *narrow, "--out", "a")[0] == 0
    )
    assert cli("report", "--from", labelled_sweep(r"a_b $5 & 100% \x"), *narrow)[0] == 0
    inputs = [
        "a/figures/1a.pgf",
        "a/figures/global.pgf",
        "sweep/figures/profiles.pgf",
        "sweep/tables/work.tex",
    ]
    Path("t.tex").write_text(
        r"\documentclass[twocolumn]{article}\usepackage{pgf,booktabs}\begin{document}"
        + "".join(rf"\noindent\input{{{name}}}\par" for name in inputs)
        + r"\end{document}"
    )
    log = subprocess.check_output(["pdflatex", "-halt-on-error", "t.tex"], text=True)
    assert r"Overfull \hbox" not in log
    assert r"a\_b \char36{}5 \& 100\% \textbackslash{}x" in Path(inputs[2]).read_text("utf-8")
    assert r"\pgfpathrectangle" in Path(inputs[1]).read_text("utf-8")


@with_latex
@pytest.mark.slow
def test_usetex_sets_all_text_by_latex():
    report.figure(REFERENCE, "3a", style={"text.usetex": True}).savefig(
        pdf := io.BytesIO(), format="pdf"
    )
    assert b"CMMI" in pdf.getvalue() and b"DejaVu" not in pdf.getvalue()
