"""What each figure draws and the page says, against values computed here from the stored CSV."""

import json
import math
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from opbench import report
from opbench.harness.methods.identity import Identity
from opbench.report.document import number
from opbench.report.style import name_of
from tests.helpers import STORED


def named(method):
    return name_of(Identity(method))


def line(panel, label):
    return next(own for own in panel.lines if own.get_label() == label)


def numbers(text):
    found = re.findall(r"(?<![\w.])-?\d[\d,]*\.?\d*(?:e-?\d+)?", str(text))
    return [float(x.replace(",", "")) for x in found]


def rho(omega, beta2):
    """The spectral radius of Young's quadratic."""
    return max(abs(np.roots([1, 2 * (omega - 1) - omega**2 * beta2, (omega - 1) ** 2])))


@pytest.mark.parametrize(
    ("name", "table", "instance", "title"),
    [
        ("1b", "convergence", "frame", "structure used"),
        ("1b-dense", "dense", "frame", "dense matrices"),
        ("3b", "convergence", "hilbert", ""),
    ],
)
def test_err_against_time_with_its_band(reference, name, table, instance, title):
    (panel,), rows = reference.axes(name), reference.csv(table).query("instance == @instance")
    methods = ["osi", "pd-or", "cholesky-or", "geodesic-or"]
    assert [own.get_label() for own in panel.lines] == list(map(named, methods))
    for method, band in zip(methods, panel.collections, strict=True):
        own = rows[rows["method"] == method]
        assert_allclose(line(panel, named(method)).get_xdata(), 1e3 * own["time_mean"])
        edges = band.get_paths()[0].vertices[:, 0]
        for sign in -1, 1:
            edge = 1e3 * (own["time_mean"] + sign * own["time_std"]).iloc[-1]
            assert np.isclose(edges, edge).any()
        settled = own[own["error"] <= 10 * own["error"].min()]["time_mean"].min()
        assert 1e3 * settled < panel.get_xlim()[1] < 1.06e3 * rows["time_mean"].max()
    caption = reference.picture(name).caption
    assert panel.get_title() == title and "mean of 10 runs" in caption
    assert ("structure used" in caption) == (name == "1b") and "dashed" not in caption


@pytest.mark.parametrize(
    ("name", "instance", "warmup"), [("1a", "frame", 10), ("3a", "hilbert", 5)]
)
def test_the_dashed_line_falls_at_rho(reference, name, instance, warmup):
    known = reference.csv("problems").set_index("instance").loc[instance]
    dashed, caption = reference.axes(name)[0].lines[-1], reference.picture(name).caption
    rows = reference.csv("convergence").query("instance == @instance and method == 'pd-or'")
    (x, y), omega = dashed.get_data(), rows["omega"].iloc[-1]
    assert x[0] == warmup and y[0] == pytest.approx(rows["error"].iloc[warmup])
    assert_allclose(y[1:] / y[:-1], rho(omega, known["beta2"]))
    assert f"{omega:.3f}" in dashed.get_label() and f"β² = {known['beta2']:.4f}" in caption
    assert f"after {warmup} iterations" in caption and "Times" not in caption
    size = "55 vectors in 50 dimensions" if name == "1a" else "7 matrices of size 5 × 5"
    assert caption.startswith(size)


def test_the_whole_figures_have_their_panels_and_their_ends(reference):
    titles = [panel.get_title() for panel in reference.axes("frame")]
    assert titles == ["", "structure used", "dense matrices"]
    assert "as the paper states it." in reference.picture("frame").caption
    assert "last panel" not in reference.picture("hilbert").caption
    stable = [own.get_label() for own in reference.axes("hilbert-stable")[1].lines]
    assert "stable Cholesky-OR" in stable and "PD-OR" not in stable
    last = reference.csv("convergence").query("instance == 'frame' and sweep == 200")
    ends = "; ".join(f"{named(r.method)} {number(r.error, 2)}" for r in last.itertuples())
    assert reference.text("Figure 1") == f"err after 200 iterations: {ends}."


def test_each_omega_has_its_own_curve(reference):
    (panel,), rows = reference.axes("2"), reference.csv("omegas")
    for drawn, (setting, own) in zip(panel.lines, rows.groupby("setting", sort=False), strict=True):
        assert_allclose(drawn.get_ydata(), own["error"])
        assert numbers(drawn.get_label()) == [round(own["omega"].iloc[0], 3)]
        assert (drawn.get_ls() == "--") == (setting == "optimal")
        assert (drawn.get_lw() == 5) == (setting == "estimated")
        assert setting.isalpha() or drawn.get_markersize() == 6


def test_rates_lie_on_the_curve_and_are_filled_only_in_higher_precision(reference):
    fits, axes = reference.csv("rates"), reference.axes("rates")
    problems, text = reference.csv("problems"), reference.text("Observed rates")
    for top, bottom, known in zip(axes[:3], axes[3:], problems.itertuples(), strict=True):
        assert top.get_title() == f"{known.instance.capitalize()}, β² = {known.beta2:.3f}"
        x, y = line(top, "ρ(ω)").get_data()
        assert x[0] == fits["omega"].min() < 1 and y[::99] == pytest.approx(
            [rho(w, known.beta2) for w in x[::99]]
        )
        assert line(top, "optimal ω").get_xdata()[0] == pytest.approx(known.omega_opt)
        own = fits[fits["instance"] == known.instance]
        for panel, column in (top, "observed"), (bottom, "deviation"):
            groups = own.groupby(["method", "bits"], sort=False)
            for points, ((_, bits), rows) in zip(panel.lines[1:-1], groups, strict=True):
                assert_allclose(points.get_data(), [rows["omega"], rows[column]])
                assert (points.get_mfc() == "none") == (bits == 53)
        gap, near = (
            (own["observed"] - own["rho"]).abs(),
            abs(own["omega"] - known.omega_opt) <= 0.05,
        )
        assert (
            f"{gap.count()} of {len(own)} runs have a rate. The largest deviation from ρ(ω) is "
            f"{gap[~near].max():.4f} away from the optimal ω, and {gap[near].max():.4f} within"
        ) in text
    higher = fits.query("instance == 'hilbert' and bits > 53")["deviation"].abs()
    assert f"{higher.count()} rates in higher precision, it is {higher.max():.4f}" in text
    legend = [t.get_text() for t in reference.picture("rates").figure.legends[0].texts]
    assert legend[-2:] == ["hollow: float64", "filled: 192 bits"] and "Log-OR" in legend
    caption = reference.picture("rates").caption
    assert "Left out" not in caption and "Within the hypothesis of Theorem 3.3: Blocks" in caption
    assert "Outside the hypothesis of Theorem 3.3: Frame, Hilbert." in caption
    for rows in fits.query("instance == 'blocks'"), fits.query("omega < 1"):
        gaps = rows["deviation"].abs()
        pattern = rf"In the {gaps.count()} [^,]*, it is always within {number(gaps.max(), 2)}\."
        assert re.search(pattern, reference.findings)
    assert f"within {fits['deviation'].abs().median():.1g} of ρ(ω)" in reference.findings
    listed = reference.tables("Observed rates")[-1]
    assert list(listed["Precision"] == "float64") == list(own["bits"] == 53)
    assert listed.iloc[0, -1] == "{:.0f} to {:.0f}".format(*own[["first", "last"]].iloc[0])


def assert_times(panel, rows, x):
    """The means, their bars of one standard deviation, and an axis that holds them."""
    groups = rows.sort_values(x, kind="stable").groupby("method", sort=False)
    bars = [c for c in panel.collections if hasattr(c, "get_segments")]
    for (method, own), bar in zip(groups, bars, strict=False):
        mean, std = (1e3 * own.groupby(x)["time"].agg(how) for how in ("mean", "std"))
        assert_allclose(line(panel, named(method)).get_data(), [mean.index, mean])
        ends = np.array([s[:, 1] for s in bar.get_segments() if len(s)]).reshape(-1, 2)
        assert_allclose(ends, np.c_[mean - std, mean + std][mean.notna()])
    means = 1e3 * rows.groupby(["method", x])["time"].mean()
    low, high = panel.get_ylim()
    assert means.min() / 3 < low < means.min() and means.max() < high < 30 * means.max()
    assert len([tick for tick in panel.get_yticks() if low <= tick <= high]) >= 2


def test_time_against_size_and_its_exponents(reference):
    rows = reference.csv("sizes")
    groups = rows.groupby(["panel", "tol"], sort=False)
    for panel, (_, own) in zip(reference.axes("time-size"), groups, strict=True):
        assert_times(panel, own, "n")
        ends = own["n"].min() / 1.12, own["n"].max() * 1.12
        assert list(panel.get_xticks()) == sorted(set(own["n"])) and panel.get_xlim() == ends
    frames = rows.query("instance == 'frames' and n >= 80")
    (table,) = reference.tables("Time against size")
    for cells, (method, own) in zip(
        table.to_numpy(), frames.groupby("method", sort=False), strict=True
    ):
        means = own.groupby("n")[["time", "sweeps"]].mean()
        x, time = np.log(means.index), np.log(means["time"])
        slopes = [
            np.cov(x, y)[0, 1] / np.var(x, ddof=1) for y in (time, time - np.log(means["sweeps"]))
        ]
        assert list(cells) == [named(method), *(f"{slope:.1f}" for slope in slopes)]
    assert "n = 80 to 240" in reference.text("Time against size")
    assert "Mean ± standard deviation" in reference.picture("time-size").caption


@pytest.mark.parametrize(
    ("name", "table", "x"), [("time-size", "sizes", "n"), ("time-omega", "time_omega", "omega")]
)
def test_misses_have_a_band_above_all_times(reference, name, table, x):
    groups = reference.csv(table).groupby(["panel", "tol"], sort=False)
    for panel, (_, own) in zip(reference.axes(name), groups, strict=True):
        missing = own.loc[own["time"].isna(), "method"].nunique()
        marks = [m for m in panel.lines if m.get_zorder() == 4]
        assert len(marks) == missing
        if missing:
            bottom = panel.collections[-1].get_paths()[0].vertices[:, 1].min()
            assert 1 - bottom == pytest.approx(0.05 * (missing + 0.5))
            heights = [mark.get_ydata()[0] for mark in marks]
            assert heights == pytest.approx(1 - 0.05 * (np.arange(missing) + 0.75))
            top = np.log(1.4e3 * own.groupby(["method", x, "status"])["time"].mean().max())
            low, high = np.log(panel.get_ylim())
            assert (top - low) / (high - low) == pytest.approx(bottom, abs=0.01)


def test_time_against_omega_its_prediction_and_the_fastest_omega(reference):
    groups = reference.csv("time_omega").groupby(["panel", "tol"], sort=False)
    assert "At ω = 1 Geodesic-OR needs no geodesic" in reference.picture("time-omega").caption
    listed = iter(reference.tables("Time against ω")[0].to_numpy())
    for panel, (_, rows) in zip(reference.axes("time-omega"), groups, strict=True):
        fixed = rows[~rows["setting"].isin(["none", "adaptive"])]
        assert_times(panel, fixed, "omega")
        by_method = fixed.sort_values("omega", kind="stable").groupby("method", sort=False)
        dashed = [own for own in panel.lines if own.get_ls() == "--"]
        for drawn, (_, own) in zip(dashed, by_method, strict=True):
            assert_allclose(drawn.get_ydata(), 1e3 * own.groupby("omega")["predicted"].first())
        adaptive = rows.query("setting == 'adaptive'").groupby("method", sort=False)
        for bar, (_, own) in zip(panel.containers, adaptive, strict=True):
            point, mean, std = bar.lines[0], 1e3 * own["time"].mean(), 1e3 * own["time"].std()
            assert point.get_mfc() == point.get_color()
            assert_allclose(np.ravel(point.get_data()).astype(float), [own["omega"].iloc[0], mean])
            assert_allclose(
                bar.lines[2][0].get_segments()[0].reshape(-1, 2)[:, 1],
                [mean - std, mean + std][: 2 * (mean > 0)],
            )
        osi = 1e3 * rows.query("method == 'osi'")["time"].mean()
        assert line(panel, "OSI").get_ydata()[0] == pytest.approx(osi)
        assert line(panel, "optimal ω").get_xdata()[0] == pytest.approx(
            fixed.query("setting == 'optimal'")["omega"].iloc[0]
        )
        assert panel.get_xlim() == (0.95, 2)
        for method, own in rows.dropna(subset="predicted").groupby("method", sort=False):
            means = own.groupby(["setting", "omega"])[["time", "predicted"]].mean()
            setting, omega = means["time"].drop("adaptive").sort_values().index[0]
            ratios, cells = sorted(means["time"] / means["predicted"]), next(listed)
            assert list(cells[1:3]) == [
                named(method),
                f"{omega:.4g}" + " (optimal)" * (setting == "optimal"),
            ]
            assert cells[4] == f"{ratios[0]:.2f} to {ratios[-1]:.2f}"


def test_every_methods_time_and_who_is_fastest(reference):
    groups, wins = reference.csv("timing").groupby(["panel", "tol", "n"], sort=False), []
    for panel, (_, rows) in zip(reference.axes("timing"), groups, strict=True):
        times = 1e3 * rows.groupby("method", sort=False)["time"].agg(["mean", "std"]).dropna()
        for bar, (mean, std) in zip(panel.containers, times.to_numpy(), strict=True):
            assert_allclose(bar.lines[2][0].get_segments()[0][:, 0], [mean - std, mean + std])
        assert_allclose(panel.get_ylim(), [rows["method"].nunique() - 0.4, -0.6])
        wins += list(times["mean"].sort_values().index[:1])
    best = max(wins, key=wins.count)
    assert (
        f"of all methods, by mean time to the tolerance in the {len(wins)} cases that any solves: "
        f"{named(best)} in {wins.count(best)}"
    ) in reference.findings
    assert "auto" not in re.search(r"paper's four.*?\.", reference.findings)[0]


def test_floors_beside_eps_times_the_condition_number(reference):
    rows, (left, right) = reference.csv("floors"), reference.axes("floors")
    for panel, own, x in (
        (left, rows.query("instance == 'hilbert-5'"), "bits"),
        (right, rows.query("bits == 72"), "condition"),
    ):
        osi = own[own["method"] == "osi"].sort_values(x)
        assert_allclose(line(panel, "OSI").get_data(), [osi[x], osi["floor"]])
        eps = 2.0 / 2.0 ** osi["bits"]
        assert_allclose(line(panel, "eps·cond").get_ydata(), eps * osi["condition"])
        assert_allclose(line(panel, "eps·cond²").get_ydata(), eps * osi["condition"] ** 2)
    table = reference.tables("Rounding floors")[0].set_index("Method")
    for method, power in ("osi", 1), ("cholesky-or", 2):
        own, cells = rows[rows["method"] == method], table.loc[named(method)]
        assert float(cells["Power of cond"]) == pytest.approx(power, abs=0.35)
        for exponent, column in enumerate(cells.index[1:3], 1):
            shares = (own["lost"] / own["condition"] ** exponent).dropna()
            assert numbers(cells[column]) == pytest.approx([min(shares), max(shares)], rel=0.06)
        assert cells["Breakdowns"] == f"{own['floor'].isna().sum()} of {len(own)}"


def test_the_cycles_are_counted_with_and_without_a_warm_up(reference):
    chart, found = reference.csv("chart"), reference.findings
    totals = chart.query("method == 'geodesic-or'").groupby("warmup")[["cycle", "runs"]].sum()
    assert "With no warm-up it cycles in {} of {:,} runs".format(*totals.loc[0]) in found
    assert "warm-up of 10 sweeps, it cycles in {} of {:,}.".format(*totals.loc[10]) in found
    best = chart.query("method == 'geodesic-or' and warmup == 0 and setting == 'optimal'")
    assert f"in {best['cycle'].sum()} of {best['runs'].sum()} at the optimal" in found
    safe = chart.query("method == 'safe-geodesic-or'")
    assert f"{safe['converged'].sum():,} of {safe['runs'].sum():,} runs converge" in found
    assert "All have ω above 1.70, so they do not show that the bound" in found
    assert "5 examples are proved" in found and "at the optimal and the adaptive ω too" in found
    text = reference.text("open problem")
    cycles, proved = chart["cycle"].sum(), chart["proved"].sum()
    assert (
        f"{cycles} cycles that the map counts, {proved} are proved and {cycles - proved} only"
        in text
    )
    for method, own in chart.query("setting == 'adaptive'").groupby("method"):
        failing = (own["runs"] - own["converged"] - own["slow"]).sum()
        assert f"{named(method)} {failing} and {own['slow'].sum()}" in text


def test_the_proofs_are_rounded_to_the_safe_side(reference):
    proofs, _, examples = reference.tables("open problem")
    for cells, row in zip(
        proofs.to_dict("records"), reference.csv("certificates").itertuples(), strict=True
    ):
        assert 0 <= float(cells["Contraction ≤"]) - row.contraction < 1e-3
        assert (
            -5e-3 < row.min_error - float(cells["err ≥"]) < 6e-3
            and f"{row.omega:.6f}" in cells["ω"]
        )
        K, is_power = json.loads(cells["K"].removeprefix("10^")), cells["K"].startswith("10^")
        assert [[10**e if is_power else e for e in own] for own in K] == json.loads(row.matrix)
        assert is_power == (row.instance != "small integers")
    stored = reference.csv("cycles")
    assert list(map(int, examples["Period"])) == list(stored["period"])
    assert list(map(float, examples.iloc[:, -2])) == pytest.approx(abs(stored["drift"]), abs=1e-3)


def test_the_map_gives_each_share_and_marks_failures(reference):
    groups = reference.csv("chart").groupby(["method", "warmup"], sort=False)
    for panel, (_, rows) in zip(reference.axes("global"), groups, strict=False):
        settings, decades = list(rows["setting"].unique()), sorted(rows["instance"].unique())
        written = {text.get_position(): text for text in panel.texts}
        for row in rows.itertuples():
            x, y, share = (
                settings.index(row.setting),
                decades.index(row.instance),
                100 * row.converged / row.runs,
            )
            assert panel.images[0].get_array()[y, x] == share and ((x, y) in written) == (
                share < 100
            )
            if share < 100:
                is_bold = written[x, y].get_weight() == "bold"
                assert float(written[x, y].get_text()) == math.floor(share)
                assert is_bold == (row.cycle + row.irregular + row.breakdown > 0)
        assert panel.lines[-1].get_xdata()[0] == 10.5
        assert [t.get_text() for t in panel.get_xticklabels()][9:12] == ["1.9", "1.95", "opt."]


def test_the_cycle_that_is_drawn_closes(reference):
    errors, plane = reference.axes("cycle")
    paths = reference.csv("cycle_paths").query("instance == '4 × 4'")
    own = paths.query("method == 'geodesic-or'")
    assert_allclose(line(errors, "Geodesic-OR").get_ydata(), own["error"])
    loop = line(plane, "the cycle").get_xydata()
    assert_allclose(loop, own[["x", "y"]][-1 - reference.csv("cycles")["period"].iloc[-1] :])
    assert_allclose(loop[0], loop[-1], atol=1e-3)


def test_tensor_rates_and_their_gaps(reference):
    rows, (table,) = reference.csv("tensors"), reference.tables("more than two modes")
    groups = rows.groupby("instance", sort=False)
    for panel, cells, (_, own) in zip(
        reference.axes("tensors"), table.to_numpy(), groups, strict=True
    ):
        runs = own.dropna(subset="omega")
        for label, column in ("exact rate", "exact"), ("observed", "observed"):
            assert_allclose(line(panel, label).get_data(), [runs["omega"], runs[column]])
        x, y = line(panel, "the paper's ρ(ω)").get_data()
        assert x[-1] == max(1.9, *runs["omega"]) and y[0] == pytest.approx(own["beta2"].iloc[0])
        by_setting = own.set_index("setting")
        assert line(panel, "adaptive ω").get_xdata()[0] == pytest.approx(
            by_setting["omega"]["adaptive"]
        )
        gaps = [f"{abs(own[column] - own['observed']).max():.4f}" for column in ("rho", "exact")]
        sweeps = [f"{by_setting['sweeps'][name]:,.0f}" for name in ("1.00", "adaptive", "auto")]
        assert list(cells[1:]) == gaps + sweeps
    many = rows[rows["modes"] > 2]
    sweeps = many.pivot(index="instance", columns="setting", values="sweeps")
    costs = sorted(sweeps["adaptive"] / sweeps["1.00"])
    paper, exact = (abs(many[column] - many["observed"]).max() for column in ("rho", "exact"))
    assert f"to {paper:.2g}, and from the exact rate by up to {exact:.1g}." in reference.findings
    assert f"takes {costs[0]:.2g} to {costs[-1]:.2g} times" in reference.findings


def test_a_batch_is_also_compared_with_plain_numpy(reference):
    rows = reference.csv("peers").query("share == 1 and solver == 'plain NumPy'")
    tables = [t for t in reference.tables("other packages") if "plain NumPy" in t.columns]
    shown = [cell for table in tables for cell in table["Over plain NumPy"]]
    assert shown and sorted(shown) == sorted(f"{number(ratio)}×" for ratio in rows["ratio"])


def test_the_speed_up_is_over_the_fastest_peer(reference):
    rows = reference.csv("peers")
    ok, first = rows.query("status == 'ok'"), reference.tables("other packages")[0]
    cases = ok.query("share == 1 and group == @first.columns[0]").groupby("instance", sort=False)
    for cells, (_, own) in zip(first.to_dict("records"), cases, strict=True):
        own = own.set_index("solver")
        peers = own["ratio"].filter(["statsmodels", "pyriemann", "robustat-py"])
        assert cells["Speed-up"] == f"{number(min(peers))}×"
        assert cells["Over statsmodels"] == f"{number(peers['statsmodels'])}×"
        assert numbers(cells["opbench"])[0] == pytest.approx(
            1e3 * own["time_mean"]["opbench"], rel=0.06
        )
    for panel in reference.axes("peers"):
        own = ok[(ok["instance"] == panel.get_title()) & (ok["solver"] == "statsmodels")]
        assert len(own) == 3
        assert_allclose(
            line(panel, "statsmodels").get_data(), [own["error"], 1e3 * own["time_median"]]
        )
    assert "Over statsmodels" not in reference.tables("other packages")[-2]  # the only peer there
    assert ": ok at" not in reference.text("other packages")


def test_each_claim_has_its_place_its_medians_and_its_verdict(reference):
    judged, values = reference.csv("claims"), reference.csv("claim_values").fillna({"part": ""})
    tables = reference.tables("claims")
    listed = [row for table in tables if "Verdict" in table for row in table.to_dict("records")]
    instance = values.groupby("claim")["instance"].first()
    ordered = judged.assign(instance=judged["claim"].map(instance)).sort_values(
        ["instance", "timing"], kind="stable"
    )
    for cells, row in zip(listed, ordered.itertuples(), strict=True):
        own = values[values["claim"].isin([row.claim, f"{row.claim} (dense)"])]
        medians = own.groupby(["claim", "part"], sort=False)["value"].median()
        for (_, part), median in medians.items():
            shown = number(median, 4 if "omega" in row.claim else 3)
            assert f"{named(part)} {shown}".strip() in cells["Median"]
        holds = medians.between(row.low, row.high, inclusive="left").all()
        assert cells["Verdict"] == row.status and (holds or row.status != "reproduced")
        bounds = [bound for bound in (row.low, row.high) if math.isfinite(bound)]
        assert numbers(cells["Criterion"]) == pytest.approx(bounds, rel=1e-3)
        assert cells["Criterion"].startswith("<") == (row.low == -math.inf)
        assert cells["In the paper"].startswith("§4.2" if row.instance == "frame" else "§4.3")
    good = judged["status"] == "reproduced"
    assert (
        f"{good.sum()} of the paper's 20 numerical claims reproduce, and "
        f"{good[~judged['timing']].sum()} of the 15 that"
    ) in reference.findings
    assert reference.findings.count("“") == (~good).sum()
    assert ["Setting" in table for table in tables] == [False] * 4 + [True, False]
    text = reference.text("claims")
    assert text.count("measured both ways") == 1 and "by one number" not in text


def test_an_older_report_says_what_it_tested(shown):
    older = shown(STORED / "v2/report")
    assert "judged each claim by one number" in older.text("claims")
    assert [panel.get_title() for panel in shown(STORED / "v4/report").axes("frame")] == [
        "",
        "structure used",
    ]
    assert older.findings.count("Numerically, Geodesic-OR does not converge globally") == 1


def test_the_page_opens_with_the_main_result_and_what_fails(reference):
    holds, fails, added = reference.sections[0].lead
    values = reference.csv("claim_values").fillna({"part": ""})
    sooner = values[values["claim"].str.match("sor-time|geodesic-sooner")]
    speed_ups = 1 / sooner.groupby(["claim", "part"])["value"].median()
    assert len(speed_ups) == 6 and f"about {speed_ups.median():.2g} times faster" in holds
    near = values.query("claim == 'est-near'")["value"].median()
    assert f"takes {near:.2f} times the sweeps" in fails and "own values imply 1.55" in fails
    assert "neither of the paper's two instances" in fails
    status = reference.csv("claims").set_index("claim")["status"]["hilbert-geodesic-time"]
    holding = reference.csv("costs")["ratio"].between(1, 1.5).sum()
    assert (f"holds in {holding} of our 5" in fails) == (status == "not reproduced")
    assert "agree on 35 of 35 maps" in added
    page = (reference.root / "report.md").read_text("utf-8")
    assert page.index("What holds.") < page.index("Given matrices")


def test_the_estimates_and_the_cost_of_each_rule(reference):
    *upper, lower = reference.axes("estimate")
    for panel, name in zip(upper, ["frame 55 × 50", "Hilbert 5 × 5"], strict=True):
        own = reference.csv("estimates").set_index("instance").loc[name]
        assert line(panel, "β²").get_ydata()[0] == pytest.approx(own["beta2"].median())
        medians = own.query("lag == 4").groupby("warmup")["estimate"].median()
        assert_allclose(line(panel, "lag 4").get_data(), [medians.index, medians])

    runs = reference.csv("rules")
    families = list(runs.groupby("instance")["beta2"].median().sort_values().index)
    assert [label.get_text() for label in lower.get_xticklabels()] == families
    sweeps = runs.pivot(index=["instance", "seed"], columns="rule", values="sweeps").fillna(np.inf)
    costs = sweeps.div(sweeps["optimal"], axis=0).groupby("instance").median().loc[families]
    (table,) = reference.tables("Choosing ω")
    for rule, label in ("p = 10", "paper's rule, p = 10"), ("reestimated", "re-estimated"):
        assert_allclose(line(lower, label).get_ydata(), costs[rule])
        assert [cell.split()[0] for cell in table[label.capitalize()]] == [
            f"{cost:.2f}" for cost in costs[rule]
        ]
        assert f"takes {costs[rule].min():.2f} to {costs[rule].max():.2f}" in reference.findings
    hollow = [own for own in lower.lines if own.get_mfc() == "none"]
    assert len(hollow) == np.isinf(costs).sum().sum() > 0


def test_distances_lie_below_their_bounds_and_the_optimal_omega_is_not_always_covered(reference):
    rows = reference.csv("contraction").query("distance >= 1e-10")
    drawn = [own for panel in reference.axes("contraction") for own in panel.lines]
    for column, curves in ("distance", drawn[::2]), ("bound", drawn[1::2]):
        points = np.concatenate([curve.get_ydata() for curve in curves])
        assert_allclose(np.sort(points), np.sort(rows[column]))
        assert {curve.get_ls() for curve in curves} == {"--" if column == "bound" else "-"}
    for panel in reference.axes("contraction"):
        assert panel.get_xlim()[1] >= max(own.get_xdata()[-1] for own in panel.lines)
    tightness, _ = reference.tables("Contraction")
    assert all(0 < float(share) <= 1 for share in tightness["Largest distance ÷ bound"])
    maps = reference.csv("ratios")
    covered = (maps["lambda1"] ** 2 + maps["beta2"] < 1).sum()
    assert (
        0 < covered < len(maps) and f"ω on {covered} of the {len(maps)} maps" in reference.findings
    )


def test_each_statement_has_its_outcome_and_each_instance_its_evidence(reference):
    listed, instances = reference.tables("theorems")
    listed = listed.set_index("Statement")
    for row in reference.csv("statements").itertuples():
        cells = listed.loc[row.instance]
        assert cells["Outcome"] == "no counterexample" and numbers(cells["Test"])[0] == row.trials
        assert cells["A false version"].endswith(f"fails in {row.false_violations}")
    assert list(listed.index[listed["Outcome"] == "not tested"]) == [
        "Assumption 2.1",
        "Definition 2.4",
    ]
    assert "A test is not a proof" in reference.text("theorems")
    assert list(instances["Positivity improving"]) == ["no", "no", "yes"]
    u, x = np.reshape(numbers(instances["Evidence"][1])[:10], (2, 5))
    matrices = np.load(reference.root / "instances/hilbert.npy")
    assert np.abs(u @ matrices @ x).max() < 1e-4


@pytest.mark.parametrize(
    ("name", "column", "values"),
    [
        ("2", "method", ["cholesky-or"]),
        ("3a", "instance", ["hilbert"]),
        ("cycle", "instance", ["4 × 4"]),
    ],
)
def test_a_figures_data_has_only_what_it_draws(reference, name, column, values):
    rows = report.data(reference.root, name)
    assert list(rows[column].unique()) == values and len(rows) > 100
