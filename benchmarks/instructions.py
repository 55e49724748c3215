"""The instructions of one whole call, which the machine's load cannot move."""

from __future__ import annotations

import math
import tempfile
from pathlib import Path

from . import callgrind, cases, catalog, controls

VERSION = f"{cases.VERSION}.1"

Outcomes = dict[str, float | str]  # by asv's name: a count, NaN if it is skipped, or its error


class _Counted(catalog.Derived):
    version = VERSION
    unit = "instructions"
    timeout = callgrind.TIMEOUT + 60  # so that our own message comes before asv's

    def setup_cache(self) -> Outcomes:
        """Count the cases of all classes in one process. asv runs this once for a commit."""
        if callgrind.unavailable():
            return {}
        with tempfile.TemporaryDirectory() as folder:
            controls.compile_into(Path(folder))
            return callgrind.run("counted", Path(folder))

    def track_instructions(self, outcomes: Outcomes, *case: object) -> float:
        outcome = outcomes.get(callgrind.asv_name(type(self).__name__, case), math.nan)
        if isinstance(outcome, str):
            raise RuntimeError(outcome)
        return outcome


class Control(_Counted):
    """Fixed workloads. Where their counts move, the environment has changed."""

    params = (controls.NAMES,)
    param_names = ("case",)


globals().update(catalog.classes(_Counted, "count"))
