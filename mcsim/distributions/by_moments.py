"""Laws given by their mean and their spread, in place of their own parameters."""

from typing import Any

from pydantic import Field

from mcsim.distributions.base import Distribution
from mcsim.errors import InputError
from mcsim.spec import Positive

LEAST_CV, MOST_CV = 1e-4, 100


def derived() -> Any:
    """The default of a parameter that `mean` and `cv` may settle instead."""
    return Field(default=None)


class ByMoments(Distribution):
    """A law of two parameters, which its mean and its spread determine.

    Parameters
    ----------
    mean : float, optional
        The mean, given with `cv` or `sd` in place of the law's own parameters.
    cv : float, optional
        The coefficient of variation, which is the standard deviation over the mean.
    sd : float, optional
        The standard deviation.
    """

    mean_: Positive | None = Field(default=None, alias="mean")
    cv: Positive | None = None
    sd_: Positive | None = Field(default=None, alias="sd")

    def _stated_moments(self, *own: tuple[str, ...]) -> tuple[float, float] | None:
        """The mean and the cv; or None, if one of the `own` sets of keys is given instead."""
        given = set(self.to_dict()) & {"mean", "cv", "sd"}.union(*own)
        if given in map(set, own):
            return None
        if given not in ({"mean", "cv"}, {"mean", "sd"}):
            choices = ", or ".join(" and ".join(keys) for keys in own)
            raise InputError(f"give {choices}, or mean and sd, or mean and cv")
        assert self.mean_ is not None
        return self.mean_, self.cv or (self.sd_ or 0.0) / self.mean_

    def _require_ordinary_cv(self, cv: float) -> None:
        if not LEAST_CV <= cv <= MOST_CV:
            raise InputError(
                f"must be between {LEAST_CV:g} and {MOST_CV} times the mean, not {cv:g} times",
                "sd" if self.cv is None else "cv",
            )
