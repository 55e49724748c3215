"""What a call of `tyler` asks for, checked."""

import numbers
from typing import Any, NamedTuple

import numpy as np

from ...solver.engine import Limits
from ...solver.solve import DEFAULTS


class Settings(NamedTuple):
    """The checked arguments of `tyler`.

    `center` is the name of a centre to estimate, or "" if one is given. `for_solve` holds the
    options that only `solve` can follow, where they differ from its defaults.
    """

    center: str
    normalize: str
    shrinkage: float | str
    limits: Limits
    for_solve: dict[str, Any]

    @property
    def is_frame_scaling(self) -> bool:
        """Whether the estimate is Tyler's own: without shrinkage, and about a fixed centre."""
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
    """Gather the arguments of `tyler`, and raise for a value that it does not take."""
    if normalize not in ("trace", "det", "cov"):
        raise ValueError(f"normalize must be 'trace', 'det' or 'cov', not {normalize!r}")
    name = ""
    if isinstance(center, str):
        name = center
        if name not in ("median", "mean", "joint"):
            raise ValueError(
                f"center must be 'median', 'mean', 'joint', a value or None, not {name!r}"
            )
    is_automatic = isinstance(shrinkage, str) and shrinkage == "auto"
    if not is_automatic:
        is_number = isinstance(shrinkage, (float, numbers.Real)) and not isinstance(shrinkage, bool)
        if not (is_number and 0 <= shrinkage <= 1):
            raise ValueError(f"shrinkage must be 'auto' or a number in [0, 1], not {shrinkage!r}")
        shrinkage = float(shrinkage)
    changed = {key: value for key, value in for_solve.items() if not _is_default(key, value)}
    settings = Settings(name, normalize, shrinkage, Limits(tol, max_iter, callback), changed)
    if changed and not settings.is_frame_scaling:
        raise ValueError(
            f"{min(changed)} is an option of solve, which shrinkage and a joint centre do not use"
        )
    return settings


def _is_default(option: str, value: Any) -> bool:
    """Whether a value is the default of an option of `solve`, as Python's or NumPy's scalar."""
    if isinstance(value, np.generic):
        value = value.item()
    default = DEFAULTS[option]
    return type(value) is type(default) and value == default
