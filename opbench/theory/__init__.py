"""The paper's formulas: the local rate, the objective, the Hilbert metric and its contraction."""

from .birkhoff import birkhoff_ratio
from .cone import geodesic, hilbert_distance, objective
from .local import NEARLY_ONE as NEARLY_ONE
from .local import beta_squared, optimal_omega, rho, tensor_rate

__all__ = [
    "beta_squared",
    "birkhoff_ratio",
    "geodesic",
    "hilbert_distance",
    "objective",
    "optimal_omega",
    "rho",
    "tensor_rate",
]
