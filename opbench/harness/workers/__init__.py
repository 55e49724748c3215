"""Worker processes that can be lost."""
