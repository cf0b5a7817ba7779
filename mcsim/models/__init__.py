"""Models: parameters and their checks. Importing a class here registers its `type`."""

from mcsim.models.base import Model
from mcsim.models.collective import Collective
from mcsim.models.couples import AgeGap, BookFile, Couple, Couples
from mcsim.models.function import Function
from mcsim.models.function import FunctionModel as FunctionModel
from mcsim.models.insurer import EventTable, Insurer, LargeClaims, Line, Reinsurer
from mcsim.models.portfolio import Portfolio
from mcsim.models.runoff import Runoff, Treaty
from mcsim.models.surplus import InvertedDirichlet, Premium, Reinsurance, Surplus
from mcsim.reinsurance.layer import Layer

__all__ = [
    "AgeGap",
    "BookFile",
    "Collective",
    "Couple",
    "Couples",
    "EventTable",
    "Function",
    "Insurer",
    "InvertedDirichlet",
    "LargeClaims",
    "Layer",
    "Line",
    "Model",
    "Portfolio",
    "Premium",
    "Reinsurance",
    "Reinsurer",
    "Runoff",
    "Surplus",
    "Treaty",
]
