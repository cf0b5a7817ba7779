"""The candidate laws of one column, ranked."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special

from mcsim.distributions import Distribution
from mcsim.errors import InputError, shown
from mcsim.fitting import laws
from mcsim.fitting.erlang import fit_mixture
from mcsim.fitting.observations import Observations
from mcsim.fitting.ranking import LEAST_ROWS, candidate, expanded, failure, ranked, rounded
from mcsim.fitting.records import Candidate, Ranking
from mcsim.fitting.search import Maximum, maximise
from mcsim.numerics.arrays import Array

USUAL = (
    *("exponential", "gamma", "lognormal", "weibull", "lomax", "pareto", "beta_prime"),
    *("mixed_erlang", "spliced"),
)
_KNOWN = (*laws.FAMILIES, "mixed_erlang", "spliced", *(f"spliced:{b}" for b in laws.BODIES[1:]))
_QQ_POINTS = 80
_LEAST_SEEN = 0.01  # of a law's claims, above the deductible
_LARGEST_VALUE = 1e50


def family_names(asked: Sequence[str]) -> list[str]:
    groups = {"all": _KNOWN, "spliced:lognormal": ["spliced"]}
    return expanded(asked, _KNOWN, groups, "family")


def check_enough(name: str, data: Observations, what: str = "uncensored values") -> None:
    """Refuse a column that cannot show the shape of a law."""
    values, counts = data.tables.exact
    if counts.sum() < LEAST_ROWS:
        raise InputError(
            f"the column {shown(name)} has too few rows: {counts.sum():.0f} {what}, "
            f"and a fit needs {LEAST_ROWS}"
        )
    size = np.abs(data.values).max()
    if np.ptp(values) <= 1e-9 * size:
        raise InputError(f"the column {shown(name)} is constant, at {values[0]:g}: nothing to fit")
    if not 1 / _LARGEST_VALUE < size < _LARGEST_VALUE:
        raise InputError(f"the column {shown(name)} reaches {size:g}; give it in another unit")


def rank_laws(
    name: str,
    data: Observations,
    families: Sequence[str],
    *,
    criterion: str = "aic",
    threshold: float | None = None,
    advance: Callable[[], None] = lambda: None,
) -> Ranking:
    """Maximum likelihood for each family. Zeros among positive values become an atom."""
    is_zero = (data.values == 0) & (data.values.min() >= 0)
    rest = data.where(~is_zero) if is_zero.any() else data
    check_enough(name, rest, "uncensored values" + " above zero" * bool(is_zero.any()))
    # With a deductible a zero could not have been seen, so only the other rows tell its chance.
    could_be_zero = len(data) if data.entries is None else int((data.entries == 0).sum())
    margin = _Margin(rest, int(is_zero.sum()), could_be_zero, threshold)
    candidates = []
    for family in families:
        try:
            candidates.append(margin.fitted(family))
        except InputError as error:
            candidates.append(failure(family, str(error)))
        advance()
    return Ranking(
        name=name,
        rows=len(data),
        censored=int(data.censored.sum()),
        zeros=int(is_zero.sum()),
        candidates=ranked(candidates, criterion, f"the column {shown(name)}"),
        levels=rounded(margin.levels.tolist()),
        observed=rounded(margin.compared.curve.quantiles(margin.levels).tolist()),
    )


class _Margin:
    """A column's values other than its zeros, and what all the families share."""

    def __init__(
        self, data: Observations, zeros: int, could_be_zero: int, threshold: float | None
    ) -> None:
        self._data, self._threshold = data, threshold
        self._zeros, self._could_be_zero = zeros, could_be_zero
        self._grouped = data.tables.grouped()
        self._summary = laws.Summary.of(self._grouped, data.floor)
        self.compared = data.well_observed()
        reach = special.logit(1 - 0.5 / len(data))
        ranks = np.unique(
            np.floor(len(data) * special.expit(np.linspace(-1, 1, _QQ_POINTS) * reach))
        )
        levels = (ranks + 0.5) / len(data)
        self.levels: Array = levels[levels <= self.compared.curve.cdf[-1]]

    def fitted(self, family: str) -> Candidate:
        if self._summary.least < 0 and family != "normal":
            raise InputError(
                f"it has no negative values, and the data go down to {self._summary.least:g}"
            )
        names, maximum, table, size = self._maximum(family)
        if maximum.status == "failed":
            return failure(family, maximum.note or "")
        law = Distribution.from_dict(table)
        maximum = maximum._replace(loglik=self._data.tables.loglik(law))
        seen = float(law.sf(self._data.floor)) if self._data.floor else 1.0
        if seen < _LEAST_SEEN and maximum.status == "ok" and family != "gompertz":
            note = f"it puts all but {seen:.1g} of the claims below the deductible, unseen"
            maximum = maximum._replace(status="on a bound", note=note)
        if self._zeros:
            names, maximum, table = self._with_zeros(names, maximum, table)
        rows, size = len(self._data) + self._zeros, size + bool(self._zeros)
        found = candidate(family, names, maximum, table, rows=rows, size=size)
        if found.status in ("failed", "not converged"):
            return found
        reached = float(law.sf(self.compared.floor)) if self.compared.floor else 1.0
        quantiles = rounded(law.isf(reached * (1 - self.levels)).tolist())
        extras = {"distance": self._distance(law, reached), "quantiles": tuple(quantiles)}
        return found.model_copy(update=extras) if np.isfinite(quantiles).all() else found

    def _maximum(self, name: str) -> tuple[list[str], Maximum, dict[str, Any], int]:
        """The parameters' names, their maximum, the law, and how many parameters it spends."""
        if name == "mixed_erlang":
            mixture, names, maximum = fit_mixture(self._data.tables)
            return names, maximum, mixture.table(), 2 * len(mixture.shapes)
        if name.startswith("spliced"):
            body = name.partition(":")[2] or laws.BODIES[0]
            family = laws.spliced(body, self._grouped, self._data.floor, self._threshold)
        else:
            family = laws.FAMILIES[name](self._summary)
        maximum = maximise(
            lambda values: self._grouped.loglik(Distribution.from_dict(family.table(values))),
            family.axes,
        )
        table = family.table(maximum.values) if maximum.values else {}
        return [a.name for a in family.axes], maximum, table, len(family.axes) + family.extra

    def _with_zeros(
        self, names: list[str], maximum: Maximum, table: dict[str, Any]
    ) -> tuple[list[str], Maximum, dict[str, Any]]:
        """The likelihood splits, so the atom is a binomial estimate of its own."""
        n, share = self._could_be_zero, self._zeros / self._could_be_zero
        if share == 1:
            raise InputError("every row without a deductible is zero, so no claim has a chance")
        covariance = maximum.covariance
        if covariance is not None:
            covariance = np.pad(covariance, (0, 1))
            covariance[-1, -1] = share * (1 - share) / n
        loglik = maximum.loglik + n * (share * math.log(share) + (1 - share) * math.log1p(-share))
        whole = {
            "type": "spliced",
            "threshold": 0.0,
            "tail_probability": 1 - share,
            "body": {"type": "discrete", "values": [0.0], "probabilities": [1.0]},
            "tail": table,
        }
        values = [*maximum.values, share]
        joined = maximum._replace(values=values, loglik=loglik, covariance=covariance)
        return [*names, "zero_probability"], joined, whole

    def _distance(self, law: Distribution, reached: float) -> float:
        """Kolmogorov's, on both sides of each step; of evenly spaced steps if they are many."""
        curve = self.compared.curve
        steps = np.arange(0, len(curve.times), len(curve.times) // 20_000 + 1)
        fitted, cdf = 1 - law.sf(curve.times[steps]) / reached, np.append(0.0, curve.cdf)
        return float(max(np.abs(fitted - cdf[steps + side]).max() for side in (0, 1)))
