"""Report and sweep folders on disk, of every version."""
