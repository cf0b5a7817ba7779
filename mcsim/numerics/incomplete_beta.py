"""The tail and the quantiles of a beta law with shapes a and b, where SciPy's are slow or wrong."""

import numpy as np
from scipy import special

from mcsim.numerics.arrays import Array

_SERIES_REACH = 1e-9  # the square of this is lost to rounding
_UNDERFLOW = 1e-250  # below this `betainc` can lose digits
_LEAST_REFLECTED = 1 / 16  # 1 - x keeps all but four bits of an x above this


def beta_tail(a: float, b: float, x: Array) -> Array:
    """P(X > x). SciPy's `betaincc` takes seven to ten times as long as its `betainc`."""
    tail, reflected = np.empty_like(x), x >= _LEAST_REFLECTED
    tail[reflected] = special.betainc(b, a, 1 - x[reflected])
    tail[~reflected] = 1 - special.betainc(a, b, x[~reflected])
    cancelled = ~reflected & (tail < 0.25)
    tail[cancelled] = special.betaincc(a, b, x[cancelled])
    return tail


def beta_lower_quantile(a: Array | float, b: Array | float, p: Array) -> Array:
    """The x with P(X <= x) = p.

    SciPy's inverse can be NaN, or wrong by a factor, once (a + b) x is below about 1e-12. There
    p is x^a / (a B(a, b)) to nine digits, and one step of Newton's method in log x gives the rest.
    """
    a, b, p = np.broadcast_arrays(a, b, p)
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        values = np.array(np.exp((np.log(p) + np.log(a) + special.betaln(a, b)) / a))
        ordinary = values * (a + b + 1) > _SERIES_REACH
    near = ~ordinary & (np.minimum(values, p) > _UNDERFLOW)
    values[near] *= (p[near] / special.betainc(a[near], b[near], values[near])) ** (1 / a[near])
    values[ordinary] = special.betaincinv(a[ordinary], b[ordinary], p[ordinary])
    return values


def beta_upper_quantile(a: Array | float, b: Array | float, q: Array) -> Array:
    """The x with P(X > x) = q. SciPy's inverse can be NaN where x is within rounding of 1."""
    a, b, q = np.broadcast_arrays(a, b, q)
    values = np.array(special.betainccinv(a, b, q))
    failed = np.isnan(values)
    values[failed] = 1 - beta_lower_quantile(b[failed], a[failed], q[failed])
    return values
