import numpy as np

from opbench import Kraus
from opbench.paper.studies import certificates, chart


def test_the_map_tells_a_cycle_from_slow_progress():
    cycling = certificates.EXAMPLES["3 × 3"].matrix
    slow = np.triu(np.ones((3, 3))) + 1e-12
    settings = {"omegas": [1.2, 1.8], "budget": 256, "normalised": True, "proving": True}
    rows = chart.chart(Kraus([cycling, slow]), settings=settings).query("warmup == 0")
    counts = ["converged", "cycle", "proved", "slow", "breakdown"]
    outcomes = rows.set_index(["method", "setting"])[counts]
    assert outcomes.loc["geodesic-or", "1.80"].tolist() == [0, 1, 1, 1, 0]
    assert outcomes.loc["safe-geodesic-or", "1.80"].tolist() == [1, 0, 0, 1, 0]
    assert outcomes.loc["pd-or", "1.20"].tolist() == [1, 0, 0, 1, 0]  # whatever the scale of K
    assert outcomes.loc["pd-or", "1.80"]["breakdown"] > 0
