"""One column under one family of laws: its maximum, and whether the data reject it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from mcsim.distributions import Distribution
from mcsim.errors import InputError
from mcsim.fitting import erlang, laws, tails
from mcsim.fitting.covariances import fitted_part
from mcsim.fitting.erlang import ErlangMixture
from mcsim.fitting.observations import Observations
from mcsim.fitting.ranking import candidate, failure, rounded
from mcsim.fitting.records import Candidate
from mcsim.fitting.search import Maximum, SearchedParameter, maximise
from mcsim.numerics.arrays import Array

FAR_LEVELS = (0.99, 0.999, 0.9999)

_QQ_POINTS = 80
_ALL_BUT_NONE = 1 - 1e-12
_LEAST_SEEN = 0.01  # of a law's claims, above the deductible
_ZEROS = "zero_probability"
_GAIN_FOR_ATOM = 2.7  # of log-likelihood, which chance gives one time in 100


def _beyond(start: float, atom: float, chance: float, table: dict[str, Any]) -> dict[str, Any]:
    """With this chance a claim of a law given that it is above `start`, and else the `atom`."""
    body = {"type": "discrete", "values": [atom], "probabilities": [1.0]}
    return {
        "type": "spliced",
        "threshold": start,
        "tail_probability": chance,
        "body": body,
        "tail": table,
    }


class MarginFitter:
    """A column's values, and what all the families share.

    Zeros among positive values are an atom. Where amounts were rounded a zero may also be a small
    claim, so there is an atom only if a law leaves too few of those. With `is_peaks` the data are
    those above the threshold, and so are the claims of each law.
    """

    def __init__(self, data: Observations, threshold: float | None, *, is_peaks: bool) -> None:
        self.is_zero = (data.values == 0) & (data.values.min(initial=0) >= 0)
        self._rounded_zeros = int(np.sum(self.is_zero & data.is_rounded))
        self._zeros = 0 if self._rounded_zeros else int(self.is_zero.sum())
        # With a deductible a zero could not have been seen, so only the other rows tell its chance.
        self._could_be_zero = int(np.sum(data.floors == 0))
        if self._rounded_zeros and data.rounding:  # any exact zeros get the narrowest of intervals
            reach = 1e-9 * data.rounding.units.max() * (self.is_zero & ~data.is_rounded)
            narrow = data.rounding._replace(lows=data.lows - reach, highs=data.highs + reach)
            data = replace(data, rounding=narrow)
        self._data = data.where(~self.is_zero) if self._zeros else data
        self._threshold, self._start = threshold, threshold if is_peaks else None
        self._grouped = self._data.tables.grouped()

    @cached_property
    def _summary(self) -> laws.Summary:
        return laws.Summary.of(self._grouped, self._data.origin)

    @cached_property
    def _compared(self) -> Observations:
        return self._data.well_observed()

    @cached_property
    def levels(self) -> Array:
        """Those of the QQ plot."""
        n = len(self._data)
        reach = special.logit(1 - 0.5 / n)
        ranks = np.unique(np.floor(n * special.expit(np.linspace(-1, 1, _QQ_POINTS) * reach)))
        levels = (ranks + 0.5) / n
        return np.asarray(levels[levels <= self._compared.curve.cdf[-1]])

    @property
    def observed(self) -> Array:
        return self._compared.curve.quantiles(self.levels)

    def fitted(self, family: str, like: Candidate | None = None) -> Candidate:
        """A fit that is `like` another starts from it, and has the same parameters."""
        if self._summary.least < 0 and family != "normal":
            raise InputError(
                f"it has no negative values, and the data go down to {self._summary.least:g}"
            )
        names, maximum, table, size = self._maximum(family, like)
        if maximum.status == "failed":
            return failure(family, maximum.note or "")
        law = Distribution.from_dict(table)
        atom = dict(zip(names, maximum.values, strict=True)).get(_ZEROS, 0.0)
        # Per unit of its width, the chance of an interval is on the scale of a density.
        lows, highs, counts = self._data.tables.rounded
        loglik = self._data.tables.loglik(law, atom) - float(counts @ np.log(highs - lows))
        maximum = maximum._replace(loglik=loglik)
        seen = self._data.above_floor(law)
        is_extrapolated = seen < _LEAST_SEEN and family != "gompertz" and not self._start
        if is_extrapolated and maximum.status == "ok":
            note = f"it puts all but {seen:.1g} of the claims below the deductible, unseen"
            maximum = maximum._replace(status="on a bound", note=note)
        if self._zeros:
            names, maximum = [*names, _ZEROS], self._with_zeros(maximum)
            atom, size = maximum.values[-1], size + 1
        table = _beyond(0.0, 0.0, 1 - atom, table) if atom else table
        found = candidate(family, names, maximum, table, rows=len(self.is_zero), size=size)
        if self._start and found.status not in ("failed", "not converged"):
            if law.sf(self._start) < 1:
                # A spliced law is the one that can be conditioned, and it must have a body.
                whole = _beyond(self._start, self._start, _ALL_BUT_NONE, found.law or {})
                found = found.model_copy(update={"law": whole})
            Distribution.from_dict(found.law)
        return found

    def judged(self, found: Candidate, *, is_tested: bool) -> Candidate:
        """With its distance from the data and its quantiles; and if `is_tested`, with its tests."""
        if found.status in ("failed", "not converged"):
            return found
        table = fitted_part(found.law or {})[1]
        law = plotted = Distribution.from_dict(table)
        if self._rounded_zeros:
            plotted = Distribution.from_dict(found.law)
        data = self._data.spread(plotted)
        if self._rounded_zeros and _ZEROS in found.parameters:
            data = data.where(data.values > 0)
        reached = self._compared.above_floor(plotted)
        quantiles = rounded(plotted.isf(reached * (1 - self.levels)).tolist())
        if not np.isfinite(quantiles).all():
            return found
        distance = tails.greatest_gap(
            law, self._compared if data is self._data else data.well_observed()
        )
        found = found.model_copy(update={"distance": distance, "quantiles": tuple(quantiles)})
        return self._tested(found, table, data) if is_tested and quantiles else found

    def _tested(self, found: Candidate, table: Mapping[str, Any], data: Observations) -> Candidate:
        """With its far quantiles, and rejected if its tail or its whole curve misses the data."""
        law = proven = Distribution.from_dict(table)
        shares = (1 - np.array(FAR_LEVELS)) * len(self.is_zero) / len(data)
        far = law.isf((law.sf(data.origin) if data.origin else 1.0) * np.minimum(shares, 1.0))
        proviso = ""
        if table["type"] == "mixed_erlang":
            mixture = ErlangMixture.of(table)
            supported = mixture.supported(len(data) / data.above_floor(law))
            if len(supported.shapes) < len(mixture.shapes):
                proven = Distribution.from_dict(supported.table())
                proviso = "but for components that sit on single claims, "
        return tails.with_verdict(found, tails.tail_test(proven, data), far, data, proviso)

    def _maximum(
        self, name: str, like: Candidate | None
    ) -> tuple[list[str], Maximum, dict[str, Any], int]:
        """The parameters' names, their maximum, the law, and how many parameters it spends."""
        mixture = None
        if name == "mixed_erlang":
            known = like and ErlangMixture.of(fitted_part(like.law or {})[1])
            mixture = known or erlang.find_mixture(self._data.tables)
            family = erlang.family_of(mixture)
        elif name.startswith("spliced"):
            body = name.partition(":")[2] or laws.BODIES[0]
            family = laws.spliced(body, self._grouped, self._data.origin, self._threshold)
        else:
            family = laws.FAMILIES[name](self._summary)
        family = family.started_at(like.parameters) if like else family
        maximum, size = self._likeliest(family, like), len(family.axes)
        names = [*(axis.name for axis in family.axes), _ZEROS][: len(maximum.values)]
        table = family.table(maximum.values[:size]) if maximum.values else {}
        spent = len(names) + family.extra
        if mixture and maximum.values:
            names, maximum = erlang.with_every_weight(mixture, names, maximum)
        return names, maximum, table, spent

    def _likeliest(self, family: laws.Family, like: Candidate | None) -> Maximum:
        """If rounded zeros call for an atom, its chance is one more parameter, and the last."""
        size = len(family.axes)

        def loglik(values: Any) -> float:
            law = Distribution.from_dict(family.table(values[:size]))
            return self._grouped.loglik(law, *values[size:])

        plain = maximise(loglik, family.axes)
        if not self._rounded_zeros or (like and _ZEROS not in like.parameters):
            return plain
        share = SearchedParameter(
            _ZEROS, self._rounded_zeros / self._could_be_zero / 2, 1e-6, 1 - 1e-6
        )
        wider = maximise(loglik, [*family.axes, share])
        return wider if like or wider.loglik > plain.loglik + _GAIN_FOR_ATOM else plain

    def _with_zeros(self, maximum: Maximum) -> Maximum:
        """The likelihood splits, so the atom of exact zeros is a binomial estimate of its own."""
        n, share = self._could_be_zero, self._zeros / self._could_be_zero
        if share == 1:
            raise InputError("every row without a deductible is zero, so no claim has a chance")
        covariance = maximum.covariance
        if covariance is not None:
            covariance = np.pad(covariance, (0, 1))
            covariance[-1, -1] = share * (1 - share) / n
        loglik = maximum.loglik + n * (share * math.log(share) + (1 - share) * math.log1p(-share))
        values = [*maximum.values, share]
        return maximum._replace(values=values, loglik=loglik, covariance=covariance)
