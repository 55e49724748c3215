"""Jobs, and the places where they run."""
