"""The unit of work."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from ..solver.problems import Problem
from ..solver.threads import one_thread


@dataclass(frozen=True)
class Job:
    """An experiment on one instance, which gives some rows of one table."""

    table: str
    instance: str
    problem: Problem
    experiment: Callable[[Problem], pd.DataFrame]

    def run(self, problem: Problem | None = None) -> pd.DataFrame:
        """The rows, for the job's own problem or for a stand-in."""
        with one_thread():
            rows = self.experiment(problem or self.problem)
        rows.insert(0, "instance", self.instance)
        return rows
