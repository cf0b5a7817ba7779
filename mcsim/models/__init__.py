"""Models: parameters and paths. Importing a class here registers its `type`."""

from mcsim.models.base import Model
from mcsim.models.layer import Layer
from mcsim.models.portfolio import Portfolio

__all__ = ["Layer", "Model", "Portfolio"]
