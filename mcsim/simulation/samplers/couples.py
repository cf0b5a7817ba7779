"""The lifetimes of a book of couples, and the present values of their annuities."""

import math
from collections.abc import Set
from functools import cached_property

import numpy as np

from mcsim.dependence import Copula
from mcsim.dependence.kernels import complement
from mcsim.distributions import Distribution, Gompertz
from mcsim.models import Couples
from mcsim.models.base import ModelSampler, Paths
from mcsim.models.couples.age_gap import AgeGap
from mcsim.models.couples.model import SAME_MOMENT, Timing
from mcsim.models.uniforms import Inputs, UniformSource
from mcsim.numerics import elementary
from mcsim.numerics.arrays import BLOCK, Array, Indices, on_decimals, uniforms
from mcsim.spec import is_plain

_AT_ONCE = BLOCK // 2  # couples, each with a handful of numbers in flight
_SUPPLIED_COUPLES = 32  # a sampling method may choose the uniforms of so many

Chance = np.random.Generator | Array
"""A stream, or uniforms by input of the copula, path and couple."""


class CouplesSampler(ModelSampler[Couples]):
    """Adds up the annuities of the book, a block of couples at a time."""

    @cached_property
    def _couples_up_to(self) -> Array:
        return np.cumsum(self.model.rows.counts)

    def simulate(self, rng: np.random.Generator, n: int, wanted: Set[str]) -> Paths:
        return self._paths(self._drawn_sums(0, rng, n), wanted)

    def inputs(self) -> Inputs | None:
        return Inputs(
            min(self.model.size, _SUPPLIED_COUPLES)
            * self.model.copula(np.zeros(1)).uniforms_needed(2)
        )

    def simulate_from(self, source: UniformSource, wanted: Set[str]) -> Paths:
        supplied, n = min(self.model.size, _SUPPLIED_COUPLES), source.paths
        levels = complement(source.fixed())
        levels = levels.reshape(supplied, -1, n).transpose(1, 2, 0)
        sums = self._drawn_sums(supplied, source.rng, n)
        self._add_couples(np.arange(supplied), levels, sums)
        return self._paths(sums, wanted)

    def _drawn_sums(self, skipped: int, rng: np.random.Generator, n: int) -> Array:
        """The annuities on the first life, the second, both and either, of the later couples."""
        sums, size = np.zeros((4, n)), self.model.size - skipped
        ranges = math.ceil(size / _AT_ONCE)
        for k, stream in enumerate(rng.spawn(ranges)):
            couples = np.arange(k * size // ranges, (k + 1) * size // ranges)
            self._add_couples(skipped + couples, stream, sums)
        return sums

    def _paths(self, sums: Array, wanted: Set[str]) -> Paths:
        first, second, both, either = sums
        outputs = {
            "joint_life": both,
            "last_survivor": either,
            "joint_and_survivor": both + self.model.survivor_share * (either - both),
            "reversionary": second - both,
            "first_life": first,
            "second_life": second,
        }
        return Paths({name: on_decimals(outputs[name]) for name in wanted})

    def _add_couples(self, couples: Indices, chance: Chance, sums: Array) -> None:
        """Add the annuities of these couples to every path's `sums`."""
        rows = self._couples_up_to.searchsorted(couples, side="right")
        ages, benefits = self.model.rows.ages[:, rows], self.model.rows.benefits[rows]
        copula = self.model.copula(ages[0] - ages[1])
        lives = [Lives(law, own) for law, own in zip(self.model.laws, ages, strict=True)]
        step = _AT_ONCE // len(rows)
        for start in range(0, sums.shape[1], step):
            block = sums[:, start : start + step]
            paths = slice(start, start + block.shape[1])
            tails = copula.tails(self._latent(copula, chance, paths, len(rows)))
            first, second = (
                self._present_values(life.remaining(own))
                for life, own in zip(lives, tails, strict=True)
            )
            # The longer life has a sum of its own, so that it equals the first's where it should.
            annuities = first, second, np.minimum(first, second), np.maximum(first, second)
            # Not by BLAS, whose order of addition depends on its threads.
            for total, values in zip(block, annuities, strict=True):
                total += np.einsum("pc,c->p", values, benefits)

    def _present_values(self, times: Array) -> Array:
        """The annuities for these times. Instalments count as yearly payments in shorter years."""
        model, often = self.model, self.model.payments_per_year
        if often == 1:
            return present_values(times, model.force, model.timing)
        periods = often * times - (often - 1) * SAME_MOMENT
        return present_values(periods, model.force / often, model.timing) / often

    def _latent(self, copula: Copula, chance: Chance, paths: slice, couples: int) -> Array:
        shape = paths.stop - paths.start, couples
        is_shared = not isinstance(self.model.dependence, AgeGap)
        if isinstance(chance, np.ndarray):
            levels = chance[:, paths].copy()
        elif is_shared:
            return copula.draw_latent(chance, 2, math.prod(shape)).reshape(2, *shape)
        else:
            levels = uniforms(chance, (copula.uniforms_needed(2), *shape))
            np.subtract(1.0, levels, out=levels)
        if is_shared:
            levels = levels.reshape(len(levels), -1)
        return copula.latent(levels, 2).reshape(2, *shape)


class Lives:
    """People of given ages, whose age at death follows one law."""

    def __init__(self, law: Distribution, ages: Array) -> None:
        self._law, self._ages = law, ages
        self._odds: Array | None = None
        if is_plain(law, Gompertz):
            log_odds = (law.mode - ages / law.times) / law.dispersion
            self._odds = np.exp(log_odds) if log_odds.max() < 600 else None

    @cached_property
    def _alive(self) -> Array:
        return np.asarray(self._law.sf(self._ages))

    def remaining(self, tails: Array) -> Array:
        """The times that are outlived with these chances, a column a person. Overwrites them."""
        if is_plain(self._law, Gompertz) and self._odds is not None:
            # Ratovomirija (4.1), inverted: half the work of the general way.
            times = elementary.minus_log(tails)
            times *= self._odds
            times = elementary.log1p(times)
            times *= self._law.times * self._law.dispersion
            return times
        tails *= self._alive
        times = self._law.fast_isf(tails.clip(1e-300, 1 - 2.0**-53, out=tails).ravel())
        times = times.reshape(tails.shape) - self._ages
        return np.maximum(times, 0.0, out=times)


def present_values(times: Array, force: float, timing: Timing) -> Array:
    """The present values of 1 a year for these times. Overwrites them."""
    divisor = force
    if timing != "continuous":
        times -= SAME_MOMENT
        np.maximum(np.ceil(times, out=times), 1.0, out=times)
        if timing == "immediate":
            times -= 1
        divisor = math.expm1(force) if timing == "immediate" else -math.expm1(-force)
    if abs(force) > 1e-100:
        times *= force
        # Yearly payments give atoms, such as exactly 1, which a table would miss.
        is_smooth = force > 0 and timing == "continuous"
        times = elementary.one_less_exp(times) if is_smooth else -np.expm1(-times)
        times /= divisor
    return times
