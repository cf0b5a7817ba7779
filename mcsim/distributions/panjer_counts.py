"""The Poisson, negative binomial and binomial counts: Panjer's class."""

import math
from typing import Annotated, Any, Literal, NoReturn, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from mcsim.distributions.count import LARGEST_MEAN, Count
from mcsim.errors import InputError, located
from mcsim.numerics.arrays import Array
from mcsim.numerics.convolution import Complex, complex_log1p
from mcsim.numerics.poisson import log_binomial, log_poisson
from mcsim.spec import NonNegative, Positive, PositiveWhole, Probability


class Poisson(Count):
    """The Poisson frequency: P(N = k) = exp(-mean) mean^k / k! for k = 0, 1, 2, ...

    Parameters
    ----------
    mean : float
        The expected number of claims, from 0 to ten million. It is also the variance.

    Examples
    --------
    >>> Poisson(mean=2).pdf([0, 1, 2]).round(4).tolist()
    [0.1353, 0.2707, 0.2707]
    """

    type: Literal["poisson"] = "poisson"
    mean_: Annotated[NonNegative, Field(le=LARGEST_MEAN)] = Field(alias="mean")

    def _at_most(self, k: Array) -> Array:
        return np.asarray(special.pdtr(k, self.mean_))

    def _more_than(self, k: Array) -> Array:
        return np.asarray(special.pdtrc(k, self.mean_))

    def _log_mass(self, k: Array) -> Array:
        return log_poisson(k, self.mean_)

    def log_pgf(self, w: Complex) -> Complex:
        return self.mean_ * w

    def factorial_moment(self, order: int) -> float:
        return self.mean_**order

    def factorial_cumulant(self, order: int) -> float:
        return self.mean_ if order == 1 else 0.0

    def panjer_class(self) -> tuple[float, float]:
        return 0.0, self.mean_


class NegativeBinomial(Count):
    """The negative binomial frequency: a Poisson count whose mean is itself gamma distributed.

    In the other usual parameters, the size is mean^2 / (variance - mean) and the probability of
    success is mean / variance.

    Parameters
    ----------
    mean : float
        The expected number of claims, above 0 and at most ten million.
    variance : float
        The variance, which must be above the mean.

    Examples
    --------
    With size 4 and probability 0.25, a year without claims has the probability 0.25^4:

    >>> print(f"{NegativeBinomial(mean=12, variance=48).pdf(0):.6f}")
    0.003906
    """

    _positional = ()  # elsewhere the two numbers would be a size and a probability

    type: Literal["negative_binomial"] = "negative_binomial"
    mean_: Annotated[Positive, Field(le=LARGEST_MEAN)] = Field(alias="mean")
    variance_: Positive = Field(alias="variance")

    @classmethod
    def _with_names(cls, unnamed: tuple[Any, ...], keys: dict[str, Any]) -> NoReturn:
        raise InputError(
            f"{cls.__name__} takes no value without a name; give mean and variance, as in "
            f"{cls.__name__}(mean=12, variance=48). A size r and a probability of success p have "
            "the mean r (1 - p) / p and the variance r (1 - p) / p^2"
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.variance_ <= self.mean_:
            raise InputError(
                f"must be above the mean, {self.mean_:g}, not {self.variance_:g}; "
                "otherwise use a poisson or a binomial count",
                "variance",
            )
        with located("variance"):
            self.check_listable()
        return self

    @property
    def _odds(self) -> float:
        return (self.variance_ - self.mean_) / self.mean_

    @property
    def _size(self) -> float:
        return self.mean_ / self._odds

    def _at_most(self, k: Array) -> Array:
        return np.asarray(special.betaincc(k + 1, self._size, self._odds / (1 + self._odds)))

    def _more_than(self, k: Array) -> Array:
        return np.asarray(special.betainc(k + 1, self._size, self._odds / (1 + self._odds)))

    def _log_mass(self, k: Array) -> Array:
        p, q = 1 / (1 + self._odds), self._odds / (1 + self._odds)
        return np.asarray(log_binomial(self._size, k, p, q) - np.log1p(k / self._size))

    def log_pgf(self, w: Complex) -> Complex:
        return -self._size * complex_log1p(-self._odds * w)

    def factorial_moment(self, order: int) -> float:
        return math.prod(self.mean_ + k * self._odds for k in range(order))

    def factorial_cumulant(self, order: int) -> float:
        return math.factorial(order - 1) * self._size * self._odds**order

    def panjer_class(self) -> tuple[float, float]:
        a = self._odds / (1 + self._odds)
        return a, (self._size - 1) * a


class Binomial(Count):
    """The binomial frequency: how many of several independent policies have a claim.

    With n trials and probability p, P(N = k) = C(n, k) p^k (1 - p)^(n - k).

    Parameters
    ----------
    trials : int
        The number of policies, from 1 to ten million.
    probability : float
        The probability that any one policy has a claim.

    Examples
    --------
    >>> print(f"{Binomial(trials=10, probability=0.1).sf(0):.4f}")
    0.6513
    """

    type: Literal["binomial"] = "binomial"
    trials: Annotated[PositiveWhole, Field(le=LARGEST_MEAN)]
    probability: Probability

    def _support(self) -> tuple[float, float]:
        return 0.0, float(self.trials)

    def _at_most(self, k: Array) -> Array:
        left = np.maximum(self.trials - k, 1)
        return np.where(k < self.trials, special.betaincc(k + 1, left, self.probability), 1.0)

    def _more_than(self, k: Array) -> Array:
        left = np.maximum(self.trials - k, 1)
        return np.where(k < self.trials, special.betainc(k + 1, left, self.probability), 0.0)

    def _log_mass(self, k: Array) -> Array:
        return log_binomial(k, self.trials - k, self.probability, 1 - self.probability)

    def log_pgf(self, w: Complex) -> Complex:
        return self.trials * complex_log1p(self.probability * w)

    def factorial_moment(self, order: int) -> float:
        return math.perm(self.trials, order) * self.probability**order

    def factorial_cumulant(self, order: int) -> float:
        return -math.factorial(order - 1) * self.trials * (-self.probability) ** order

    def panjer_class(self) -> tuple[float, float] | None:
        if self.probability == 1:
            return None
        odds = self.probability / (1 - self.probability)
        return -odds, (self.trials + 1) * odds
