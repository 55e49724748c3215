"""Experiments: settings in, tidy tables out. No drawing."""
