"""Try each numbered statement of the paper's sections 2 and 3 on many seeded inputs.

A test that passes is no proof. To show that it could have failed, the same test is also run on a
false version of its statement.
"""

from collections.abc import Iterator
from functools import partial
from typing import TypedDict

import numpy as np
import pandas as pd

from ....solver.blas import Array
from ...study import Context, Job, Request, Schema, Study
from .catalogue import STATEMENTS
from .trials import DRAWS_SHAPE, Draws

TABLE = Schema(
    "statements",
    key=("instance",),
    numbers=("trials", "closest", "violations", "false_violations"),
)
# A quick report makes one in so many of the trials.
QUICK_SHARE = 3


class Settings(TypedDict):
    """The number of trials of each statement."""

    trials: dict[str, int]


def _choose(request: Request) -> Settings | None:
    if request.instance:
        return None
    share = QUICK_SHARE if request.quick else 1
    tested = {name: own.test for name, own in STATEMENTS.items() if own.test}
    return Settings(trials={name: test.trials // share for name, test in tested.items()})


def _jobs(settings: Settings, context: Context) -> Iterator[Job]:
    # The random numbers are the job's input, so that `verify` can perturb them.
    for name, count in settings["trials"].items():
        numbers = np.random.default_rng(context.seed).standard_normal((count, *DRAWS_SHAPE))
        yield Job(TABLE, name, numbers, partial(examine, name=name), timed=False)


def examine(numbers: Array, *, name: str) -> pd.DataFrame:
    """Make a trial of a statement, and of its false version, for each set of random numbers."""
    test = STATEMENTS[name].test
    assert test is not None
    values, false_values = np.array([test.trial(Draws(own)) for own in numbers]).T
    row = {
        "trials": len(numbers),
        "closest": test.closest(values),
        "violations": test.violations(values),
        "false_violations": test.violations(false_values),
    }
    return pd.DataFrame([row])


STUDY = Study("statements", Settings, (TABLE,), _choose, _jobs)
