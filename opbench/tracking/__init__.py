"""asv's results as tables, the changes in them, and the regression gate."""

from .history import changes
from .results import load

__all__ = ["changes", "load"]
