"""The claims of one path: independent, or independent once a factor common to them is known."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from mcsim.dependence import Archimedean, Dependence, Gaussian, Independent, Student
from mcsim.dependence.variates import gamma_variates, normal_variates
from mcsim.distributions import BetaPrime, Distribution
from mcsim.models.surplus.claims import ClaimDependence, InvertedDirichlet
from mcsim.numerics.arrays import Array, Indices, open_uniforms
from mcsim.simulation.samplers.surplus.walk import ClaimSampler
from mcsim.spec import is_plain


def claim_sampler(
    claim: Distribution, dependence: ClaimDependence, rng: np.random.Generator, n: int
) -> ClaimSampler:
    """The claims of `n` paths. `rng` gives only each path's common factor."""
    if isinstance(dependence, Independent):
        return lambda uniforms, paths: claim.fast_isf(uniforms)
    if isinstance(dependence, InvertedDirichlet):
        assert is_plain(claim, BetaPrime)
        shape = claim.shape1
        common = np.maximum(gamma_variates(claim.shape2, open_uniforms(rng, n)), 1e-200)
        scales = claim.times / common
        return lambda uniforms, paths: gamma_variates(shape, 1 - uniforms) * scales[paths]
    tails = _tail_sampler(dependence, rng, n)
    return lambda uniforms, paths: claim.fast_isf(tails(uniforms, paths))


def _tail_sampler(
    copula: Dependence, rng: np.random.Generator, n: int
) -> Callable[[Array, Indices], Array]:
    if isinstance(copula, Archimedean) and copula.kendall() > 0:
        frailty = copula.draw_log_frailty(rng, n)
        return lambda uniforms, paths: copula.tails_given_frailty(frailty[paths], uniforms)
    if isinstance(copula, Archimedean):
        return lambda uniforms, paths: uniforms
    levels = open_uniforms(rng, n)
    if not isinstance(copula, Gaussian | Student):
        return lambda uniforms, paths: levels[paths]
    correlation = float(copula.matrix(2)[0, 1])
    common = math.sqrt(correlation) * normal_variates(levels)
    if isinstance(copula, Student):
        squares = np.maximum(gamma_variates(copula.df / 2, open_uniforms(rng, n)), 1e-200)
        scales = np.sqrt(copula.df / 2 / squares)

    def tails(uniforms: Array, paths: Indices) -> Array:
        scores = common[paths] + math.sqrt(1 - correlation) * normal_variates(uniforms)
        if isinstance(copula, Student):
            scores = special.stdtr(copula.df, scores * scales[paths])
        else:
            scores = special.ndtr(scores)
        return np.asarray(np.clip(scores, 1e-30, 1 - 2.0**-53))

    return tails
