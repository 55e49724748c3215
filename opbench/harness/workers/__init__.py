"""Worker processes, whose crash or hang costs only the method that caused it."""
