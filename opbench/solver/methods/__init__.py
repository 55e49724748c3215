"""The registry. A line here puts a method in the benchmarks, the studies and the command line."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType

from . import fixed_point, on_the_fly
from .auto import Auto
from .base import Method

METHODS: Mapping[str, type[Method]] = MappingProxyType(
    {
        "osi": on_the_fly.OperatorSinkhorn,
        "factor-fpi": fixed_point.FactorFixedPoint,
        "pd-fpi": fixed_point.ConeFixedPoint,
        "pd-or": fixed_point.ConeRelaxation,
        "cholesky-or": fixed_point.CholeskyRelaxation,
        "geodesic-or": fixed_point.GeodesicRelaxation,
        "log-or": fixed_point.LogRelaxation,
        "stable-cholesky-or": on_the_fly.StableCholeskyRelaxation,
        "stable-geodesic-or": on_the_fly.StableGeodesicRelaxation,
        "auto": Auto,
    }
)


def resolve(method: str | type[Method]) -> type[Method]:
    """The class that a name stands for; a class as it is."""
    if isinstance(method, str):
        if method not in METHODS:
            raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
        return METHODS[method]
    if not (isinstance(method, type) and issubclass(method, Method)):
        raise TypeError(
            f"method must be a name or a subclass of opbench.Method (the class), not {method!r}"
        )
    return method
