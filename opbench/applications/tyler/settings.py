"""What a call of `tyler` asks for, checked."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...solver.blas import Array
from ...solver.checks import as_count, as_tolerance
from ...solver.solve import DEFAULTS
from ..common import median


class Settings(NamedTuple):
    """`center` is the name of a centre to estimate, or "" if one is given."""

    center: str
    normalize: str
    shrinkage: float | str
    options: Mapping[str, Any]

    @property
    def is_frame_scaling(self) -> bool:
        return self.shrinkage == 0 and self.center != "joint"

    @property
    def limits(self) -> tuple[float, int]:
        """tol and max_iter."""
        options = DEFAULTS | dict(self.options)
        return as_tolerance(options["tol"]), as_count(options["max_iter"], "max_iter")

    @property
    def for_solve_only(self) -> list[str]:
        """The options given that only `solve` can follow."""
        if unknown := self.options.keys() - DEFAULTS.keys():
            raise TypeError(f"tyler has no option {min(unknown)!r}")
        return [
            name
            for name, value in self.options.items()
            if name not in ("tol", "max_iter", "callback")
            and (type(value), value) != (type(DEFAULTS[name]), DEFAULTS[name])
        ]


def checked(center: Any, normalize: str, shrinkage: Any, options: Mapping[str, Any]) -> Settings:
    """Raise for a value that `tyler` does not take."""
    if normalize not in ("trace", "det", "cov"):
        raise ValueError(f"normalize must be 'trace', 'det' or 'cov', not {normalize!r}")
    if isinstance(center, str) and center not in ("median", "mean", "joint"):
        raise ValueError(
            f"center must be 'median', 'mean', 'joint', a value or None, not {center!r}"
        )
    if not (isinstance(shrinkage, str) and shrinkage == "auto"):
        if (
            isinstance(shrinkage, bool)
            or not isinstance(shrinkage, (float, numbers.Real))
            or not 0 <= float(shrinkage) <= 1
        ):
            raise ValueError(f"shrinkage must be 'auto' or a number in [0, 1], not {shrinkage!r}")
        shrinkage = float(shrinkage)
    settings = Settings(center if isinstance(center, str) else "", normalize, shrinkage, options)
    if not settings.is_frame_scaling and (extra := settings.for_solve_only):
        raise ValueError(
            f"{extra[0]} is an option of solve, which shrinkage and a joint centre do not use"
        )
    return settings


def gaussian_scale(radii: Array, n: int, is_complex: bool) -> Array:
    """The factor for S's root that gives these Mahalanobis distances a Gaussian's median."""
    from scipy.special import gammaincinv  # slow to import

    unit = median(radii)  # its square could overflow
    target = gammaincinv(n, 0.5) if is_complex else 2 * gammaincinv(n / 2, 0.5)
    return unit * np.sqrt(median((radii / unit[..., None]) ** 2) / target)
