import pytest

from opbench import instances
from opbench.harness.methods.contender import Contender
from opbench.paper.studies import rates
from opbench.rates import Rules


@pytest.mark.parametrize(("method", "omega"), [("log-or", 1.65), ("pd-or", 1.2), ("pd-or", None)])
def test_a_rate_that_rounding_hides_is_found_in_higher_precision(method, omega):
    (row,) = rates.rate(
        instances.hilbert(5, 7),
        Contender.built_in(method),
        omega=omega,
        warmup=5,
        rules=Rules(),
        higher_precision=True,
    ).itertuples()
    assert abs(row.deviation) < 3e-3 and (row.bits == 192 or method == "log-or")
