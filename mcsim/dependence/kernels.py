"""What a copula family writes, and what follows from that by general means."""

from abc import ABC, abstractmethod

import numpy as np

from mcsim.numerics import elementary
from mcsim.numerics.arrays import ABOVE_ZERO, Array, uniforms
from mcsim.numerics.logscale import log1mexp
from mcsim.numerics.solve import solve_increasing

LEAST_LEVEL = 1e-300
GREATEST_LEVEL = 1 - 2.0**-53

_OFFSET = 200.0  # keeps the unknown away from 0, where the solver's relative tolerance is void
_NUDGE = 1e-7


def complement(uniforms: Array) -> Array:
    """1 - u, kept strictly between 0 and 1: levels from tails, or tails from levels."""
    return np.clip(1 - uniforms, ABOVE_ZERO, GREATEST_LEVEL)


class CopulaKernels(ABC):
    """The unchecked side of a copula, for models and formulas.

    Arrays have a row a coordinate. A level u travels as log u, which resolves both tails.

    A sampler stops at a *latent* array: positive numbers, of which each level is one monotone
    function. A margin's quantile is composed with that function into a single table.
    """

    @abstractmethod
    def log_cdf(self, log_u: Array) -> Array:
        """log P(U_i <= u_i for all i)."""

    @abstractmethod
    def log_sf(self, log_u: Array) -> Array:
        """log P(U_i > u_i for all i)."""

    @abstractmethod
    def log_density(self, log_u: Array) -> Array:
        """The logarithm of the density."""

    @abstractmethod
    def log_conditional(self, log_u: Array) -> Array:
        """log P(U_k <= u_k | the coordinates before it), where k is the last row."""

    def log_conditional_inverse(self, log_given: Array, log_w: Array) -> Array:
        """The last row at which `log_conditional` is `log_w`. Override given a formula."""

        def residual(x: Array, target: Array, *given: Array) -> tuple[Array, Array]:
            here, near = (
                np.log(-self.log_conditional(np.stack([*given, -np.exp(point - _OFFSET)])))
                for point in (x, x + _NUDGE)
            )
            slope = (near - here) / _NUDGE
            return here - target, np.where(np.isfinite(slope), slope, np.nan)

        given = log_given.reshape(len(log_given), -1)
        target = np.log(-log_w).ravel()
        start = _OFFSET + np.clip((target + np.log(-given[-1])) / 2, -100.0, 6.0)
        roots = solve_increasing(
            residual, start, _OFFSET - 120, _OFFSET + 6.6, target, *given, tolerance=1e-12
        )
        return -np.exp(roots - _OFFSET).reshape(log_w.shape)

    def log_inverse_rosenblatt(self, log_w: Array) -> Array:
        """Levels of the copula from independent ones, a coordinate at a time."""
        log_u = log_w.copy()
        for k in range(1, len(log_u)):
            log_u[k] = self.log_conditional_inverse(log_u[:k], log_w[k])
        return log_u

    def log_rosenblatt(self, log_u: Array) -> Array:
        """Independent levels from those of the copula."""
        later = (self.log_conditional(log_u[: k + 1]) for k in range(1, len(log_u)))
        return np.stack([log_u[0], *later])

    def uniforms_needed(self, dimension: int) -> int:
        """How many rows `latent` takes."""
        return dimension

    def latent(self, uniforms: Array, dimension: int) -> Array:
        """A latent draw from independent uniforms. The levels tend to rise with each of them."""
        return -self.log_inverse_rosenblatt(np.log(uniforms))

    def far_tails(self, uniforms: Array, dimension: int) -> Array | None:
        """1 - u of a draw from `uniforms_needed` rows, of which small ones give large levels.

        `latent` takes levels, which end 1e-16 short of 1. This map has no such end, and may be
        slower. It is None for a family that has none.
        """
        return None

    def draw_latent(self, rng: np.random.Generator, dimension: int, n: int) -> Array:
        """`n` latent draws. Override where there is a faster way than through uniforms."""
        draws = uniforms(rng, (self.uniforms_needed(dimension), n))
        return self.latent(np.subtract(1.0, draws, out=draws), dimension)

    def draw_log_maxima(
        self, rng: np.random.Generator, dimension: int, counts: Array
    ) -> Array | None:
        """The greatest log levels among `counts` draws, if that costs no more than one draw."""
        return None

    @property
    def latent_octaves(self) -> tuple[int, int]:
        """The powers of 2 between which all but the rarest latent values lie."""
        return -21, 4

    @property
    def latent_is_hazard(self) -> bool:
        """Whether the latent value is -log(1 - u) rather than -log u."""
        return False

    def log_levels(self, latent: Array) -> Array:
        """log u of latent values."""
        return log1mexp(-latent) if self.latent_is_hazard else -latent

    def levels(self, latent: Array) -> Array:
        """u of latent values, strictly between 0 and 1."""
        return _from_depth(latent, complement=self.latent_is_hazard)

    def tails(self, latent: Array) -> Array:
        """1 - u of latent values, strictly between 0 and 1."""
        return _from_depth(latent, complement=not self.latent_is_hazard)


def _from_depth(depth: Array, *, complement: bool) -> Array:
    values = elementary.one_less_exp(depth) if complement else np.exp(-depth)
    # A level within 1e-16 of an end rounds to it.
    return np.clip(values, LEAST_LEVEL, GREATEST_LEVEL, out=values)
