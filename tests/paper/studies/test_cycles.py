import pytest

from opbench import instances
from opbench.paper.studies import certificates, cycles


@pytest.mark.parametrize(
    ("name", "multiplier", "drifts"), [("3 × 3", 0.534, False), ("4 × 4", 0.578, True)]
)
def test_the_two_cycles(name, multiplier, drifts):
    problem = instances.matrix(certificates.EXAMPLES[name].matrix)
    (row,) = cycles.cycle(problem, None if drifts else 1.8).itertuples()
    assert (row.status, row.period, round(row.multiplier, 3)) == ("cycle", 3, multiplier)
    assert (abs(row.drift) > 1e-4) == drifts
    assert row.bound == pytest.approx(1.0 if drifts else 1.0316, abs=1e-4)
