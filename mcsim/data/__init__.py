"""Columns of users' data files. Internal."""
