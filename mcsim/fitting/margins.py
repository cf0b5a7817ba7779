"""The candidate laws of one column, ranked."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from mcsim.distributions import Distribution
from mcsim.errors import InputError, shown
from mcsim.fitting import laws, tails
from mcsim.fitting.erlang import Mixture, fit_mixture
from mcsim.fitting.observations import Observations
from mcsim.fitting.ranking import LEAST_ROWS, candidate, expanded, failure, ranked, rounded
from mcsim.fitting.records import Candidate, Ranking
from mcsim.fitting.search import Maximum, maximise
from mcsim.numerics.arrays import Array

USUAL = (
    *("exponential", "gamma", "lognormal", "weibull", "lomax", "pareto", "beta_prime"),
    *("shifted_gpd", "mixed_erlang", "spliced"),
)
_KNOWN = (*laws.FAMILIES, "mixed_erlang", "spliced", *(f"spliced:{b}" for b in laws.BODIES[1:]))
_ROWS_TO_SHIFT = 100
_QQ_POINTS = 80
_FAR_LEVELS = (0.99, 0.999, 0.9999)
_ALL_BUT_NONE = 1 - 1e-12
_LEAST_SEEN = 0.01  # of a law's claims, above the deductible
_LARGEST_VALUE = 1e50


def family_names(asked: Sequence[str]) -> list[str]:
    groups = {"all": _KNOWN, "spliced:lognormal": ["spliced"]}
    return expanded(asked, _KNOWN, groups, "family")


def suited(asked: Sequence[str], data: Observations) -> Sequence[str]:
    """The families asked for, or else the usual ones.

    A law that starts at the least value flatters any data a little, and a few values a lot.
    """
    is_open = len(data) >= _ROWS_TO_SHIFT and data.looks_cut_off
    return asked or [family for family in USUAL if is_open or family != "shifted_gpd"]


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
    is_peaks: bool = False,
    is_tested: bool = True,
    advance: Callable[[], None] = lambda: None,
) -> Ranking:
    """Maximum likelihood for each family. Zeros among positive values become an atom.

    With `is_peaks` the data are those above the threshold, and so are the claims of each law.
    """
    is_zero = (data.values == 0) & (data.values.min(initial=0) >= 0)
    above = f" above {threshold:g}" if is_peaks else " above zero" * bool(is_zero.any())
    rest = data.where(~is_zero) if is_zero.any() else data
    check_enough(name, rest, "uncensored values" + above)
    # With a deductible a zero could not have been seen, so only the other rows tell its chance.
    could_be_zero = len(data) if data.entries is None else int((data.entries == 0).sum())
    unit, start = rest.unit, threshold if is_peaks else None
    if unit and is_zero.any() and data.entries is None:  # a small claim was rounded to zero
        start = unit / 2
        rest = rest.above(start)
    margin = _Margin(rest, _Zeros(int(is_zero.sum()), could_be_zero), threshold, start, unit)
    candidates = []
    for family in families:
        try:
            found = margin.fitted(family)
            candidates.append(margin.tested(found) if is_tested and found.quantiles else found)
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
        largest=float(data.values.max()),
        far_levels=_FAR_LEVELS if is_tested else (),
    )


class _Zeros(NamedTuple):
    seen: int
    could_be: int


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


class _Margin:
    """A column's values other than its zeros, and what all the families share.

    The laws hold only the claims above `start`, if it is given. `unit` is the values' rounding.
    """

    def __init__(
        self,
        data: Observations,
        zeros: _Zeros,
        threshold: float | None,
        start: float | None,
        unit: float,
    ) -> None:
        self._data, self._threshold, self._start, self._unit = data, threshold, start, unit
        self._zeros, self._could_be_zero = zeros
        self._grouped = data.tables.grouped()
        summary = laws.Summary.of(self._grouped, data.floor)
        self._summary = summary._replace(least=summary.least - unit / 2)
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
        maximum = maximum._replace(loglik=self._data.tables.loglik(law, self._unit))
        seen = self._data.above_floor(law)
        if (
            seen < _LEAST_SEEN
            and maximum.status == "ok"
            and family != "gompertz"
            and not self._start
        ):
            note = f"it puts all but {seen:.1g} of the claims below the deductible, unseen"
            maximum = maximum._replace(status="on a bound", note=note)
        if self._zeros:
            names, maximum, table = self._with_zeros(names, maximum, table)
        rows, size = len(self._data) + self._zeros, size + bool(self._zeros)
        found = candidate(family, names, maximum, table, rows=rows, size=size)
        if found.status in ("failed", "not converged"):
            return found
        if self._start and not self._zeros and seen < 1:
            # A spliced law is the one that can be conditioned, and it must have a body.
            whole = _beyond(self._start, self._start, _ALL_BUT_NONE, found.law or {})
            found = found.model_copy(update={"law": whole})
        if self._start:
            Distribution.from_dict(found.law)
        reached = self.compared.above_floor(law)
        quantiles = rounded(law.isf(reached * (1 - self.levels)).tolist())
        extras = {"distance": tails.greatest_gap(law, self.compared), "quantiles": tuple(quantiles)}
        return found.model_copy(update=extras) if np.isfinite(quantiles).all() else found

    def tested(self, found: Candidate) -> Candidate:
        """With its far quantiles, and rejected if its tail or its whole curve misses the data."""
        table = found.law or {}
        table = table["tail"] if table.get("body", {}).get("type") == "discrete" else table
        law = proven = Distribution.from_dict(table)
        seen = self._data.above_floor(law)
        shares = (1 - np.array(_FAR_LEVELS)) * (1 + self._zeros / len(self._data))
        far = law.isf(seen * np.minimum(shares, 1.0))
        proviso = ""
        if table["type"] == "mixed_erlang":
            mixture = Mixture(table["rate"], np.array(table["shapes"]), np.array(table["weights"]))
            supported = mixture.supported(len(self._data) / seen)
            if len(supported.shapes) < len(mixture.shapes):
                proven = Distribution.from_dict(supported.table())
                proviso = "but for components that sit on single claims, "
        p_value, worst = tails.tail_test(proven, self._data, self._unit)
        update: dict[str, Any] = {"tail_p_value": p_value if math.isfinite(p_value) else 0.0}
        update["far_quantiles"] = tuple(rounded(far.tolist())) if np.isfinite(far).all() else ()
        faults = [f"its tail is rejected: {proviso}{worst}"] * (not p_value >= tails.ALARM)
        if not faults and tails.is_too_wide(found.distance or 0.0, self._data):
            faults = [f"its distribution function misses the data's by {found.distance:.3f}"]
        if faults:
            update["status"] = "rejected" if found.status == "ok" else found.status
            update["note"] = "; ".join(filter(None, [found.note, *faults]))
        return found.model_copy(update=update)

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
            lambda v: self._grouped.loglik(Distribution.from_dict(family.table(v)), self._unit),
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
        whole = _beyond(self._start or 0.0, 0.0, 1 - share, table)
        values = [*maximum.values, share]
        joined = maximum._replace(values=values, loglik=loglik, covariance=covariance)
        return [*names, "zero_probability"], joined, whole
