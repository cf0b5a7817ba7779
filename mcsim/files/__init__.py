"""Scenario files, stored results and samples on disk. Internal."""
