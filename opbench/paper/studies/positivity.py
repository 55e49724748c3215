"""Whether each instance meets the theorems' hypothesis, that its map is positivity improving.

It is not, if there are vectors with uᵀA_i x = 0 for all i: a witness. It is, if the A_i span all
m × n matrices, since u xᵀ cannot then be orthogonal to them all.
"""

import json
import math
from collections.abc import Iterator
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from ...solver.problems import Frame, to_array
from ...theory.birkhoff import Witness, fewest_matrices, find_witness, residual_of
from ..study import Context, Derived, Folder, Job, Problem, Request, Schema, Study

# The last digits of a residual are rounding, so `verify` checks the status that follows from it.
TABLE = Schema(
    "positivity",
    key=("instance",),
    text=("status", "u", "x"),
    numbers=("k", "fewest", "residual"),
    timed=("residual",),
)
SPANS = "spans"
WITNESSED = "witness"
UNDECIDED = "undecided"
# A witness counts if its residual is at most this. Rounding leaves eps times the condition number,
# which is 1e-10 for the paper's Hilbert instance.
LARGEST_RESIDUAL = 1e-8


class Settings(TypedDict):
    instances: list[str]


def _choose(request: Request) -> Settings | None:
    if request.instance:
        return None
    return Settings(instances=[subject["instance"] for subject in request.all_subjects])


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    for name in settings["instances"]:
        yield context.job(TABLE, name, search)


def search(problem: Problem) -> pd.DataFrame:
    """Look for a witness, and give the row of one instance."""
    return pd.DataFrame([_row(problem, find_witness(problem))])


def _row(problem: Problem, witness: Witness | None) -> dict[str, Any]:
    k, m, n = problem.shape
    row = {"k": k, "fewest": fewest_matrices(m, n), "residual": math.nan, "u": "", "x": ""}
    if witness is not None and (residual := residual_of(witness, problem)) <= LARGEST_RESIDUAL:
        vectors = {name: json.dumps(vector.tolist()) for name, vector in witness._asdict().items()}
        return row | vectors | {"residual": residual, "status": WITNESSED}
    return row | {"status": SPANS if _spans(problem) else UNDECIDED}


def _spans(problem: Problem) -> bool:
    k, m, n = problem.shape
    if isinstance(problem, Frame):
        return False
    return np.linalg.matrix_rank(to_array(problem).reshape(k, m * n)) == m * n


def _checked(settings: Settings, folder: Folder, context: Context) -> pd.DataFrame:
    """Check each stored witness against its instance."""
    stored = {row.instance: (row.u, row.x) for row in folder.table(TABLE).itertuples()}
    rows = []
    for name in settings["instances"]:
        problem = context.problems[name]
        u, x = stored.get(name, ("", ""))
        witness = _parsed(u, x, problem)
        rows.append({"instance": name} | _row(problem, witness))
    return pd.DataFrame(rows)


def _parsed(u: str, x: str, problem: Problem) -> Witness | None:
    _, m, n = problem.shape
    try:
        witness = Witness(np.array(json.loads(u), float), np.array(json.loads(x), float))
    except (ValueError, TypeError):
        return None
    fits = witness.u.shape == (m,) and witness.x.shape == (n,)
    return witness if fits and witness.u.any() and witness.x.any() else None


# The search can end at any of many zeros, so it is not repeated. What is stored is checked instead.
STUDY = Study("positivity", Settings, (TABLE,), _choose, _jobs, derived=Derived(TABLE, _checked))
