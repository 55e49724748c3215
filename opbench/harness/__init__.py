"""Run and time any method on any instance, in supervised workers, and keep the rows of sweeps."""

from .results import load
from .sweeps import sweep

__all__ = ["load", "sweep"]
