"""Run any method on any instance, fairly."""
