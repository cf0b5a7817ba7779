"""How risks move together. Importing a class here registers its `type`."""

from mcsim.dependence.archimedean import Archimedean, Clayton, Frank, Gumbel, Joe
from mcsim.dependence.base import Dependence, Joint
from mcsim.dependence.comonotone import Comonotone
from mcsim.dependence.copula import Copula
from mcsim.dependence.gaussian import Gaussian
from mcsim.dependence.independent import Independent
from mcsim.dependence.maxima import Maxima
from mcsim.dependence.nested import Nested, NestedGroup
from mcsim.dependence.own import GeneratorCopula, SampledCopula
from mcsim.dependence.sarmanov import Sarmanov
from mcsim.dependence.student import Student

__all__ = [
    "Archimedean",
    "Clayton",
    "Comonotone",
    "Copula",
    "Dependence",
    "Frank",
    "Gaussian",
    "GeneratorCopula",
    "Gumbel",
    "Independent",
    "Joe",
    "Joint",
    "Maxima",
    "Nested",
    "NestedGroup",
    "SampledCopula",
    "Sarmanov",
    "Student",
]
