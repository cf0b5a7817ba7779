"""Models: parameters and paths. Importing a class here registers its `type`."""

from mcsim.models.base import Model
from mcsim.models.collective import Collective
from mcsim.models.function import FunctionModel as FunctionModel
from mcsim.models.layer import Layer
from mcsim.models.portfolio import Portfolio
from mcsim.models.surplus import InvertedDirichlet, Premium, Reinsurance, Surplus

__all__ = [
    "Collective",
    "InvertedDirichlet",
    "Layer",
    "Model",
    "Portfolio",
    "Premium",
    "Reinsurance",
    "Surplus",
]
