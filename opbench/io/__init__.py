"""Users' files in; solutions, tables and result folders out."""
