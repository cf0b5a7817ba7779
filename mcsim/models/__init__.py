"""Models: parameters and paths. Importing a class here registers its `type`."""

from mcsim.models.base import Model
from mcsim.models.function import FunctionModel as FunctionModel
from mcsim.models.layer import Layer
from mcsim.models.portfolio import Portfolio
from mcsim.models.surplus import Surplus

__all__ = ["Layer", "Model", "Portfolio", "Surplus"]
