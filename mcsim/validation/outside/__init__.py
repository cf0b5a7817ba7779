"""Paths that another tool made, judged against a model. Start with `comparison.py`."""
