"""Tables in, figures and a page out. No solving."""

from .profiles import profile
from .ranking import table

__all__ = ["profile", "table"]
