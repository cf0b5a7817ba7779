"""Copulas that take the key `rotated`, which turns U into 1 - U."""

from abc import abstractmethod
from typing import TYPE_CHECKING

from mcsim.dependence.kernels import CopulaKernels
from mcsim.numerics.arrays import Array
from mcsim.numerics.logscale import log1mexp


class Rotatable(CopulaKernels):
    """Rotation exchanges the distribution function and the survival function."""

    if TYPE_CHECKING:  # each copula declares the key, in its own place among the others
        rotated: bool

    @abstractmethod
    def _log_below(self, log_u: Array) -> Array:
        """`log_cdf` without rotation."""

    @abstractmethod
    def _log_above(self, log_u: Array) -> Array:
        """`log_sf` without rotation."""

    def _upright(self, log_u: Array) -> Array:
        """The same levels for the copula without rotation, and back."""
        return log1mexp(log_u) if self.rotated else log_u

    def log_cdf(self, log_u: Array) -> Array:
        return self._log_above(log1mexp(log_u)) if self.rotated else self._log_below(log_u)

    def log_sf(self, log_u: Array) -> Array:
        return self._log_below(log1mexp(log_u)) if self.rotated else self._log_above(log_u)
