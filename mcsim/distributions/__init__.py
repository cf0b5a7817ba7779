"""Laws of one claim, count or lifetime. Importing a class here registers its `type`."""

from mcsim.distributions.base import Distribution
from mcsim.distributions.beta import Beta
from mcsim.distributions.beta_prime import BetaPrime
from mcsim.distributions.burr import Burr
from mcsim.distributions.compound import Compound
from mcsim.distributions.count import Count
from mcsim.distributions.discrete import Discrete
from mcsim.distributions.empirical import Empirical
from mcsim.distributions.exponential import Exponential
from mcsim.distributions.gamma import Gamma
from mcsim.distributions.gompertz import Gompertz
from mcsim.distributions.inverse_gaussian import InverseGaussian
from mcsim.distributions.life_table import LifeTable
from mcsim.distributions.logarithmic import Logarithmic
from mcsim.distributions.lognormal import Lognormal
from mcsim.distributions.mbbefd import MBBEFD
from mcsim.distributions.mixed_erlang import MixedErlang
from mcsim.distributions.mixed_poisson import MixedPoisson
from mcsim.distributions.mixture import Mixture
from mcsim.distributions.normal import Normal
from mcsim.distributions.own import CdfLaw, QuantileLaw
from mcsim.distributions.panjer_counts import Binomial, NegativeBinomial, Poisson
from mcsim.distributions.pareto import GPD, Lomax, Pareto
from mcsim.distributions.phase_type import PhaseType
from mcsim.distributions.positive_counts import ShiftedGeometric, ShiftedPoisson, TruncatedPoisson
from mcsim.distributions.scipy_law import Scipy
from mcsim.distributions.spliced import Spliced
from mcsim.distributions.uniform import Uniform
from mcsim.distributions.weibull import Weibull
from mcsim.distributions.zero_modified import ZeroModified

__all__ = [
    "GPD",
    "MBBEFD",
    "Beta",
    "BetaPrime",
    "Binomial",
    "Burr",
    "CdfLaw",
    "Compound",
    "Count",
    "Discrete",
    "Distribution",
    "Empirical",
    "Exponential",
    "Gamma",
    "Gompertz",
    "InverseGaussian",
    "LifeTable",
    "Logarithmic",
    "Lognormal",
    "Lomax",
    "MixedErlang",
    "MixedPoisson",
    "Mixture",
    "NegativeBinomial",
    "Normal",
    "Pareto",
    "PhaseType",
    "Poisson",
    "QuantileLaw",
    "Scipy",
    "ShiftedGeometric",
    "ShiftedPoisson",
    "Spliced",
    "TruncatedPoisson",
    "Uniform",
    "Weibull",
    "ZeroModified",
]
