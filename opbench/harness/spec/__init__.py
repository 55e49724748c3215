"""What a sweep is asked to run."""
