"""Log densities, at loc 0 and scale 1, for the laws where SciPy's own underflow or lose digits."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from mcsim.numerics.arrays import Array
from mcsim.numerics.logscale import softplus
from mcsim.numerics.poisson import log_poisson
from mcsim.numerics.solve import solve_increasing

LEAST_SKEW = 1.6e-5
"""Below this SciPy takes Pearson's third law to be normal."""

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


def _normal(z: Array) -> Array:
    return -z * z / 2 - _LOG_ROOT_TWO_PI


def _levy(x: Array) -> Array:
    return np.where(x > 0, -0.5 / x - 1.5 * np.log(x) - _LOG_ROOT_TWO_PI, -math.inf)


def _burr12(x: Array, c: float, d: float) -> Array:
    return np.asarray(math.log(c * d) + special.xlogy(c - 1, x) - (d + 1) * softplus(c * np.log(x)))


def _mielke(x: Array, k: float, s: float) -> Array:
    return np.asarray(math.log(k) + special.xlogy(k - 1, x) - (1 + k / s) * softplus(s * np.log(x)))


def _jf_skew_t(x: Array, a: float, b: float) -> Array:
    logit = 2 * np.arcsinh(x / math.sqrt(a + b))
    constant = math.log(4) - special.betaln(a, b) - math.log(a + b) / 2
    return np.asarray(constant - (a + 0.5) * softplus(-logit) - (b + 0.5) * softplus(logit))


def _kstwobign(x: Array) -> Array:
    """The two series of Kolmogorov's law, each where it converges fast."""
    k = np.arange(1, 7).reshape(-1, *[1] * x.ndim)
    large = np.sum((-1.0) ** (k - 1) * k**2 * np.exp(-2 * (k**2 - 1) * x**2), axis=0)
    w, odd = (math.pi / x) ** 2 / 8, (2 * k - 1) ** 2
    small = np.sum((2 * odd * w - 1) * np.exp(-(odd - 1) * w), axis=0)
    near = _LOG_ROOT_TWO_PI - 2 * np.log(x) - w + np.log(small)
    return np.asarray(np.where(x > 1, np.log(8 * x * large) - 2 * x**2, near))


def _ncf(x: Array, dfn: float, dfd: float, nc: float) -> Array:
    """The central law times Kummer's function, which stays bounded as x grows."""
    from scipy import stats

    a, b, logit = dfn / 2, dfd / 2, np.log(x * dfn / dfd)
    central = special.xlogy(a - 1, x * dfn / dfd) - (a + b) * softplus(logit) - special.betaln(a, b)
    kummer = np.log(special.hyp1f1(-b, a, -nc / 2 * special.expit(logit)))
    logs = central + math.log(a / b) + kummer - nc / 2 * special.expit(-logit)
    overflowed = ~np.isfinite(kummer)
    logs[overflowed] = stats.ncf.logpdf(x[overflowed], dfn, dfd, nc)
    return np.asarray(logs)


def _norminvgauss(x: Array, a: float, b: float) -> Array:
    root = np.hypot(1, x)
    exponent = math.sqrt(a * a - b * b) + b * x - a * root
    return np.asarray(np.log(a / math.pi * special.k1e(a * root) / root) + exponent)


def _pearson3(x: Array, skew: float) -> Array:
    """A gamma law, measured from the end of its support; or all but a normal law."""
    if abs(skew) < LEAST_SKEW:
        return _normal(x)
    shape, y = 4 / skew**2, (x + 2 / skew) * 2 / skew
    return np.asarray(log_poisson(shape - 1, y) + math.log(2 / abs(skew)))


def _tukeylambda(x: Array, lam: float) -> Array:
    """One over the slope of the quantile function, solved for the logit of the level."""

    def log_slope(logit: Array) -> Array:
        return np.asarray(np.logaddexp((1 - lam) * softplus(-logit), (1 - lam) * softplus(logit)))

    def residual(logit: Array, target: Array) -> tuple[Array, Array]:
        p, q = -softplus(-logit), -softplus(logit)
        value = q * -special.exprel(lam * q) + p * special.exprel(lam * p)
        return np.arcsinh(value) - target, np.exp(log_slope(logit) + p + q) / np.hypot(1, value)

    # The shift keeps the solver's relative tolerance meaningful at the median.
    target = np.arcsinh(np.abs(x))
    most = 700 / abs(lam) if lam else 1e300
    shifted = solve_increasing(lambda y, t: residual(y - 1, t), target + 1, 1.0, most + 1, target)
    return -log_slope(shifted - 1)


LOG_DENSITIES: dict[str, Callable[..., Array]] = {
    "burr": lambda x, c, d: _mielke(x, c * d, c),
    "burr12": _burr12,
    "fisk": lambda x, c: _mielke(x, c, c),
    "foldnorm": lambda x, c: np.logaddexp(_normal(x - c), _normal(x + c)),
    "hypsecant": lambda x: math.log(2 / math.pi) - np.logaddexp(x, -x),
    "invweibull": lambda x, c: math.log(c) - (c + 1) * np.log(x) - x**-c,
    "jf_skew_t": _jf_skew_t,
    "johnsonsb": lambda x, a, b: np.log(b / (x * (1 - x))) + _normal(a + b * special.logit(x)),
    "johnsonsu": lambda x, a, b: np.log(b / np.hypot(1, x)) + _normal(a + b * np.arcsinh(x)),
    "kappa3": lambda x, a: _mielke(x / a ** (1 / a), 1, a) - math.log(a) / a,
    "kstwobign": _kstwobign,
    "laplace": lambda x: -np.abs(x) - math.log(2),
    "levy": _levy,
    "levy_l": lambda x: _levy(-x),
    "loglaplace": lambda x, c: math.log(c / 2) + special.xlogy(np.where(x < 1, c, -c) - 1, x),
    "mielke": _mielke,
    "moyal": lambda x: -(x + np.exp(-x)) / 2 - _LOG_ROOT_TWO_PI,
    "ncf": _ncf,
    "norminvgauss": _norminvgauss,
    "pareto": lambda x, b: math.log(b) - (b + 1) * np.log(x),
    "pearson3": _pearson3,
    "rdist": lambda x, c: special.xlogy(c / 2 - 1, (1 - x) * (1 + x)) - special.betaln(0.5, c / 2),
    "rice": lambda x, b: np.log(x * special.i0e(x * b)) - (x - b) ** 2 / 2,
    "tukeylambda": _tukeylambda,
}
"""By SciPy's name, with the shapes in SciPy's order. NaN stands for a density of 0."""
