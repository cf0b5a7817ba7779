"""SciPy's newer distribution objects, such as `stats.Normal()`, in the guise of its older ones."""

from typing import Any

import numpy as np
from scipy import stats

from mcsim.errors import InputError
from mcsim.numerics.arrays import Array

# Each one's name among the older laws, and its arguments there.
_NAMED = {
    "StandardNormal": lambda law: stats.norm(),
    "Normal": lambda law: stats.norm(law.mu[()], law.sigma[()]),
    "Uniform": lambda law: stats.uniform(law.a[()], (law.b - law.a)[()]),
    "Logistic": lambda law: stats.logistic(),
    "Binomial": lambda law: stats.binom(law.n[()], law.p[()]),
}


class ContinuousObject(stats.rv_continuous):  # type: ignore[misc]
    law: Any

    def _logpdf(self, x: Array) -> Array:
        return np.asarray(self.law.logpdf(x))

    def _pdf(self, x: Array) -> Array:
        return np.asarray(self.law.pdf(x))


class DiscreteObject(stats.rv_discrete):  # type: ignore[misc]
    law: Any

    def _logpmf(self, k: Array) -> Array:
        return np.asarray(self.law.logpmf(k))

    def _pmf(self, k: Array) -> Array:
        return np.asarray(self.law.pmf(k))

    def _ppf(self, p: Array) -> Array:
        return np.asarray(self.law.icdf(p))


def in_older_form(law: Any) -> Any:
    """A frozen law, or a family without shapes."""
    low, high = law.support()
    if np.ndim(low) or np.isnan(low):
        raise InputError("a law of SciPy must have single, valid numbers as its parameters")
    name = type(law).__name__
    if name in _NAMED and type(law).__module__ == stats.Normal.__module__:
        return _NAMED[name](law)
    is_discrete = any(kind.__name__ == "DiscreteDistribution" for kind in type(law).__mro__)
    family = (DiscreteObject if is_discrete else ContinuousObject)(a=low, b=high, name=name)
    family.law = law
    return family
