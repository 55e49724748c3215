"""The built-in methods by name.

A line here makes a method known to `solve`, to sweeps and to the commands. A report runs it only if
`--methods` or `paper/settings.py` names it, and asv only if `benchmarks/cases.py` does.
"""

import inspect
from collections.abc import Mapping
from functools import partial
from types import MappingProxyType
from typing import Any

from . import fixed_point, on_the_fly
from .auto import Auto
from .base import Method
from .rivals import anderson, conjugate_gradient, gradient_descent, newton_cg
from .safeguarded import SafeGeodesicRelaxation

MethodLike = str | type[Method] | partial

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
        "safe-geodesic-or": SafeGeodesicRelaxation,
        "anderson": anderson.Anderson,
        "gradient-descent": gradient_descent.GradientDescent,
        "conjugate-gradient": conjugate_gradient.ConjugateGradient,
        "newton-cg": newton_cg.NewtonCG,
    }
)


def resolve(method: MethodLike) -> tuple[type[Method], dict[str, Any]]:
    """The class that a name, a class or a `partial` stands for, and its parameters."""
    if isinstance(method, str):
        if method not in METHODS:
            raise ValueError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
        return METHODS[method], {}
    kind, parameters = (
        (method.func, method.keywords) if isinstance(method, partial) else (method, {})
    )
    if not (isinstance(kind, type) and issubclass(kind, Method)):
        raise TypeError(
            f"method must be a name or a subclass of opbench.Method (the class), not {method!r}"
        )
    if isinstance(method, partial):
        if method.args:
            raise TypeError(f"give the parameters of {kind.__name__} by keyword")
        try:
            inspect.signature(kind).bind(None, None, None, **parameters)
        except TypeError as error:
            raise TypeError(f"the parameters do not suit {kind.__name__}: {error}") from None
    return kind, parameters
