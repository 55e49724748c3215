import pytest
from matplotlib.figure import Figure

from opbench.report.layout import plain_log_ticks


@pytest.mark.parametrize(
    ("low", "high", "most", "labels"),
    [
        (5e-5, 2e-2, 9, ["10⁻⁴", "10⁻³", "10⁻²"]),
        (1.5e-3, 1.1e-2, 9, ["2×10⁻³", "5×10⁻³", "10⁻²"]),
        (0.4, 6, 9, ["0.5", "1", "2", "5"]),
        (0.2, 9, 3, ["0.3", "1", "3"]),
    ],
)
def test_a_logarithmic_axis_has_one_notation_and_several_ticks(low, high, most, labels):
    axes = Figure().subplots()
    axes.set(yscale="log", ylim=(low, high))
    plain_log_ticks(axes.yaxis, most)
    shown = [t.get_text() for t in axes.get_yticklabels() if low <= t.get_position()[1] <= high]
    assert shown == labels
