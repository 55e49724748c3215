"""What the figures and the page say of data unlike the reference report's."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from opbench import report
from opbench.report.paper import open_problem, sections, time_size
from opbench.report.paper.source import Report
from opbench.report.theme import theme
from opbench.storage import folders, legacy


@pytest.fixture
def edited(reference, tmp_path):
    """A copy of the reference report with other settings, and with a function of each table."""

    def edit(settings=None, **tables):
        root = tmp_path / "copy"
        shutil.copytree(reference.root, root, ignore=shutil.ignore_patterns("figures"))
        for name, change in tables.items():
            path = root / f"data/{name}.csv"
            change(pd.read_csv(path, dtype={"setting": str})).to_csv(path, index=False)
        manifest = json.loads((root / "manifest.json").read_text())
        manifest["settings"] |= settings or {}
        (root / "manifest.json").write_text(json.dumps(manifest))
        return root

    return edit


def opened(root):
    return Report(legacy.upgraded(folders.open_folder(root)))


@pytest.mark.parametrize(
    ("pace", "settles", "end"),
    [(2, 10, 100), (10, 10, 150), (10, 30, 300)],
    ids=["the whole run", "three times the quickest", "until it settles"],
)
def test_the_time_axis_leaves_out_only_a_long_floor(edited, pace, settles, end):
    def change(rows):
        is_slow = rows["method"] == "osi"
        return rows.assign(
            time_mean=1e-3 * rows["sweep"] * np.where(is_slow, pace, 1),
            error=0.01 ** np.minimum(rows["sweep"], np.where(is_slow, settles, 5)),
        )

    (panel,) = report.figure(edited(convergence=change), "3b").axes
    assert panel.get_xlim() == pytest.approx((0, 1.05 * end))


def test_the_axes_reach_an_omega_below_one_and_the_largest(edited):
    def change(rows):
        return rows.assign(omega=rows["omega"].replace({1.0: 0.2}).mask(rows["omega"] > 1.5, 1.97))

    root = edited(rates=change, time_omega=change, tensors=change)
    assert report.figure(root, "rates").axes[0].lines[0].get_xdata()[0] == 0.2
    assert report.figure(root, "time-omega").axes[0].get_xlim() == pytest.approx((0.15, 2))
    assert report.figure(root, "tensors").axes[0].lines[0].get_xdata()[-1] == 1.97


def test_the_legend_explains_filled_marks_only_if_there_are_some(edited):
    root = edited(rates=lambda rows: rows.query("bits == 53"))
    legend = " ".join(text.get_text() for text in report.figure(root, "rates").legends[0].texts)
    assert "Cholesky-OR" in legend and "float64" not in legend


def test_a_miss_or_a_single_size_gives_no_exponent(edited):
    def change(rows):
        rows.loc[(rows["method"] == "osi") & (rows["n"] == 240), "time"] = np.nan
        return rows.query("method != 'auto' or n == 240")

    with theme():
        table = time_size.TOPIC.blocks(opened(edited(sizes=change)))[-1].rows
    shown = table.set_index("Method")["Exponent of the time"]
    assert list(shown[shown == "–"].index) == ["OSI", "auto"]


@pytest.mark.parametrize(
    ("on_map", "example", "verdict"),
    [
        (0, "converged", "did not cycle"),
        (0, "cycle", "does not converge globally"),
        (1, "converged", "does not converge globally"),
        (1, "cycle", "does not converge globally"),
    ],
)
def test_without_a_proof_the_verdict_is_numerical(edited, on_map, example, verdict):
    root = edited(
        certificates=lambda rows: rows.assign(status="not proved"),
        chart=lambda rows: rows.assign(
            cycle=on_map * (rows.index == rows.query("method == 'geodesic-or'").index[0])
        ),
        cycles=lambda rows: rows.head(1).assign(status=example),
    )
    found = open_problem.TOPIC.findings(opened(root))
    assert next(found).startswith(f"Numerically, Geodesic-OR {verdict}")


def test_every_kind_of_failure_counts(edited):
    root = edited(chart=lambda rows: rows.assign(cycle=1, irregular=10, breakdown=100, slow=2))
    with theme():
        blocks = open_problem.TOPIC.blocks(opened(root))
    text = " ".join(block for block in blocks if isinstance(block, str))
    assert "Cholesky-OR 555 and 10" in text  # over five levels of difficulty


@pytest.mark.parametrize(
    ("settings", "ending"),
    [
        ({}, ": reproducing arXiv 2410.14104"),
        ({"changed": {"frame.n": 9}}, ": arXiv 2410.14104 at other settings"),
        ({"instance": "mine.npy", "quick": True}, " on mine.npy (quick run)"),
    ],
)
def test_the_title_claims_a_reproduction_only_at_the_papers_settings(edited, settings, ending):
    assert sections.title(opened(edited(settings))).endswith(f"overrelaxation{ending}")


def test_a_caption_names_a_method_that_was_asked_for_and_is_not_drawn(edited):
    with theme():
        picture = sections.picture(opened(edited({"methods": ["osi", "anderson"]})), "3a")
    assert "Left out: Anderson (no run of it is stored for this figure)" in picture.caption


def test_a_figure_needs_every_one_of_its_studies(edited):
    stored = opened(edited(problems=lambda rows: rows.head(0)))
    assert not sections.PLOTS["rates"].can_draw(stored)
    assert sections.PLOTS["timing"].can_draw(stored)


def test_the_summary_follows_the_verdicts(edited, shown):
    root = edited(
        claims=lambda rows: rows.assign(
            status=np.where(rows["claim"] == "sor-time", "not reproduced", "reproduced")
        ),
        statements=lambda rows: rows.assign(
            violations=1 * (rows["instance"] == "Lemma 3.4"),
            false_violations=1 * (rows["instance"] != "Lemma 2.2"),
        ),
        positivity=lambda rows: rows.assign(status="undecided"),
    )
    holds, fails, _ = shown(root).sections[0].lead
    assert "main result" not in holds and "does not confirm the paper's main result" in fails
    assert "no counterexample to 8 of the 10" in holds and "Lemma 3.4 has the outcome “ref" in fails
    assert "Lemma 2.2 has the outcome “inconclusive" in fails
    assert "overstated" not in fails and "positivity" not in fails


@pytest.mark.parametrize("name", ["1b", "1b-dense", "time-size", "time-omega", "timing", "1a"])
@pytest.mark.parametrize("waiting", [0, 0.8])
def test_a_figure_of_wall_times_says_if_the_machine_was_busy(edited, name, waiting):
    root = edited(**{sections.PLOTS[name].data.name: lambda rows: rows.assign(waiting=waiting)})
    with theme():
        caption = sections.picture(opened(root), name).caption
    assert ("The machine was busy" in caption) == (waiting > 0 and name != "1a")
