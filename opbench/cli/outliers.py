"""Gross outliers, found from the weights of Tyler's estimator.

Sort the rows by their distance from the centre, d₁ ≥ d₂ ≥ …, and let g_j = j · log(d_j / d_(j+1)).
In a tail of any power, the g_j are independent and exponential with one mean (Rényi, "On the
theory of order statistics", 1953). So a gap exceeds x times the sum of m later ones with the chance
(1 + x)^(−m), however heavy the tail is. The rows beyond a gap that is too unlikely are outliers.
"""

import numpy as np

from ..applications.tyler import TylerEstimate
from ..io.dataset import Dataset
from ..solver.blas import Array
from ..solver.wording import listing

# A gap is compared with this many later ones, which is m above.
LATER_GAPS = 30
# It stands out if its chance is below this, so that clean tables seldom get a warning.
MAX_CHANCE = 2e-4
# The distances on its two sides must also differ by this factor. Less is not gross.
MIN_DISTANCE_RATIO = 3
# At most this share of the rows are outliers. More are a group of their own.
MAX_OUTLIER_SHARE = 0.1
# Fewer rows than this have too few gaps to compare.
MIN_ROWS = 12


def gross_outliers(weights: Array) -> tuple[Array, float]:
    """Find gross outliers, and how many times further out the nearest is than any other row."""
    used = np.flatnonzero(weights > 0)
    farthest_first = used[np.argsort(weights[used])]
    none = farthest_first[:0], 1.0
    if len(used) < MIN_ROWS:
        return none
    log_ratios = np.diff(np.log(weights[farthest_first])) / 2  # a weight is 1/distance²
    gaps = log_ratios * np.arange(1, len(used))
    later = min(LATER_GAPS, len(used) // 2)

    most_outliers = int(MAX_OUTLIER_SHARE * len(used))
    wide = np.flatnonzero(log_ratios[:most_outliers] > np.log(MIN_DISTANCE_RATIO))
    for j in reversed(wide):  # the innermost gap has all outliers beyond it
        later_gaps = gaps[j + 1 : j + 1 + later]
        chance = (1 + gaps[j] / later_gaps.sum()) ** -later
        if chance < MAX_CHANCE:
            return np.sort(farthest_first[: j + 1]), float(np.exp(log_ratios[j]))
    return none


def note(fit: TylerEstimate, dataset: Dataset) -> list[str]:
    """Write a warning that names any gross outliers as the file does."""
    with np.errstate(all="ignore"):
        rows, ratio = gross_outliers(fit.weights)
    if not rows.size:
        return []
    if dataset.lines is None:
        where = listing("row", rows + 1)
    else:
        where = listing("line", dataset.lines[rows])
    return [
        f"warning: {where}: gross outliers, at least {ratio:.2g} times further out than any other "
        "row. They were used, with little weight; look for a slip there, or a value for --missing"
    ]
