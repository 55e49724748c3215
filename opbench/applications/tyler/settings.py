"""What a call of `tyler` asks for, checked."""

from __future__ import annotations

import numbers
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from ...solver.checks import as_count, as_tolerance
from ...solver.result import Progress
from ...solver.solve import DEFAULTS


class Tally:
    """Counts the sweeps of all the runs that one estimate takes, and shows them to the callback."""

    def __init__(self, callback: Callable[[Progress], object] | None) -> None:
        self.callback, self.count = callback, 0

    def __call__(self, progress: Progress) -> None:
        self.count += 1
        if self.callback:
            self.callback(replace(progress, iteration=self.count))


class Settings(NamedTuple):
    """`center` is the name of a centre to estimate, or "" if one is given. `for_solve` holds the
    options that only `solve` can follow, where they differ from its defaults."""

    center: str
    normalize: str
    shrinkage: float | str
    tol: float
    max_iter: int
    tally: Tally
    for_solve: dict[str, Any]

    @property
    def sweeps_left(self) -> int:
        return max(self.max_iter - self.tally.count, 0)

    @property
    def is_frame_scaling(self) -> bool:
        return self.shrinkage == 0 and self.center != "joint"


def checked(
    center: Any,
    normalize: str,
    shrinkage: Any,
    tol: Any,
    max_iter: Any,
    callback: Any,
    **for_solve: Any,
) -> Settings:
    """Raise for a value that `tyler` does not take."""
    if normalize not in ("trace", "det", "cov"):
        raise ValueError(f"normalize must be 'trace', 'det' or 'cov', not {normalize!r}")
    name = center if isinstance(center, str) else ""
    if name is center and name not in ("median", "mean", "joint"):
        raise ValueError(f"center must be 'median', 'mean', 'joint', a value or None, not {name!r}")
    if not (isinstance(shrinkage, str) and shrinkage == "auto"):
        is_number = isinstance(shrinkage, (float, numbers.Real)) and not isinstance(shrinkage, bool)
        if not (is_number and 0 <= shrinkage <= 1):
            raise ValueError(f"shrinkage must be 'auto' or a number in [0, 1], not {shrinkage!r}")
        shrinkage = float(shrinkage)
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be callable, not {callback!r}")
    changed = {
        key: value
        for key, value in for_solve.items()
        if type(value) is not type(DEFAULTS[key]) or value != DEFAULTS[key]
    }
    limits = as_tolerance(tol), as_count(max_iter, "max_iter")
    settings = Settings(
        name, normalize, shrinkage, *limits, tally=Tally(callback), for_solve=changed
    )
    if changed and not settings.is_frame_scaling:
        raise ValueError(
            f"{min(changed)} is an option of solve, which shrinkage and a joint centre do not use"
        )
    return settings
