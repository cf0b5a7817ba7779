"""Claims as a mixture of independent ones: one law for each value of the factor they share."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from scipy import special

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.surplus.assumptions import is_independent
from mcsim.closed_form.surplus.problem import ClaimLaw
from mcsim.dependence import Archimedean, Clayton, Copula, Frank, Gaussian
from mcsim.distributions import BetaPrime, Distribution
from mcsim.models.surplus import InvertedDirichlet, Surplus
from mcsim.numerics.arrays import Array, Indices
from mcsim.numerics.cubature import jacobi_matrix
from mcsim.numerics.quadrature import composite
from mcsim.spec import is_plain

_MOST_ATOMS = 200
_NODES = 8
_MOST_HALVINGS = 12
_ACCURACY = 3e-6
_REMOTE = 1e-13
_WHOLE_FRAILTIES = 4_000
_LARGEST_THETA = 15


def plain_claim(law: Distribution) -> ClaimLaw:
    nil = float(law.cdf(0.0))
    stop_loss = law.stop_loss if law.tail_index > 1 else None
    if not law.is_discrete:
        return ClaimLaw(law.sf, nil=nil, stop_loss=stop_loss)
    values, masses = law.atoms()
    diffuse = len(values) > _MOST_ATOMS
    return ClaimLaw(law.sf, 1.0, nil, values[values > 0], masses[values > 0], diffuse, stop_loss)


def claims_of(model: Surplus) -> list[ClaimLaw]:
    """One law for independent claims; else the laws at a few values of the common factor."""
    return (
        [plain_claim(model.claim)] if is_independent(model) else FactorMixture(model).few_claims()
    )


class FactorMixture:
    """Integration over the factor that dependent claims share."""

    def __init__(self, model: Surplus) -> None:
        self._plain = plain_claim(model.claim)
        self._factors, self._weights, self._sf_given = _common_factor(model)
        self._centre = self._factors[np.searchsorted(np.cumsum(self._weights), 0.5)]
        self._width = min(math.sqrt(self._weights @ (self._factors - self._centre) ** 2), 1.0)

    def few_claims(self) -> list[ClaimLaw]:
        """One short Gauss rule. Drawing the factor's tails in puts its nodes where they count."""
        reach = 4 * self._width
        angles = np.arctan((self._factors - self._centre) / reach)
        nodes, weights = _gauss_rule(angles, self._weights, _NODES)
        return self._claims(self._centre + reach * np.tan(nodes), weights)

    def integrate(self, solve: Callable[[Sequence[ClaimLaw]], Array]) -> tuple[Array, Array]:
        """The mean of a solution over the factor, and its error, by halving the worst panels."""

        def on_panel(part: Indices) -> tuple[Indices, Array, Array]:
            factors, weights = self._factors[part], self._weights[part]
            rough, fine = (solve(self._claims(*_gauss_rule(factors, weights, n))) for n in (3, 4))
            return part, fine, np.abs(fine - rough)

        numbers = np.floor(np.arcsinh((self._factors - self._centre) / self._width))
        parts = (np.flatnonzero(numbers == number) for number in np.unique(numbers))
        done = [on_panel(part) for part in parts if self._weights[part].sum() > _REMOTE]
        for _ in range(_MOST_HALVINGS):
            done.sort(key=lambda panel: panel[2][0])
            part, _, error = done[-1]
            if len(part) < 2 or error[0] <= _ACCURACY * sum(value[0] for _, value, _ in done):
                break
            done[-1:] = map(on_panel, np.array_split(part, 2))
        _, values, errors = zip(*done, strict=True)
        return np.sum(values, axis=0), np.sum(errors, axis=0) + 10 * _REMOTE

    def _claims(self, factors: Array, weights: Array) -> list[ClaimLaw]:
        plain, claims = self._plain, []
        for factor, weight in zip(factors.tolist(), weights.tolist(), strict=True):
            sf = partial(self._sf_given, factor)
            tails = sf(np.append(0.0, () if plain.values is None else plain.values))
            claims.append(
                ClaimLaw(sf, weight, 1 - tails[0], plain.values, -np.diff(tails), plain.diffuse)
            )
        return claims


def _common_factor(model: Surplus) -> tuple[Array, Array, Callable[[float, Array], Array]]:
    """Many values of the factor, ascending, with weights; and a claim's tail given its value."""
    law, dependence = model.claim, model.claim_dependence
    if isinstance(dependence, InvertedDirichlet):
        assert is_plain(law, BetaPrime)
        shape, rate = law.shape1, law.shape2 / law.times
        # Clayton's frailty is the gamma law with mean 1.
        logs, weights = _frailty(Clayton(theta=1 / law.shape2))
        return logs, weights, lambda log, x: special.gammaincc(shape, rate * np.exp(log) * x)
    if isinstance(dependence, Archimedean):
        if dependence.generator.theta > _LARGEST_THETA:
            raise NotApplicable(f"it needs a theta of at most {_LARGEST_THETA}")
        return *_frailty(dependence), lambda log, x: dependence.sf_given_frailty(log, law.sf(x))
    if isinstance(dependence, Gaussian) and (correlation := dependence.matrix(2)[0, 1]) < 1:
        slope, own = math.sqrt(correlation / (1 - correlation)), math.sqrt(1 - correlation)
        scores = np.linspace(-9, 9, 721)
        weights = np.exp(-(scores**2) / 2)
        return (
            slope * scores,
            weights / weights.sum(),
            lambda shift, x: special.ndtr(special.ndtri(law.sf(x)) / own + shift),
        )
    raise NotApplicable("it needs claims that are independent given one common factor")


def _frailty(copula: Archimedean) -> tuple[Array, Array]:
    if (rule := copula.frailty_rule(64)) is not None:
        return rule
    # Frank's and Joe's frailties are whole numbers; far out, their sum is an integral.
    theta = float(copula.generator.theta)
    edges = math.log(_WHOLE_FRAILTIES + 0.5) + np.arange(0.0, 30 * max(theta, 1.0))
    logs, widths = composite(edges, 6)
    logs = np.append(np.log(np.arange(1.0, _WHOLE_FRAILTIES + 1)), logs)
    k = np.exp(logs)
    if isinstance(copula, Frank):
        weights = np.exp(k * math.log1p(-math.exp(-theta)) - logs)
    else:
        far = -(1 + 1 / theta) * logs
        weights = np.where(k < 1e12, special.poch(k + 1, -1 - 1 / theta), np.exp(far))
    weights[_WHOLE_FRAILTIES:] *= widths * k[_WHOLE_FRAILTIES:]
    return logs[weights > 1e-300], weights[weights > 1e-300] / weights.sum()


def _gauss_rule(points: Array, weights: Array, size: int) -> tuple[Array, Array]:
    """The Gauss rule of a discrete law; shorter if the law is."""
    nodes, vectors = np.linalg.eigh(jacobi_matrix(points, weights, size))
    return nodes, weights.sum() * vectors[0] ** 2


def joint_density(model: Surplus, claims: Array) -> Array:
    """The density of several claims, a row each; for discrete claims, their probability."""
    law, dependence = model.claim, model.claim_dependence
    if len(claims) > 1 and isinstance(dependence, InvertedDirichlet):
        assert is_plain(law, BetaPrime)
        count, shape, total = len(claims), law.shape1, law.shape2 + len(claims) * law.shape1
        constant = math.lgamma(total) - math.lgamma(law.shape2)
        constant -= count * (math.lgamma(shape) + math.log(law.times))
        scaled = claims / law.times
        logs = (shape - 1) * np.log(scaled).sum(axis=0) - total * np.log1p(scaled.sum(axis=0))
        return np.asarray(np.exp(constant + logs))
    density: Array = law.pdf(claims).prod(axis=0)
    if len(claims) > 1 and isinstance(dependence, Copula) and not is_independent(model):
        density *= dependence.pdf(law.cdf(claims).T)
    return density
