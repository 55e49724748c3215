"""Figures, tables and pages for reports and sweeps, drawn from their stored tables."""

from .stored import data, figure, make
from .sweep.curves import convergence
from .sweep.profiles import profile
from .sweep.ranking import table
from .sweep.trends import scaling, sensitivity

__all__ = ["convergence", "data", "figure", "make", "profile", "scaling", "sensitivity", "table"]
