"""The terms of reinsurance, and what they make of a loss."""

from mcsim.reinsurance.layer import Layer

__all__ = ["Layer"]
