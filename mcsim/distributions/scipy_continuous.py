"""A continuous law of SciPy at loc 0 and scale 1, tabulated once from its density.

SciPy's own tails and quantiles are not used: far out many are wrong, and some take minutes.
"""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from mcsim.distributions.scipy_densities import LEAST_SKEW, LOG_DENSITIES
from mcsim.errors import InputError
from mcsim.numerics import tabulation
from mcsim.numerics.arrays import Array
from mcsim.numerics.kinks import find_kinks

_COSTLY = "SciPy takes a numerical integral for each value of its density, too costly to tabulate"
_REFUSED = {
    "vonmises": "it is periodic, a law on the circle and not on the line; use vonmises_line",
    "levy_stable": f"{_COSTLY}; use levy, cauchy, landau or t, or an empirical law of its draws",
    "studentized_range": f"{_COSTLY}; use an empirical law of its draws",
}
# Their densities are differences of a slow cdf, so they are tabulated from that, up to a size n.
_LARGEST_N = {"ksone": 2_000, "kstwo": 140}
_MOST_SLOW_PANELS = 150


@contextmanager
def quietly() -> Iterator[None]:
    """SciPy warns of underflow and lost digits far out in a tail, where nothing is left to add."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


class StandardLaw:
    """`family` with its `shapes`. It has a `name` if it is one of SciPy's own."""

    def __init__(self, family: Any, shapes: tuple[float, ...], name: str = "") -> None:
        if name in _REFUSED:
            raise InputError(_REFUSED[name])
        if name in _LARGEST_N and shapes[0] > _LARGEST_N[name]:
            raise InputError(
                f"above n = {_LARGEST_N[name]:,} SciPy's cdf is too costly or too rough to "
                "tabulate; use the limit for large n, which is kstwobign or rayleigh"
            )
        self._family, self._shapes, self._name = family, shapes, name
        self._has_density = self._defines("_pdf", "_logpdf") and name not in _LARGEST_N
        self.support = self._support()
        self._bin_edges = np.asarray(getattr(family, "_hbins", ()), dtype=np.float64)[1:-1]
        self._check_takes_arrays()
        with quietly():
            self.tabulated = self._tabulate()
        self.table, self.tail_indices, self.error = self.tabulated[:3]

    def _support(self) -> tuple[float, float]:
        if self._name == "pearson3" and abs(skew := self._shapes[0]) >= LEAST_SKEW:
            # SciPy gives it the whole line, though it stops on one side.
            return (-2 / skew, math.inf) if skew > 0 else (-math.inf, -2 / skew)
        low, high = self._family.support(*self._shapes)
        return float(low), float(high)

    def _defines(self, *methods: str) -> bool:
        from scipy.stats import rv_continuous

        own = type(self._family)
        return any(getattr(own, name) is not getattr(rv_continuous, name) for name in methods)

    def _check_takes_arrays(self) -> None:
        if not self._has_density and not self._defines("_cdf"):
            raise InputError("its class must define _pdf, _logpdf or _cdf")
        low, high = self.support
        first = low if math.isfinite(low) else min(high, 1.0) - 1
        points = np.linspace(first, min(high, first + 1), 4)[1:3]
        function = self._family.logpdf if self._has_density else self._family.cdf
        try:
            with quietly():
                self._with_shapes(function)(points)
        except (TypeError, ValueError) as error:
            raise InputError(
                f"its _pdf or _cdf fails on an array ({error}); write it with NumPy's functions"
            ) from error

    def _tabulate(self) -> tabulation.Tabulated:
        low, high = self.support
        if self._has_density:
            return tabulation.from_density(self._own_logpdf, low, high, self._bin_edges)
        cdf, sf = self._with_shapes(self._family.cdf), self._with_shapes(self._family.sf)
        if self._name in _LARGEST_N:
            return tabulation.from_tails(cdf, sf, low, high, _MOST_SLOW_PANELS)
        return tabulation.from_tails(cdf, sf, low, high)

    def _with_shapes(self, function: Callable[..., Any]) -> Callable[[Array], Array]:
        def values(x: Array) -> Array:
            try:
                return np.asarray(function(x, *self._shapes), dtype=np.float64)
            except OverflowError:  # one point far out must not take the others with it
                if len(x) == 1:
                    return np.full_like(x, math.nan)
                return np.concatenate([values(half) for half in np.array_split(x, 2)])

        return values

    def _own_logpdf(self, x: Array) -> Array:
        return self._with_shapes(LOG_DENSITIES.get(self._name, self._family.logpdf))(x)

    def logpdf(self, x: Array) -> Array:
        """The law's own, but for where that has underflowed in a power tail."""
        with quietly():
            if not self._has_density:
                return self.table.logpdf(x)
            logs = self._own_logpdf(x)
            logs[np.isnan(logs)] = -math.inf
            first, last = self.table.edges[[0, -1]]
            is_lost = (logs == -math.inf) | ((logs > -746) & (logs < -700))
            is_lost &= ((x < first) & (x > self.support[0])) | ((x > last) & (x < self.support[1]))
            continued = self.table.logpdf(x[is_lost])
            logs[is_lost] = np.where(continued > -math.inf, continued, logs[is_lost])
            return logs

    @cached_property
    def kinks(self) -> Array:
        return self._bin_edges if len(self._bin_edges) else find_kinks(self.table, *self.support)


@lru_cache(maxsize=64)
def named_law(name: str, shapes: tuple[float, ...]) -> StandardLaw:
    """One table serves every loc and scale, as in the cases of a study."""
    from scipy import stats

    return StandardLaw(getattr(stats, name), shapes, name)
