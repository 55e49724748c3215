import json

import numpy as np
import pytest
from matplotlib.figure import Figure

import opbench
from opbench import report
from opbench.harness.measure import curves
from opbench.solver.result import History
from tests.helpers import STORED, lines, sized_rows


def test_a_curve_is_short_and_ends_at_the_rows_cost():
    sweeps = np.arange(10**5 + 1)
    text = curves.encode(History(0.9999**sweeps, sweeps * 1e-5, sweeps), 0.25, 40)
    assert len(text) < 2000 and json.loads(text)["sweeps"][:2] == [0, 1]
    table = sized_rows(("x", 2, 0, 40), curve=text)
    for x, end in ("sweeps", 1e5), ("time", 250), ("work", 40):
        xs, errors = lines(report.convergence, table, "g n=2 seed=0", x)["x"]
        assert xs[-1] == end and errors[-1] == pytest.approx(0.9999**10**5, rel=1e-3)


@pytest.mark.parametrize("version", ["v1", "v2"])
def test_an_older_folder_says_that_it_has_no_curves(version):
    table = opbench.harness.load(STORED / version / "sweep")
    with pytest.warns(UserWarning, match="no curve"):
        axes = report.convergence(table, table["instance"][0], ax=Figure().subplots())
    assert "no curves" in axes.texts[0].get_text()
