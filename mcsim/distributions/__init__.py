"""Laws of one claim, count or lifetime. Importing a class here registers its `type`."""

from mcsim.distributions.base import Distribution
from mcsim.distributions.discrete import Discrete
from mcsim.distributions.empirical import Empirical
from mcsim.distributions.exponential import Exponential
from mcsim.distributions.gamma import Gamma
from mcsim.distributions.mixed_erlang import MixedErlang

__all__ = ["Discrete", "Distribution", "Empirical", "Exponential", "Gamma", "MixedErlang"]
