"""Three or more margins that are independent given a frailty."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial

import numpy as np

from mcsim.dependence.archimedean.generator import Generator
from mcsim.dependence.base import Draws
from mcsim.dependence.copula_joint import CopulaJoint, risk_at_latent
from mcsim.dependence.kernels import GREATEST_LEVEL, CopulaKernels, complement
from mcsim.distributions import Distribution
from mcsim.numerics import elementary
from mcsim.numerics.arrays import ABOVE_ZERO, Array, open_uniforms
from mcsim.numerics.cubic_table import CubicTable

MOST_OCTAVES = 64
"""A wider table takes longer to build than it saves."""


class FrailtyJoint(CopulaJoint):
    """Risk i is a function of t = E_i / V, which is one table of generator and quantile together.

    It gives the paths of `CopulaJoint`, a risk at a time, so that each row stays in the cache.
    """

    def __init__(
        self,
        copula: CopulaKernels,
        margins: Sequence[Distribution],
        generator: Generator,
        *,
        rotated: bool,
    ) -> None:
        super().__init__(copula, margins)
        self._generator, self._rotated = generator, rotated

    def from_tails(self, uniforms: Array) -> Draws:
        # Rounded as the levels of any copula are, since importance sampling is tuned on them.
        return self._from_rows(1 - complement(uniforms))

    def draw(self, rng: np.random.Generator, n: int) -> Draws:
        return self._from_rows(open_uniforms(rng, n) for _ in range(self.dimensions))

    def _from_rows(self, tails: Iterable[Array]) -> Draws:
        rows: Iterator[Array] = iter(tails)
        common = np.array([next(rows) for _ in range(self._generator.frailty_uniforms)])
        levels = np.clip(common if self._rotated else 1 - common, ABOVE_ZERO, GREATEST_LEVEL)
        scale = np.exp(-self._generator.log_frailty(levels))
        exponentials = elementary.minus_log if self._rotated else elementary.minus_log_complement
        values = []
        for risk, row in zip(self._risk_maps, rows, strict=True):
            t = exponentials(row)
            t *= scale
            values.append(risk(t))
        return Draws(values)

    def _risk_map(self, law: Distribution) -> Callable[[Array], Array]:
        if law.is_discrete or len(law.atoms()[0]):
            return partial(_after, self._generator.depth_table, super()._risk_map(law))
        assert self._generator.octaves
        exactly = partial(
            _after, self._generator.depth_at, partial(risk_at_latent, self.copula, law)
        )
        return CubicTable(exactly, *self._generator.octaves, deepens=True)


def _after(first: Callable[[Array], Array], then: Callable[[Array], Array], t: Array) -> Array:
    return then(first(t))
