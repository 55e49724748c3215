import re
import shutil
import subprocess

import pandas as pd

from opbench.report import latex


def test_names_stay_text_in_latex():
    assert latex.escape(r"a_b & \x{1}") == r"a\_b \& \textbackslash{}x\{1\}"


def test_a_wide_table_is_split_evenly_and_is_plain_ascii(tmp_path):
    names = [f"Méthode β≥{i} (memory_{i}={'x' * 3 * i}) ² 中 Ω" for i in range(9)]
    cells = pd.DataFrame("1,234 (3/4)", names, [f"ill-conditioned {i}" for i in range(7)])
    short = cells[:1].set_axis(["stable Cholesky-OR"])
    tex = latex.tabular(short, short == short, "", {})
    assert re.findall(r"tabular}{l(r+)}", tex) == ["rrr", "rr", "rr"]
    assert "\nstable Cholesky-OR & " in tex
    tex = latex.tabular(cells, cells == cells, "", {names[0]: r"AA-$\omega_k$"})
    assert tex.isascii() and tex.count("1,234") == 63
    assert r"$\beta$$\geq$" in tex and r"AA-$\omega_k$" in tex
    if shutil.which("pdflatex"):
        page = r"\documentclass{article}\usepackage{booktabs}\begin{document}%s\end{document}"
        (tmp_path / "t.tex").write_text(page % tex)
        log = subprocess.check_output(
            ["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, text=True
        )
        assert "Overfull" not in log
