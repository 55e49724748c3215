import numpy as np
import pytest

from opbench import harness
from opbench.harness.spec.families import FAMILIES
from opbench.solver.problems import to_array
from tests.pencils import judge
from tests.reference import normal


def test_own_families_and_globs(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import opbench\ndef make(seed, n): return opbench.instances.frame(n, 2 * n, seed)"
    )
    (tmp_path / "data").mkdir()
    for name in "xy":
        np.savetxt(tmp_path / f"data/{name}.csv", normal(7, 3), header="1 2 3", comments="")
    (tmp_path / "s.toml").write_text(
        'methods = ["auto"]\n[[problems]]\nfamily = "mine.py:make"\n'
        "sizes = [{n = 3}]\nseeds = [4, 5]\n"
        '[[problems]]\nfiles = "data/*.csv"\nname = "real"\nheader = true\n'
    )
    rows = harness.sweep(tmp_path / "s.toml")
    assert list(rows["instance"]) == [
        "make n=3 seed=4",
        "make n=3 seed=5",
        "real x.csv",
        "real y.csv",
    ]
    assert list(rows["k"]) == [6, 6, 7, 7]


@pytest.mark.parametrize(("n", "block"), [(2, 2), (4, 2), (8, 3)])
def test_a_jordan_pair_is_solvable_only_in_the_limit(n, block):
    for seed in range(3):
        assert judge(to_array(FAMILIES["jordan"].generate(n, block, seed))) == "limit"
