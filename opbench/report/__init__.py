"""Tables in, figures and a page out. No solving."""

from .sweep.curves import convergence
from .sweep.profiles import profile
from .sweep.ranking import table
from .sweep.trends import scaling, sensitivity

__all__ = ["convergence", "profile", "scaling", "sensitivity", "table"]
