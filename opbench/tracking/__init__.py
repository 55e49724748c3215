"""asv's results as tables, and the regression gate."""

from .results import load

__all__ = ["load"]
