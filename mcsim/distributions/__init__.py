"""Laws of one claim, count or lifetime. Importing a class here registers its `type`."""

from mcsim.distributions.base import Distribution
from mcsim.distributions.beta_prime import BetaPrime
from mcsim.distributions.compound import Compound
from mcsim.distributions.count import Count
from mcsim.distributions.discrete import Discrete
from mcsim.distributions.empirical import Empirical
from mcsim.distributions.exponential import Exponential
from mcsim.distributions.gamma import Gamma
from mcsim.distributions.gompertz import Gompertz
from mcsim.distributions.life_table import LifeTable
from mcsim.distributions.lognormal import Lognormal
from mcsim.distributions.mixed_erlang import MixedErlang
from mcsim.distributions.normal import Normal
from mcsim.distributions.panjer_counts import Binomial, NegativeBinomial, Poisson
from mcsim.distributions.pareto import GPD, Lomax, Pareto
from mcsim.distributions.positive_counts import ShiftedGeometric, ShiftedPoisson, TruncatedPoisson
from mcsim.distributions.scipy_law import Scipy
from mcsim.distributions.spliced import Spliced
from mcsim.distributions.uniform import Uniform
from mcsim.distributions.weibull import Weibull

__all__ = [
    "GPD",
    "BetaPrime",
    "Binomial",
    "Compound",
    "Count",
    "Discrete",
    "Distribution",
    "Empirical",
    "Exponential",
    "Gamma",
    "Gompertz",
    "LifeTable",
    "Lognormal",
    "Lomax",
    "MixedErlang",
    "NegativeBinomial",
    "Normal",
    "Pareto",
    "Poisson",
    "Scipy",
    "ShiftedGeometric",
    "ShiftedPoisson",
    "Spliced",
    "TruncatedPoisson",
    "Uniform",
    "Weibull",
]
