"""Run any method on any instance, fairly. It knows nothing of the paper."""

from .results import load
from .sweeps import sweep

__all__ = ["load", "sweep"]
