"""Numerical building blocks that know nothing of insurance. Internal."""
