"""Tables in, figures and a page out. No solving."""
