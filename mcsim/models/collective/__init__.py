"""The collective model: a year of claims and the treaties on them."""

from mcsim.models.collective.model import Collective

__all__ = ["Collective"]
