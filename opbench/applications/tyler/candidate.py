"""Notice that a joint centre is drawn to an observation.

Weiszfeld's step moves the centre to the mean of the rows under the weights 1/|W y|. Near a row,
that row has most of the weight. It can hold the centre if the other directions sum to a vector no
longer than the number of its copies (Vardi and Zhang, 2000).
"""

from typing import NamedTuple

from ...solver import blas
from ...solver.blas import Array

# A row is a candidate once it has more than this share of the weight. The value decides only how
# early a row is tried, which costs a solve.
DRAWING_SHARE = 0.75
# With more than this share the centre is on the row: a step is a millionth of the way to any other.
HOLDING_SHARE = 1 - 1e-6
# Rows count as copies of the nearest one if they have this much of its weight. True copies differ
# by rounding only.
COPY_WEIGHT = 1 - 1e-9


class Candidate(NamedTuple):
    """A row that may be the centre. If it `holds` the centre already, the run cannot leave it."""

    row: int
    holds: bool


def drawing_row(units: Array, closeness: Array) -> Candidate | None:
    """The row to which the centre is drawn, from the rows' directions and each 1/|W y|."""
    copies = closeness >= COPY_WEIGHT * closeness.max()
    if not copies.any():  # after a breakdown
        return None
    share = closeness[copies].sum() / closeness.sum()
    if share > DRAWING_SHARE and blas.norm(units[~copies].sum(axis=0)) <= copies.sum():
        return Candidate(int(closeness.argmax()), bool(share > HOLDING_SHARE))
    return None
