"""The table [uncertainty]: how far the estimated parameters of a model may be from the truth."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from mcsim import limits
from mcsim.distributions import Distribution
from mcsim.errors import InputError, located, shown
from mcsim.numerics.arrays import Array
from mcsim.scenario.keys import changed, steps, value_at
from mcsim.spec import NonNegative, Number, Spec, Whole

Scale = Literal["plain", "log", "logit", "share"]

_ROUNDING = 1e-4
_MATRIX_ENTRY = re.compile(r"(.*\.correlation)\.(\d+)\.(\d+)")
_RANGES = {"plain": (-np.inf, np.inf), "log": (0, np.inf), "logit": (0, 1), "share": (0, np.inf)}


class Estimates(Spec):
    """Parameters that were estimated together. Their errors are normal on the `scales`.

    Parameters
    ----------
    keys : list of str
        The dotted key of each parameter. Its estimate is the value that the model has there.
    covariance : matrix
        The covariance of the errors, in the order of the `keys`.
    scales : list of str, optional
        For each key "plain", which is the default, "log", "logit" for a probability, or "share" for
        the logarithm of one of a list of weights that add up to 1.
    claim : str, optional
        For a count that includes claims too small to be recorded, the dotted key of their law. A
        draw that hides more of them then has more claims.
    deductibles : list of float, optional
        With `claim`, equally common amounts from which claims were recorded.
    """

    keys: Annotated[tuple[str, ...], Field(min_length=1, max_length=limits.UNCERTAIN_KEYS)]
    covariance: tuple[tuple[Number, ...], ...]
    scales: tuple[Scale, ...] = ()
    claim: str | None = None
    deductibles: Annotated[tuple[NonNegative, ...], Field(max_length=100)] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        size = len(self.keys)
        if len(self.scales) not in (0, size):
            raise InputError(f"must have {size} entries, one for each key", "scales")
        if [len(row) for row in self.covariance] != [size] * size:
            raise InputError(f"must be {size} rows of {size}, one for each key", "covariance")
        if (self.claim is None) == bool(self.deductibles):
            raise InputError("the keys claim and deductibles go together")
        with located("covariance"):
            _ = self.root
        return self

    @cached_property
    def root(self) -> Array:
        """A matrix that turns independent standard normal variates into errors."""
        covariance = np.array(self.covariance)
        sds = np.sqrt(np.abs(np.diag(covariance)))
        units = np.where(sds > 0, sds, 1.0)
        with np.errstate(all="ignore"):
            correlation = covariance / units / units[:, None]
            if not np.abs(correlation - correlation.T).max() <= _ROUNDING:
                raise InputError("must be symmetric")
        variances, directions = np.linalg.eigh(correlation)
        if variances[0] < -_ROUNDING:
            raise InputError(
                "gives some sum of the errors a negative variance: the smallest eigenvalue of its "
                f"correlations is {variances[0]:.3g}, and none may be below 0"
            )
        return np.asarray(units[:, None] * (directions * np.sqrt(variances.clip(0)))[:, ::-1])

    def moved(self, tables: Mapping[str, Any], errors: Array) -> dict[str, float]:
        """The value of each key after its error. `tables` hold the model under "model"."""
        return moved(tables, self.keys, self.scales or ["plain"] * len(self.keys), errors)


class Uncertainty(Spec):
    """The errors of a model's parameters, which `mcsim stress` turns into a band for each measure.

    Parameters
    ----------
    estimates : dict
        Named groups of parameters. The errors of different groups are independent.
    draws : int, default 256
        The number of sets of parameters on which each measure is worked out.
    omits : list of str, optional
        Names of estimated parts whose errors are not known, so that the bands leave them out.
    """

    estimates: Annotated[dict[str, Estimates], Field(min_length=1)]
    draws: Annotated[Whole, Field(ge=20, le=limits.GRID_CASES)] = 256
    omits: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        limits.at_most(self.size, limits.UNCERTAIN_KEYS, "keys", "estimates")
        seen = set()
        for name, group in self.estimates.items():
            for key in group.keys:
                if key in seen:
                    raise InputError(f"{shown(key)} is given twice", "estimates", name, "keys")
                seen.add(key)
        return self

    @property
    def size(self) -> int:
        """The number of parameters."""
        return sum(len(group.keys) for group in self.estimates.values())

    def changes(self, tables: Mapping[str, Any], normals: Array) -> dict[str, float]:
        """One draw of the parameters, from a standard normal variate for each."""
        values: dict[str, float] = {}
        for name, group in self.estimates.items():
            own, normals = np.split(normals, [len(group.keys)])
            with located("estimates", name):
                values |= group.moved(tables, group.root @ own)
        for name, group in self.estimates.items():
            if group.claim:
                with located("estimates", name, "claim"):
                    before, after = (
                        Distribution.from_dict(_at(own, group.claim))
                        for own in (tables, changed(tables, values))
                    )
                shares = [
                    share_recorded(law, np.array(group.deductibles)) for law in (before, after)
                ]
                if not min(shares) > 0:
                    raise InputError("no claim is above the deductibles", "estimates", name)
                count = {steps(key)[-1]: values[key] for key in group.keys}
                count = thinned(count, shares[0] / shares[1])
                values |= {key: count[steps(key)[-1]] for key in group.keys}
        return values


def share_recorded(law: Distribution, deductibles: Array, weights: Array | None = None) -> float:
    """Of all claims. Each one recorded stands for 1 / P(X > its deductible) of them."""
    with np.errstate(divide="ignore", over="ignore"):
        return float(1 / np.average(1 / law.sf(deductibles), weights=weights))


def thinned(count: Mapping[str, float], factor: float) -> dict[str, float]:
    """The mean and variance of a count when each of its claims stands for `factor` of them.

    Claims are seen independently, which scales the mean and the root of the excess variance.
    """
    if "mean" not in count:
        raise InputError("scales the mean of a count, which is not among the keys", "claim")
    scaled = {"mean": count["mean"] * factor}
    if "variance" in count:
        scaled["variance"] = scaled["mean"] + (count["variance"] - count["mean"]) * factor**2
    return dict(count) | scaled


def moved(
    tables: Mapping[str, Any], keys: Sequence[str], scales: Sequence[str], errors: Array
) -> dict[str, float]:
    """The numbers at some dotted keys, each after an error on its scale."""
    values: dict[str, float] = {}
    shares: dict[str, list[str]] = defaultdict(list)
    for key, scale, error in zip(keys, scales, errors.clip(-1e100, 1e100), strict=True):
        value, (low, high) = _at(tables, key), _RANGES[scale]
        if isinstance(value, bool) or not isinstance(value, int | float) or not low < value < high:
            cause = f"{shown(key)} is {shown(value)}, which is no number on the {scale} scale"
            raise InputError(cause, "keys")
        with np.errstate(over="ignore"):
            if scale == "logit":
                values[key] = float(special.expit(special.logit(value) + error))
            else:
                values[key] = float(value + error if scale == "plain" else value * np.exp(error))
        if scale == "share":
            shares[key.rpartition(".")[0]].append(key)
        if entry := _MATRIX_ENTRY.fullmatch(key):
            values[f"{entry[1]}.{entry[3]}.{entry[2]}"] = values[key]
    for own in shares.values():
        factor = sum(_at(tables, key) for key in own) / (sum(values[key] for key in own) or np.nan)
        values |= {key: values[key] * factor for key in own}
    return values


def _at(tables: Any, key: str) -> Any:
    try:
        return value_at(tables, steps(key))
    except KeyError:
        raise InputError(
            f"the model has no {shown(key)}; if that part was replaced, remove its estimates"
        ) from None
