import numpy as np
import pandas as pd
import pytest

from opbench.paper import recheck

STOPPED = {"status": "stagnated", "sweeps": 65}


@pytest.mark.parametrize(
    ("method", "stored", "new", "is_corrected"),
    [
        ("pd-or", STOPPED, {"status": "converged", "sweeps": 391}, True),
        ("pd-or", STOPPED, {"status": "converged", "sweeps": 40}, False),
        ("pd-or", STOPPED | {"status": "converged"}, {"status": "converged", "sweeps": 70}, False),
        ("pd-or", {"observed": np.nan, "bits": 53}, {"observed": 0.9, "bits": 53}, True),
        ("pd-or", {"observed": 0.8, "bits": 53}, {"observed": 0.9, "bits": 53}, False),
        ("Mine", {"omega": 1, "error": 1}, {"omega": 1.5, "error": 1}, True),
        ("Mine", {"omega": 1, "error": 1}, {"omega": 1.5, "error": 2}, False),
        ("pd-or", {"omega": 1, "error": 1}, {"omega": 1.5, "error": 1}, False),
    ],
)
def test_only_a_mended_fault_excuses_a_row_of_an_older_folder(method, stored, new, is_corrected):
    index = pd.MultiIndex.from_tuples([("frame", method)], names=["instance", "method"])
    stored, new = pd.DataFrame(stored, index), pd.DataFrame(new, index)
    assert recheck._corrected(stored, new, stored != new, users=["Mine"]).item() == is_corrected
