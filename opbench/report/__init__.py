"""Tables in, figures and a page out. No solving."""

from .stored import figure
from .sweep.curves import convergence
from .sweep.profiles import profile
from .sweep.ranking import table
from .sweep.trends import scaling, sensitivity

__all__ = ["convergence", "figure", "profile", "scaling", "sensitivity", "table"]
