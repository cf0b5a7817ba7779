"""The claims of one path: independent, or independent once a factor common to them is known."""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator
from scipy import special

from mcsim.dependence import Archimedean, Comonotone, Dependence, Gaussian, Independent, Student
from mcsim.dependence.variates import gamma_variates, normal_variates
from mcsim.distributions import BetaPrime, Distribution
from mcsim.errors import InputError, unknown
from mcsim.models.surplus.walk import ClaimSampler
from mcsim.numerics.arrays import Array, Indices, open_uniforms
from mcsim.spec import Spec

_EXCHANGEABLE = (
    "independent, comonotone, gaussian, student, clayton, gumbel, frank, joe or inverted_dirichlet"
)


class InvertedDirichlet(Spec):
    """Claim i is G_i / G_0, for independent gamma variates.

    The shapes are those of the claim's `beta_prime` law: `shape1` for each G_i, `shape2` for G_0.
    """

    type: Literal["inverted_dirichlet"] = "inverted_dirichlet"


def _chosen(value: Any) -> Any:
    if isinstance(value, Mapping) and "type" in value:
        if value["type"] == "inverted_dirichlet":
            return InvertedDirichlet(**value)
        known = sorted([*Dependence.members(), "inverted_dirichlet"])
        if value["type"] not in known:
            raise InputError(unknown("type", value["type"], known), "type")
    return value if isinstance(value, InvertedDirichlet) else Dependence.from_dict(value)


ClaimDependence = Annotated[Dependence | InvertedDirichlet, BeforeValidator(_chosen)]


def check_dependence(claim: Distribution, dependence: ClaimDependence) -> None:
    """Refuse what cannot join any number of claims, each pair alike."""
    negative = "must be 0 or above: no negative dependence holds between any number of claims"
    match dependence:
        case InvertedDirichlet():
            if not isinstance(claim, BetaPrime):
                raise InputError("needs a claim of type beta_prime, which gives its shapes")
        case Archimedean():
            if dependence.generator.theta < 0:
                raise InputError(negative)
        case Gaussian() | Student():
            if dependence.fixed_dimension is not None:
                raise InputError("needs one correlation for all pairs of claims, not a matrix")
            if dependence.matrix(2)[0, 1] < 0:
                raise InputError(negative)
        case Independent() | Comonotone():
            pass
        case _:
            raise InputError(f"must be able to join any number of claims: use {_EXCHANGEABLE}")


def claim_sampler(
    claim: Distribution, dependence: ClaimDependence, rng: np.random.Generator, n: int
) -> ClaimSampler:
    """The claims of `n` paths. `rng` gives only each path's common factor."""
    if isinstance(dependence, Independent):
        return lambda uniforms, paths: claim.fast_isf(uniforms)
    if isinstance(dependence, InvertedDirichlet):
        assert isinstance(claim, BetaPrime)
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
