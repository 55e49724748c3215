"""Gross outliers, found from the weights of Tyler's estimator."""

import numpy as np

from ..applications.tyler import TylerEstimate
from ..io.dataset import Dataset
from ..solver.blas import Array
from ..solver.wording import listing

# In a tail of any power, j times the gap between the logarithms of the j-th and the next largest
# distance is exponential, with one mean for all j (Rényi, 1953). A gap is compared with so
# many later ones, and stands out if it has less than this chance, however heavy the tails are.
LATER_GAPS, CHANCE = 30, 2e-4
LEAST_RATIO = 3  # of the distances on the two sides of the gap; less is not gross
MOST_OUTLIERS = 0.1  # of the rows; more are a group of their own
FEWEST_ROWS = 12


def gross_outliers(weights: Array) -> tuple[Array, float]:
    """Find gross outliers, and how many times further out the nearest is than any other row."""
    kept = np.flatnonzero(weights > 0)
    order = kept[np.argsort(weights[kept])]
    if len(order) < FEWEST_ROWS:
        return order[:0], 1.0
    gaps = np.diff(np.log(weights[order])) / 2  # a weight is 1/distance²
    scaled, later = gaps * np.arange(1, len(order)), min(LATER_GAPS, len(order) // 2)
    for j in np.flatnonzero(gaps[: int(MOST_OUTLIERS * len(order))] > np.log(LEAST_RATIO))[::-1]:
        if (1 + scaled[j] / scaled[j + 1 : j + 1 + later].sum()) ** -later < CHANCE:
            return np.sort(order[: j + 1]), float(np.exp(gaps[j]))
    return order[:0], 1.0


def note(fit: TylerEstimate, dataset: Dataset) -> list[str]:
    """Write a warning that names any gross outliers as the file does."""
    with np.errstate(all="ignore"):
        rows, ratio = gross_outliers(fit.weights)
    if not rows.size:
        return []
    where = (
        listing("row", rows + 1) if dataset.lines is None else listing("line", dataset.lines[rows])
    )
    return [
        f"warning: {where}: gross outliers, at least {ratio:.2g} times further out than any other "
        "row. They were used, with little weight; look for a slip there, or a value for --missing"
    ]
