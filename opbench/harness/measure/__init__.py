"""Clocks, the timing loop, and convergence curves."""
