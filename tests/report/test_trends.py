"""The three figures of a sweep, ties, and rows that must stay apart."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import opbench
from opbench import report
from opbench.harness.measure import curves
from opbench.harness.methods.identity import Identity
from opbench.report import latex, style
from opbench.report.sweep import ranking
from opbench.solver.result import History

STORED = Path(__file__).parents[1] / "stored"


def rows(*cases, **columns):
    """From (method, n, seed, work), with None for a miss."""
    table = pd.DataFrame(cases, columns=["method", "n", "seed", "work"])
    usual = {"setting": "none", "group": "g", "tol": 1e-8, "warmup": 10, "k": 99, "m": 99}
    status = np.where(table["work"].isna(), "max_iter", "converged")
    names = [f"g n={n} seed={seed}" for n, seed in zip(table["n"], table["seed"], strict=True)]
    return table.assign(
        **usual | {"status": status, "instance": names, "one_shot": False} | columns
    )


def lines(draw, *arguments):
    axes = Figure().subplots()
    assert draw(*arguments, ax=axes) is axes
    return {line.get_label(): np.array(line.get_data(), float).tolist() for line in axes.lines}


def test_cost_against_size_is_the_median_over_the_seeds():
    table = rows(*(("x", n, seed, n * work) for n in (8, 2) for seed, work in enumerate([1, 2, 9])))
    table.loc[2, "status"] = "max_iter"
    assert lines(report.scaling, table, "g") == {"x": [[2, 8], [4, 16]]}
    table.loc[1, "status"] = "max_iter"
    assert np.isnan(lines(report.scaling, table, "g")["x"][1][1])
    with pytest.raises(ValueError, match=r"no group 'G'.*'g'"):
        report.scaling(table, "G")


def test_cost_against_a_parameter_compares_the_same_instances():
    grid = [(f"A(m={m}, p={p})", 2, 0, m * p) for m in (1, 3) for p in (5, 7)]
    table = rows(*grid, ("auto", 2, 0, 4), ("A(m=1, p=5)", 9, 0, 1000))
    table["param_m"] = table["method"].str.extract(r"m=(\d)").astype(float)
    with pytest.warns(UserWarning, match="1 instance.* not run with every value of m"):
        drawn = lines(report.sensitivity, table, "m")
    assert drawn == {
        "A(p=5)": [[1, 3], [5, 15]],
        "A(p=7)": [[1, 3], [7, 21]],
        "auto": [[1, 3], [4, 4]],
    }


def test_cost_against_omega():
    table = rows(*(("x", 2, 0, w) for w in (9, 5, 6)), setting=["1.2", "1.5", "adaptive"])
    drawn = lines(report.sensitivity, table, "omega")
    assert drawn == {"x, ω fixed": [[1.2, 1.5], [9, 5]], "x": [[1.2, 1.5], [6, 6]]}


def test_a_curve_is_short_and_ends_at_the_rows_cost():
    sweeps = np.arange(10**5 + 1)
    text = curves.encode(History(0.9999**sweeps, sweeps * 1e-5, sweeps), 0.25, 40)
    assert len(text) < 2000 and json.loads(text)["sweeps"][:2] == [0, 1]
    table = rows(("x", 2, 0, 40), curve=text)
    for x, end in ("sweeps", 1e5), ("time", 250), ("work", 40):
        xs, errors = lines(report.convergence, table, "g n=2 seed=0", x)["x"]
        assert xs[-1] == end and errors[-1] == pytest.approx(0.9999**10**5, rel=1e-3)


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_an_older_folder_says_that_it_has_no_curves(version):
    table = opbench.harness.load(STORED / version / "sweep")
    with pytest.warns(UserWarning, match="no curve"):
        axes = report.convergence(table, table["instance"][0], ax=Figure().subplots())
    assert "no curves" in axes.texts[0].get_text()


@pytest.mark.parametrize(("column", "other"), [("tol", 1e-3), ("warmup", 0)])
def test_rows_with_other_limits_are_kept_apart(column, other):
    first, second = (rows(("x", 2, 0, w), ("y", 2, 0, 2 * w)) for w in (10, 1))
    both = pd.concat([first, second.assign(**{column: other})])
    table = report.table(both)
    assert table.to_numpy().tolist() == [[10, 20], [1, 2]] and f"{other:g})" in table.index[1]
    assert sorted(y for _, (y,) in lines(report.scaling, both, "g").values()) == [1, 2, 10, 20]
    with pytest.warns(UserWarning, match="another tolerance"):
        assert "1 instance" in report.profile(both, ax=Figure().subplots()).get_title()


def test_all_that_the_spread_cannot_separate_are_best():
    table = rows(
        *((method, 2, 0, w) for method, w in zip("abcde", [100, 104, 130, 130, None], strict=True))
    )
    table = table.assign(work_q25=[99, 103, 101, 125, None], work_q75=[101, 105, 140, 135, None])
    compared = ranking.costs(table, "work")
    expected = [[True, True, True, False, False]]
    assert compared.by_group().best.to_numpy().tolist() == expected
    assert compared.least(compared.ratios()[0]).to_numpy().tolist() == expected


def test_a_ranking_says_which_method_ran_compiled_code():
    table = rows(("x", 2, 0, 1), ("y", 2, 0, 2), compiled=[False, True])
    note = "y ran compiled code on 1 instance(s)."
    assert report.table(table).attrs["note"] == note
    assert report.profile(table, ax=Figure().subplots()).get_title().endswith(note)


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


def test_a_wide_table_is_split_and_is_plain_ascii(tmp_path):
    names = [f"Méthode β≥{i} (memory_{i}={'x' * 3 * i}) ² 中 Ω" for i in range(15)]
    cells = pd.DataFrame("1,234 (3/4)", ["a & b", "ill-conditioned " * 5], names)
    tex = latex.tabular(cells, cells == cells, "", {names[0]: r"AA-$\omega_k$"})
    assert tex.isascii() and tex.count("1,234") == 30 and tex.count(r"\toprule") > 3
    assert r"$\beta$$\ge$" in tex and r"AA-$\omega_k$" in tex
    if shutil.which("pdflatex"):
        page = r"\documentclass{article}\usepackage{booktabs}\begin{document}%s\end{document}"
        (tmp_path / "t.tex").write_text(page % tex)
        log = subprocess.check_output(
            ["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, text=True
        )
        assert "Overfull" not in log
