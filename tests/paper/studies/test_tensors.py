import numpy as np

from opbench import scale_tensor
from opbench.paper.studies import tensors


def test_each_row_is_of_its_own_run():
    A = tensors.gaussian((1, 6, 6, 6), seed=0)
    rows = tensors.rates(A, omegas=[1.0, 1.3]).set_index("setting")
    assert list(rows.index) == ["1.00", "1.30", "adaptive", "auto"]
    assert rows["sweeps"]["1.00"] == scale_tensor(A, "osi").iterations
    assert rows["sweeps"]["auto"] == scale_tensor(A).iterations
    assert rows.loc["auto", ["rho", "exact", "observed"]].isna().all()
    relaxed = rows.loc["1.30"]
    assert np.isclose(relaxed["observed"], relaxed["exact"], atol=0.01)
    assert np.isclose(relaxed["rho"], 0.3) and relaxed["observed"] > 0.4
