"""Users' files in, solutions out."""
