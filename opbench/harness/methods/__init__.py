"""A method under study: its identity, its code, and runs of it that cannot stop the study."""
