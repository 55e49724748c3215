"""Figures, tables and pages for reports and sweeps, drawn from their stored tables."""

from .stored import data, figure, make
from .sweep.curves import convergence
from .sweep.parameters import sensitivity
from .sweep.profiles import profile
from .sweep.ranking import table
from .sweep.sizes import scaling

__all__ = ["convergence", "data", "figure", "make", "profile", "scaling", "sensitivity", "table"]
