"""The candidate laws of one column, ranked."""

from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from mcsim.errors import InputError, shown
from mcsim.fitting import laws
from mcsim.fitting.margin import FAR_LEVELS, MarginFitter
from mcsim.fitting.observations import Observations
from mcsim.fitting.ranking import LEAST_ROWS, expanded, failure, ranked, rounded
from mcsim.fitting.records import Candidate, Ranking

USUAL = (
    *("exponential", "gamma", "lognormal", "weibull", "lomax", "pareto", "beta_prime"),
    *("shifted_gpd", "mixed_erlang", "spliced"),
)
COUNTS = ("poisson", "negative_binomial")

_AMOUNTS = (*laws.FAMILIES, "mixed_erlang", "spliced", *(f"spliced:{b}" for b in laws.BODIES[1:]))
_ROWS_TO_SHIFT = 100
_LARGEST_VALUE = 1e50


def family_names(asked: Sequence[str]) -> list[str]:
    groups = {"all": _AMOUNTS, "spliced:lognormal": ["spliced"]}
    return expanded(asked, (*_AMOUNTS, *COUNTS), groups, "family")


def suited(asked: Sequence[str], data: Observations) -> Sequence[str]:
    """The families asked for, or else the usual ones.

    A law that starts at the least value flatters any data a little, and a few values a lot.
    """
    is_open = len(data) >= _ROWS_TO_SHIFT and data.looks_cut_off
    return asked or [family for family in USUAL if is_open or family != "shifted_gpd"]


def check_enough(name: str, data: Observations, what: str = "uncensored values") -> None:
    """Refuse a column that cannot show the shape of a law."""
    values = data.values[~data.censored]
    if len(values) < LEAST_ROWS:
        raise InputError(
            f"the column {shown(name)} has too few rows: {len(values)} {what}, "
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
    needs_shape: bool = True,
    advance: Callable[[], None] = lambda: None,
) -> Ranking:
    """Maximum likelihood for each family. Unless it `needs_shape`, any number of rows will do.

    With `is_peaks` the data are those above the threshold, and so are the claims of each law.
    """
    margin = MarginFitter(data, threshold, is_peaks=is_peaks)
    zeros = int(margin.is_zero.sum())
    if needs_shape:
        above = f" above {threshold:g}" if is_peaks else " above zero" * bool(zeros)
        check_enough(name, data.where(~margin.is_zero), "uncensored values" + above)
    candidates = []
    for family in families:
        try:
            candidates.append(margin.judged(margin.fitted(family), is_tested=is_tested))
        except InputError as error:
            candidates.append(failure(family, str(error)))
        advance()
    return Ranking(
        name=name,
        rows=len(data),
        censored=int(data.censored.sum()),
        zeros=zeros,
        candidates=ranked(candidates, criterion, f"the column {shown(name)}"),
        levels=rounded(margin.levels.tolist()),
        observed=rounded(margin.observed.tolist()),
        largest=float(data.values.max()),
        far_levels=FAR_LEVELS if is_tested else (),
    )


def refitted(
    candidates: Sequence[Candidate], data: Observations, threshold: float | None, *, is_peaks: bool
) -> dict[str, Candidate]:
    """By family, those that have errors fitted again to slightly different data, where they can."""
    margin, found = MarginFitter(data, threshold, is_peaks=is_peaks), {}
    for like in candidates:
        if like.covariance is not None and not data.censored.all():
            with suppress(InputError):
                again = margin.fitted(like.family, like)
                if again.parameters.keys() == like.parameters.keys():
                    found[like.family] = again
    return found
