"""Margins joined by a copula."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from mcsim.dependence.base import Draws, Joint, spread_tail
from mcsim.dependence.kernels import GREATEST_LEVEL, LEAST_LEVEL, CopulaKernels, complement
from mcsim.distributions import Distribution
from mcsim.numerics.arrays import Array
from mcsim.numerics.cubic_table import CubicTable


class CopulaJoint(Joint):
    """Each risk is its margin's quantile at one coordinate of the copula."""

    def __init__(self, copula: CopulaKernels, margins: Sequence[Distribution]) -> None:
        super().__init__(margins)
        self.copula = copula

    @property
    def dimensions(self) -> int:
        return self.copula.uniforms_needed(len(self.margins))

    def from_tails(self, uniforms: Array) -> Draws:
        levels = complement(uniforms)
        return self._risks(self.copula.latent(levels, len(self.margins)))

    def from_far_tails(self, uniforms: Array) -> Draws:
        if (tails := self.copula.far_tails(uniforms, len(self.margins))) is None:
            return self.from_tails(uniforms)
        return Draws([law.fast_isf(row) for law, row in zip(self.margins, tails, strict=True)])

    def draw(self, rng: np.random.Generator, n: int) -> Draws:
        return self._risks(self.copula.draw_latent(rng, len(self.margins), n))

    def to_tails(self, values: Array, rng: np.random.Generator) -> Array:
        tails = [spread_tail(law, x, rng) for law, x in zip(self.margins, values, strict=True)]
        log_u = np.log1p(-np.clip(tails, LEAST_LEVEL, GREATEST_LEVEL))
        return -np.expm1(self.copula.log_rosenblatt(log_u))

    def _risks(self, latent: Array) -> Draws:
        return Draws([risk(row) for risk, row in zip(self._risk_maps, latent, strict=True)])

    @cached_property
    def _risk_maps(self) -> list[Callable[[Array], Array]]:
        maps = {law: self._risk_map(law) for law in set(self.margins)}
        return [maps[law] for law in self.margins]

    def _risk_map(self, law: Distribution) -> Callable[[Array], Array]:
        """From latent values to the risk: one table, unless the quantile is a staircase."""
        if law.is_discrete or len(law.atoms()[0]):
            return partial(_through_tails, self.copula, law)
        exactly = partial(risk_at_latent, self.copula, law)
        return CubicTable(exactly, *self.copula.latent_octaves, deepens=True)


def _through_tails(copula: CopulaKernels, law: Distribution, latent: Array) -> Array:
    return law.fast_isf(copula.tails(latent))


def risk_at_latent(copula: CopulaKernels, law: Distribution, latent: Array) -> Array:
    """By the true functions, without a table."""
    return law.at_odds(np.expm1(np.clip(-copula.log_levels(latent), 1e-25, 100.0)))
