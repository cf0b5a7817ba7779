"""The frailty of an Archimedean copula, as a common factor."""

from collections.abc import Callable, Sequence

import numpy as np

from mcsim.closed_form.base import NotApplicable
from mcsim.closed_form.factors import frailty_laws
from mcsim.closed_form.factors.base import CommonFactor, finest_step
from mcsim.dependence import Clayton, Frank, Gumbel, Independent, Joe, Maxima
from mcsim.dependence.archimedean import Archimedean
from mcsim.distributions import Distribution
from mcsim.numerics.arrays import Array
from mcsim.numerics.cubature import Axis

_NEARLY_INDEPENDENT = 1e-12
_MOST_COUNTS = 20_000


class Frailty(CommonFactor):
    """Given V, P(U <= u) = exp(-V t), where psi(t) = u (Marshall and Olkin, 1988).

    Rotation turns each U into 1 - U. Frank's copula with a negative theta is the positive one with
    a single U so turned. The copula of the largest claims has the generator P(psi(t)), for the
    count's generating function P, so its frailty is the sum of a random number of its base's.
    """

    def __init__(self, copula: Archimedean | Maxima, coordinates: Sequence[int]) -> None:
        self._count = copula.count if isinstance(copula, Maxima) else None
        base = copula.base if isinstance(copula, Maxima) else copula
        base = Gumbel(theta=1) if isinstance(base, Independent) else base
        if not isinstance(base, Archimedean) or (
            self._count and (base.rotated or not isinstance(base, Clayton | Gumbel))
        ):
            raise NotApplicable("a maxima copula needs an upright Clayton or Gumbel base, or none")
        theta = float(base.generator.theta)
        self._turned = set(coordinates) if base.rotated else set()
        if theta < 0 and isinstance(base, Frank):
            theta, self._turned = -theta, {coordinates[0]}
        if theta < 0:
            raise NotApplicable("a Clayton copula with a negative theta has no frailty")
        if theta - base.smallest_theta * (base.smallest_theta > 0) < _NEARLY_INDEPENDENT:
            base, theta = Gumbel(theta=1), 1.0
        if isinstance(base, Gumbel):  # rounding hides the far lower tail of its frailty
            self.absolute_accuracy = 1e-15
        self._generator = base.family(theta)
        sharpness = 1 + theta / 4 if isinstance(base, Frank) else max(theta, 1.0)
        super().__init__([self._axis(base, theta, finest_step(len(coordinates)))], sharpness)

    def _axis(self, base: Archimedean, theta: float, step: float) -> Axis:
        counts = frailty_laws.ONE
        if self._count:
            if self._count.isf(1e-20) > _MOST_COUNTS:
                raise NotApplicable("the maxima are over too many claims")
            values = np.arange(self._count.ppf(1e-20), self._count.isf(1e-20) + 1)
            counts = values, self._count.pdf(values)
        if isinstance(base, Clayton):
            return frailty_laws.gamma_frailty(theta, step, counts)
        if isinstance(base, Gumbel):
            return frailty_laws.stable_frailty(theta, step, counts)
        if isinstance(base, Frank):
            return frailty_laws.logarithmic_frailty(theta, step)
        if isinstance(base, Joe):
            return frailty_laws.sibuya_frailty(theta, step)
        raise NotApplicable("the law of this copula's frailty is not known")

    def conditional_sf(
        self, coordinate: int, law: Distribution, x: Array
    ) -> Callable[[Array], Array]:
        is_turned = coordinate in self._turned
        below, above = (law.sf(x), law.cdf(x)) if is_turned else (law.cdf(x), law.sf(x))
        with np.errstate(divide="ignore"):
            log_u = np.where(below < 0.5, np.log(below), np.log1p(-above))
        inner = np.clip(log_u, -600.0, -1e-250)
        log_t = self._generator.log_inverse(
            self._count.log_largest_ppf(inner) if self._count else inner
        )
        log_t = np.where(below == 0, np.inf, np.where(above == 0, -np.inf, log_t))
        minus_t = -np.exp(log_t) if np.abs(log_t[np.isfinite(log_t)]).max(initial=0) < 700 else None

        def given(nodes: Array) -> Array:
            with np.errstate(over="ignore"):
                if minus_t is not None and np.abs(nodes).max() < 700:
                    exponent = np.exp(nodes) * minus_t
                else:
                    exponent = -np.exp(nodes + log_t)
            return np.asarray(np.exp(exponent) if is_turned else -np.expm1(exponent))

        return given
