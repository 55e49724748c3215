import numpy as np
import pandas as pd

from opbench import METHODS
from opbench.io import markdown
from opbench.report import style, sweeps


def test_profile_ratios():
    results = pd.DataFrame(
        {
            "instance": list("aabbcc"),
            "method": ["x", "y"] * 3,
            "setting": "none",
            "status": ["converged", "converged", "breakdown", "converged", "max_iter", "failed"],
            "sweeps": [10, 30, 1, 50, 9, 0],
            "time": [2, 1, np.nan, 1, np.nan, np.nan],
            "parallel": [False, False, False, True, False, False],
        }
    )
    assert sweeps.ratios(results, "sweeps").to_numpy().tolist() == [
        [1, 3],
        [np.inf, 1],
        [np.inf, np.inf],
    ]
    assert sweeps.ratios(results, "time").to_numpy().tolist() == [[2, 1], [np.inf, np.inf]]


def test_every_method_looks_different():
    looks = style.Looks()
    for key in "color", "marker":
        assert len({looks[name][key] for name in [*METHODS, "Mine"]}) == len(METHODS) + 1


def test_names_stay_text_in_a_legend():
    with style.theme():
        figure, (axes,) = style.panels(1)
        axes.plot([0, 1], **style.Looks()[r"_a $\nonsense$"])
        style.legend(figure)
        assert style.export(figure)["pdf"].startswith(b"%PDF")
    assert len(figure.legends[0].texts) == 1


def test_names_stay_text_in_markdown():
    assert (
        markdown.escape("a|b *c* _d_ e_f\n<g> [h](i) $j")
        == r"a\|b \*c\* \_d\_ e_f &lt;g&gt; \[h\](i) \$j"
    )
