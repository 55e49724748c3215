from functools import partial

import pytest

import opbench
from opbench import harness
from tests.helpers import on_frame, read_table


class OneCall(opbench.Method):
    one_shot = True

    def __init__(self, *start, slack=1.0, kind="a"):
        super().__init__(*start)
        self.slack = slack

    def sweep(self, omega):
        self.run = opbench.solve(self.problem, "osi", tol=self.slack * self.target_error)
        self.L, self.R = self.run.L, self.run.R

    def diagnostics(self):
        return {"inner": self.run.iterations, "target": self.target_error}


def test_one_call_with_its_parameters_diagnostics_and_rerun(tmp_path):
    methods = ["osi", partial(OneCall, slack=1, kind="=b"), partial(OneCall, slack=1e4), "auto"]
    rows = harness.sweep(on_frame(*methods, tol=1e-8), tmp_path)
    assert list(rows["status"]) == ["converged", "converged", "max_iter", "converged"]
    assert list(rows["sweeps"][1:3]) == [1, 1] and "one call" in rows["message"][2]
    assert rows["own_inner"][1] == rows["sweeps"][0] and rows["own_target"][1] == 1e-8
    assert list(rows["param_slack"].dropna()) == [1, 1e4] and rows["param_kind"][1] == "=b"
    assert "'=b" in (tmp_path / "results.csv").read_text()
    assert (rows["work_q25"] <= rows["work"]).sum() == (rows["work"] <= rows["work_q75"]).sum() == 3

    again = harness.sweep(on_frame(*methods, tol=1e-8), tmp_path, rerun=OneCall)
    assert again.attrs["ran"] == 2 and list(again["time"] == rows["time"]) == [
        True,
        False,
        False,
        True,
    ]
    assert list(again["curve"] == rows["curve"])[::3] == [True, True]
    assert list(read_table(tmp_path / "superseded.csv")["code"]) == ["replaced"] * 2
    with pytest.raises(ValueError, match="no method 'anderson' to run again"):
        harness.sweep(on_frame(*methods), tmp_path, rerun="anderson")
