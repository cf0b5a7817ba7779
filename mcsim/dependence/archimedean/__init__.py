"""Archimedean copulas: one file a family."""

from mcsim.dependence.archimedean.clayton import Clayton
from mcsim.dependence.archimedean.copula import Archimedean
from mcsim.dependence.archimedean.frank import Frank
from mcsim.dependence.archimedean.gumbel import Gumbel
from mcsim.dependence.archimedean.joe import Joe

__all__ = ["Archimedean", "Clayton", "Frank", "Gumbel", "Joe"]
