"""Figures that LaTeX sets, and styles that cannot do what they ask."""

import io
import shutil
import subprocess
from pathlib import Path

import pytest
from matplotlib.text import Text

from opbench import report
from opbench.report import export, latex, layout
from opbench.report.theme import settings_for, theme
from tests.helpers import ROOT, STORED

with_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="it needs pdflatex")
COMPUTER_MODERN = """
font.family: serif
font.serif: cmr10
mathtext.fontset: cm
axes.formatter.use_mathtext: True
"""


def compile_all(figures):
    """Compile a document that has only the package pgf, and give LaTeX's log."""
    pages = "".join(rf"\input{{{path.as_posix()}}}\newpage" for path in figures)
    preamble = r"\documentclass{article}\usepackage{pgf}"
    Path("all.tex").write_text(rf"{preamble}\begin{{document}}{pages}\end{{document}}")
    done = subprocess.run(
        ["pdflatex", "-halt-on-error", "all.tex"], stdin=subprocess.DEVNULL, capture_output=True
    )
    log = done.stdout.decode("utf-8", "replace")
    assert done.returncode == 0, log[-2000:]
    return log


@with_latex
@pytest.mark.slow
@pytest.mark.saves_figures
@pytest.mark.parametrize("style", ["", COMPUTER_MODERN], ids=["default", "Computer Modern"])
@pytest.mark.parametrize(
    "folder", [ROOT / "reports/reference", STORED / "v6/sweep"], ids=["report", "sweep"]
)
def test_every_figure_compiles(cli, folder, style):
    Path("s.mplstyle").write_text(style)
    options = "--format", "pgf", "--style", "s.mplstyle", "--out", "a"
    code, said = cli("report", "--from", folder, *options)
    assert code == 0 and "cannot print" not in said and "font lacks" not in said
    figures = sorted(Path("a/figures").glob("*.pgf"))
    assert len(figures) >= 8 and f"({len(figures)} pages" in compile_all(figures)
    assert [path.name for path in figures if "U+" in path.read_text("utf-8")] == []


@with_latex
def test_matplotlibs_own_tick_labels_compile(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with theme(settings_for(style={"axes.formatter.use_mathtext": True})):
        figure, (axes,) = layout.panels(1)
        axes.semilogx([2, 8], [1e-7, 3e-7])  # minor ticks on one axis, and an offset on the other
    figure.savefig("a.pgf")
    assert r"\times10^{0}" in Path("a.pgf").read_text()
    compile_all([Path("a.pgf")])


@with_latex
@pytest.mark.parametrize(
    ("style", "kind"),
    [
        ("text.usetex: True\ntext.latex.preamble: \\usepackage{absent-package}", "pdf"),
        ("pgf.preamble: \\usepackage{absent-package}", "pgf"),
    ],
    ids=["usetex", "pgf"],
)
def test_a_missing_package_is_one_line_before_any_work(cli, monkeypatch, style, kind):
    monkeypatch.setattr("opbench.report.publish.reproduce", None)
    Path("s.mplstyle").write_text(style)
    code, said = cli("report", "--figure", "1a", "--style", "s.mplstyle", "--format", kind)
    assert code == 2 and "absent-package.sty' not found" in said and len(said) < 300


@with_latex
def test_a_formula_that_latex_cannot_set_is_one_line():
    with theme():
        figure, (axes,) = layout.panels(1)
        axes.set_title(r"$\mathbb{R}$")  # matplotlib knows it, and LaTeX only with a package
    with pytest.raises(ValueError, match=r"^LaTeX cannot set .* Undefined control sequence.*`$"):
        export.export(figure, ["pgf"])


def test_core_fonts_get_a_warning_and_no_question_marks():
    with pytest.warns(UserWarning, match="core fonts of pdf.use14corefonts lack"):
        figure = report.figure(STORED / "v5/figures", "2", style={"pdf.use14corefonts": True})
    figure.savefig(io.BytesIO(), format="pdf")
    texts = [text.get_text() for text in figure.findobj(Text)]
    assert any(text.startswith("10$^{-") for text in texts)
    assert "?" not in "".join(texts).encode("cp1252", "replace").decode("cp1252")


def test_an_estimate_keeps_its_hat():
    assert latex.escape("β̂²") == r"$\hat{\beta}$$^{2}$"
