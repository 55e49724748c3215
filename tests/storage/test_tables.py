import numpy as np
import pandas as pd

from opbench.storage.tables import to_csv
from tests.helpers import read_table


def test_tables_come_back_exactly_and_hold_no_formula(tmp_path):
    names = ["=1+1", "'quoted", "NA", "007", "", "a,\nb", "-x"]
    table = pd.DataFrame(
        {"instance": names, "error": [0.1 + 0.2, -1e-300, np.inf, np.nan, 1, 2, 3]}
    )
    (path := tmp_path / "t.csv").write_bytes(to_csv(table))
    assert "\n'=1+1," in path.read_text()
    pd.testing.assert_frame_equal(read_table(path), table, check_exact=True)
