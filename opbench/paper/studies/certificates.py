"""The cycles that a report proves, as a table from which they can be checked again."""

import json
from collections.abc import Iterator
from dataclasses import asdict, fields
from fractions import Fraction
from typing import Any, NamedTuple, TypedDict

import numpy as np
import pandas as pd

from ...precise.cycles import Cycle, certify_cycle, check_again
from ..study import Context, Derived, Folder, Job, Request, Schema, Study

TABLE = Schema(
    "certificates",
    key=("instance",),
    text=("matrix", "setting", "status"),
    numbers=("warmup", "period", "omega", "contraction", "min_error", "sweeps", "bits", "radius"),
)


class Settings(TypedDict):
    examples: list[str]


class Example(NamedTuple):
    """A matrix on which Geodesic-OR cycles. `setting` is a fraction, "optimal" or "adaptive"."""

    matrix: list[list[int]]
    setting: str
    warmup: int = 0


def _powers(*exponents: list[int]) -> list[list[int]]:
    return [[10**exponent for exponent in row] for row in exponents]


EXAMPLES = {
    "small integers": Example([[5, 1, 6], [6, 1, 7], [1, 2, 1]], "39/20"),
    "3 × 3": Example(_powers([4, 1, 2], [3, 1, 3], [1, 1, 0]), "9/5"),
    "4 × 4": Example(_powers([6, 1, 5, 5], [6, 1, 2, 3], [0, 5, 2, 4], [3, 0, 0, 3]), "optimal"),
    "12 decades": Example(
        _powers([12, 3, 0, 8], [2, 5, 3, 11], [5, 10, 10, 8], [1, 2, 1, 10]), "adaptive", 5
    ),
    "24 decades": Example(
        _powers([12, 14, 11, 17], [19, 0, 5, 7], [24, 6, 14, 11], [5, 4, 16, 10]), "adaptive", 10
    ),
}


def _omega(setting: str) -> Fraction | str:
    return setting if setting in ("optimal", "adaptive") else Fraction(setting)


def _row(example: Example, cycle: Cycle | None) -> dict[str, Any]:
    found = asdict(cycle) if cycle else {field.name: np.nan for field in fields(Cycle)}
    stated = example._asdict() | {"matrix": json.dumps(example.matrix)}
    return stated | {"status": "proved" if cycle else "not proved"} | found


def prove(example: Example) -> pd.DataFrame:
    """The certificate of one example, as a row."""
    cycle = certify_cycle(example.matrix, _omega(example.setting), warmup=example.warmup)
    return pd.DataFrame([_row(example, cycle)])


def checked_again(stored: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Check each named example again, from the parameters in its stored row."""
    claims = stored.drop_duplicates("instance").set_index("instance")
    rows = []
    for name in names:
        example = EXAMPLES[name]
        cycle = None
        if name in claims.index and claims.loc[name, "status"] == "proved":
            claimed = _claimed(claims.loc[name])
            cycle = check_again(example.matrix, _omega(example.setting), example.warmup, claimed)
        rows.append({"instance": name} | _row(example, cycle))
    return pd.DataFrame(rows)


def _claimed(row: pd.Series) -> Cycle:
    """The parameters of a stored proof, without the bounds that it says it has proved."""
    return Cycle(
        period=int(row["period"]),
        omega=np.nan,
        contraction=np.nan,
        min_error=np.nan,
        sweeps=int(row["sweeps"]),
        bits=int(row["bits"]),
        radius=float(row["radius"]),
    )


def _choose(request: Request) -> Settings | None:
    return None if request.instance else Settings(examples=list(EXAMPLES))


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    for name in settings["examples"]:
        yield Job(TABLE, name, EXAMPLES[name], prove, timed=False)


def _checked(settings: Settings, folder: Folder, context: Context) -> pd.DataFrame:
    return checked_again(folder.table(TABLE), settings["examples"])


# The jobs search for the parameters of each proof. What is stored is what those parameters prove.
STUDY = Study("certificates", Settings, (TABLE,), _choose, _jobs, derived=Derived(TABLE, _checked))
