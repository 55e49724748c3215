"""Operator scaling: a solver, a benchmark suite and a reproducibility harness."""

from importlib import import_module as _import_module
from types import ModuleType as _ModuleType

from . import instances, theory
from .applications.frames import ScaledFrame, scale_frame
from .applications.matrix_normal import MatrixNormalEstimate, matrix_normal
from .applications.state import ScaledState, scale_state
from .applications.tensor_normal import TensorNormalEstimate, tensor_normal
from .applications.tyler import TylerEstimate, tyler
from .solver.blocks import gram_error, whitener
from .solver.methods import METHODS, Method
from .solver.problems import Frame, Kraus, Problem
from .solver.result import ConvergenceWarning, History, NotScalableError, Progress, Result, Status
from .solver.solve import solve
from .tensors.run import TensorResult
from .tensors.scale import scale_tensor

__version__ = "0.1.0"

__all__ = [
    "METHODS",
    "ConvergenceWarning",
    "Frame",
    "History",
    "Kraus",
    "MatrixNormalEstimate",
    "Method",
    "NotScalableError",
    "Problem",
    "Progress",
    "Result",
    "ScaledFrame",
    "ScaledState",
    "Status",
    "TensorNormalEstimate",
    "TensorResult",
    "TylerEstimate",
    "gram_error",
    "instances",
    "matrix_normal",
    "scale_frame",
    "scale_state",
    "scale_tensor",
    "solve",
    "tensor_normal",
    "theory",
    "tyler",
    "whitener",
]


def __getattr__(name: str) -> _ModuleType:
    """The parts that need more than NumPy and SciPy load when they are first used."""
    if name in ("harness", "precise", "report", "sklearn", "tracking"):
        return _import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
