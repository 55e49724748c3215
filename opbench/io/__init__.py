"""Readers for users' files, and writers for solutions."""
