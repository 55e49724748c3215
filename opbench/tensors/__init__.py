"""Scaling with any number of modes: one iteration for tensors and for quantum states."""
