"""An author's lag, labels, instance and own rates, in the paper's figures."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import opbench
from opbench import report

METHODS = '''
import opbench


class Fixed(opbench.METHODS["cholesky-or"]):
    """It takes no ω from the loop, and tells its own."""

    relaxed = False
    follows_rho = True

    def sweep(self, omega):
        super().sweep(1.25)

    def diagnostics(self):
        return {"omega": 1.25}


class Predicts(Fixed):
    def diagnostics(self):
        return {"omega": 1.25, "rho": 0.5}
'''
FRAME = opbench.instances.frame(6, 7)


def test_the_lag_reaches_the_papers_figures_and_the_folder_verifies(cli):
    settings = {"frame.n": 6, "frame.k": 7, "frame.iterations": 20, "frame.lag": 7}
    report.make("a", ["1a", "2"], settings=settings, methods=["osi", "pd-or"], runs=1)
    for figure, query, method in (
        ("1a", "method == 'pd-or'", "pd-or"),
        (
            "2",
            "setting == 'estimated'",
            "cholesky-or",
        ),
    ):
        omega = report.data("a", figure).query(query)["omega"].iloc[-1]
        assert omega == pytest.approx(opbench.solve(FRAME, method, lag=7).omega)
        assert omega != pytest.approx(opbench.solve(FRAME, method).omega)
    assert Path("a/report.md").read_text("utf-8").count("The estimate has the lag 7.") == 2
    assert cli("verify", "a")[0] == 0
    assert "frame.lag is 11, but frame.warmup only 10" in cli("report", "--set", "frame.lag=11")[1]


@pytest.mark.slow
def test_own_rates_and_labels_on_an_array_with_a_table_of_times(cli):
    Path("mine.py").write_text(METHODS, "utf-8")
    Path("s.toml").write_text('[labels]\nPredicts = {text = "P&Q", color = "#123456"}\n')
    methods = ["osi", "mine.py:Fixed", "mine.py:Predicts"]
    figures = ["rates", "instance", "timing"]
    array = np.array(FRAME.vectors)
    report.make("a", figures, instance=array, methods=methods, labels="s.toml", runs=2)

    fits = report.data("a", "rates").set_index("method")
    rho = opbench.theory.rho(1.25, opbench.theory.beta_squared(FRAME))
    assert list(fits["omega"]) == [1.25, 1.25] and list(fits["rho"]) == pytest.approx([rho, 0.5])
    assert list(fits["observed"]) == pytest.approx([rho, rho], abs=0.01)
    for name in "rates", "instance":
        lines = report.figure("a", name, labels="s.toml").axes[0].lines
        (own,) = (line for line in lines if line.get_label() == "P&Q: its own prediction")
        assert own.get_color() == "#123456"
    assert own.get_ydata()[-1] / own.get_ydata()[-2] == pytest.approx(0.5)

    runs = pd.read_csv("a/data/timing.csv").query("method == 'osi'")["time"]
    table = pd.read_csv("a/tables/time.csv").set_index("method")
    assert list(table.loc["osi", ["mean", "std"]]) == pytest.approx([runs.mean(), runs.std()])
    assert r"P\&Q" in Path("a/tables/time.tex").read_text("utf-8")
    assert cli("report", "--from", "a", "--labels", "s.toml", "--out", "b")[0] == 0
    assert r"P\&Q" in Path("b/tables/time.tex").read_text("utf-8")
    assert cli("verify", "a", "--methods", ",".join(methods[1:]))[0] == 0
