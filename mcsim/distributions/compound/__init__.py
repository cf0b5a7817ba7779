"""The law of a year's total, and the table from which it is read."""

from mcsim.distributions.compound.law import Compound

__all__ = ["Compound"]
