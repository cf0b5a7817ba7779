"""A book of annuities on two lives."""

import math
from collections.abc import Mapping, Set
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim import limits
from mcsim.dependence import Copula, Independent
from mcsim.dependence.kernels import GREATEST_LEVEL
from mcsim.distributions import Distribution
from mcsim.distributions.life_table import LifeTable
from mcsim.errors import InputError, located
from mcsim.models.base import Model, Paths
from mcsim.models.couples.age_gap import AgeGap, LivesDependence
from mcsim.models.couples.book import MOST_COUPLES, BookFile, Couple, Rows, listed_rows
from mcsim.models.couples.lives import Lives, Timing, present_values
from mcsim.models.outputs import Output
from mcsim.models.source import Inputs, UniformSource
from mcsim.numerics.arrays import BLOCK, Array, Indices, on_decimals
from mcsim.spec import Number, Probability

RAREST = 1e-16
"""A lifetime that is outlived with this chance is the longest that needs a thought."""

LEAST_ALIVE = 1e-200
"""An age that is reached with less than this chance is beyond the law."""

_LARGEST_ANNUITY = 1e5
_AT_ONCE = BLOCK // 2  # couples, each with a handful of numbers in flight
_SUPPLIED_COUPLES = 32  # whose uniforms a sampling method may choose

Chance = np.random.Generator | Array
"""A stream, or uniforms by input of the copula, path and couple."""

Rate = Annotated[Number, Field(ge=-0.5, le=1)]


class Couples(Model):
    """Annuities on a `book` of independent couples (Ratovomirija's thesis, chapter 4).

    `first` and `second` are laws of the age at death. The copula joins the distribution functions
    of the two remaining lifetimes. Outputs are present values over the book: `joint_life`, paid
    while both live; `last_survivor`, while either does; `joint_and_survivor`, which falls to
    `survivor_share` at the first death; `reversionary`, paid to the second after the death of the
    first; and `first_life` and `second_life`, paid while that one lives.
    """

    type: Literal["couples"] = "couples"
    first: Distribution
    second: Distribution
    dependence: LivesDependence = Independent()
    book: Annotated[tuple[Couple, ...], Field(min_length=1)] | BookFile
    force_of_interest: Rate | None = None
    interest: Rate | None = None
    timing: Timing = "continuous"
    survivor_share: Probability = 2 / 3

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.require_one_of("force_of_interest", "interest")
        ages = self.rows.ages
        limits.at_most(self.rows.counts.sum(), MOST_COUPLES, "couples", "book")
        if not self.size:
            raise InputError("needs at least one couple, but every count is 0", "book")
        for life, law, own in zip(("first", "second"), self.laws, ages, strict=True):
            self._check_ages(life, law, own)
        if isinstance(self.dependence, AgeGap):
            self.dependence.check_gaps(ages[0] - ages[1], self._refusal)
        else:
            with located("dependence"):
                self.dependence.check_dimension(2)
        return self

    def _check_ages(self, life: str, law: Distribution, ages: Array) -> None:
        alive, (youngest, oldest) = law.sf(ages), law.support()
        if (alive < LEAST_ALIVE).any():
            row, end = int(alive.argmin()), min(oldest, law.isf(LEAST_ALIVE))
            cause = f"nobody lives to be {ages[row]:g}: the {life} age must be below {end:.6g}"
            raise self._refusal(row, cause)
        if isinstance(law, LifeTable) and ages.min() < youngest:
            cause = f"the {life} age, {ages.min():g}, is below {youngest:g}, where its table starts"
            raise self._refusal(int(ages.argmin()), cause)
        longest = np.max(law.isf(RAREST * alive) - ages, keepdims=True)
        with np.errstate(over="ignore"):
            value = present_values(longest.copy(), self.force, "continuous")[0]
        if not value <= _LARGEST_ANNUITY:
            raise InputError(
                f"allows {longest[0]:.3g} more years of life, for which an annuity of 1 is worth "
                f"over {_LARGEST_ANNUITY:,.0f}; give a lighter tail or more interest",
                life,
            )

    def _refusal(self, row: int, cause: str) -> InputError:
        if isinstance(self.book, BookFile):
            return InputError(f"{self.book.place_of(row)}: {cause}", "book")
        return InputError(cause, "book", row, "ages")

    @property
    def laws(self) -> tuple[Distribution, Distribution]:
        """Of the two ages at death."""
        return self.first, self.second

    @property
    def force(self) -> float:
        """The force of interest, however it was given."""
        return self.force_of_interest or math.log1p(self.interest or 0.0)

    @cached_property
    def rows(self) -> Rows:
        """The book as arrays."""
        return self.book.rows() if isinstance(self.book, BookFile) else listed_rows(self.book)

    @cached_property
    def size(self) -> int:
        """The number of couples."""
        return int(self.rows.counts.sum())

    def copula(self, gaps: Array) -> Copula:
        """For couples with these age gaps, which broadcast against its points."""
        if isinstance(self.dependence, AgeGap):
            return self.dependence.family.with_thetas(self.dependence.thetas(gaps))
        return self.dependence

    def outputs(self) -> Mapping[str, Output]:
        first, second = (law.tail_index if self.force <= 0 else math.inf for law in self.laws)
        return {
            "joint_life": Output(max(first, second)),
            "last_survivor": Output(min(first, second)),
            "joint_and_survivor": Output(min(first, second)),
            "reversionary": Output(second),
            "first_life": Output(first),
            "second_life": Output(second),
        }

    def chunk_paths(self) -> int:
        """In few, wide steps: a stress that changed it would lose its common random numbers."""
        return BLOCK if self.size <= 500 else BLOCK // 16 if self.size <= 8_000 else BLOCK // 256

    def notes(self) -> list[str]:
        notes = [] if isinstance(self.dependence, AgeGap) else self.dependence.notes()
        for life, law in zip(("first", "second"), self.laws, strict=True):
            if isinstance(law, LifeTable) and law.left_at_end:
                notes.append(
                    f"The {life} life table ends with a share of {law.left_at_end:.3g} alive; "
                    f"they are taken to die by age {law.support()[1]:g}."
                )
        return notes

    @cached_property
    def _couples_up_to(self) -> Array:
        return np.cumsum(self.rows.counts)

    def simulate(self, rng: np.random.Generator, n: int, wanted: Set[str]) -> Paths:
        return self._paths(self._drawn_sums(0, rng, n), wanted)

    def inputs(self) -> Inputs | None:
        return Inputs(
            min(self.size, _SUPPLIED_COUPLES) * self.copula(np.zeros(1)).uniforms_needed(2)
        )

    def simulate_from(self, source: UniformSource, wanted: Set[str]) -> Paths:
        led, n = min(self.size, _SUPPLIED_COUPLES), source.paths
        levels = np.clip(1 - source.fixed(), 2.0**-55, GREATEST_LEVEL)
        levels = levels.reshape(led, -1, n).transpose(1, 2, 0)
        sums = self._drawn_sums(led, source.rng, n)
        self._add_couples(np.arange(led), levels, sums)
        return self._paths(sums, wanted)

    def _drawn_sums(self, skipped: int, rng: np.random.Generator, n: int) -> Array:
        """The annuities on the first life, the second and both, of all but the first couples."""
        sums, size = np.zeros((3, n)), self.size - skipped
        slabs = math.ceil(size / _AT_ONCE)
        for k, stream in enumerate(rng.spawn(slabs)):
            couples = np.arange(k * size // slabs, (k + 1) * size // slabs)
            self._add_couples(skipped + couples, stream, sums)
        return sums

    def _paths(self, sums: Array, wanted: Set[str]) -> Paths:
        first, second, both = sums
        either = first + second - both
        outputs = {
            "joint_life": both,
            "last_survivor": either,
            "joint_and_survivor": both + self.survivor_share * (either - both),
            "reversionary": second - both,
            "first_life": first,
            "second_life": second,
        }
        return Paths({name: on_decimals(outputs[name]) for name in wanted})

    def _add_couples(self, couples: Indices, chance: Chance, sums: Array) -> None:
        """Add their annuities to every path's `sums`."""
        rows = self._couples_up_to.searchsorted(couples, side="right")
        ages, benefits = self.rows.ages[:, rows], self.rows.benefits[rows]
        copula = self.copula(ages[0] - ages[1])
        lives = [Lives(law, own) for law, own in zip(self.laws, ages, strict=True)]
        step = _AT_ONCE // len(rows)
        for start in range(0, sums.shape[1], step):
            block = sums[:, start : start + step]
            paths = slice(start, start + block.shape[1])
            tails = copula.tails(self._latent(copula, chance, paths, len(rows)))
            first, second = (
                present_values(life.remaining(own), self.force, self.timing)
                for life, own in zip(lives, tails, strict=True)
            )
            # Not by BLAS, whose order of addition depends on its threads.
            for total, values in zip(
                block, (first, second, np.minimum(first, second)), strict=True
            ):
                total += np.einsum("pc,c->p", values, benefits)

    def _latent(self, copula: Copula, chance: Chance, paths: slice, couples: int) -> Array:
        shape = paths.stop - paths.start, couples
        is_shared = not isinstance(self.dependence, AgeGap)
        if isinstance(chance, np.ndarray):
            levels = chance[:, paths].copy()
        elif is_shared:
            return copula.draw_latent(chance, 2, math.prod(shape)).reshape(2, *shape)
        else:
            levels = chance.random((copula.uniforms_needed(2), *shape))
            np.subtract(1.0, levels, out=levels)
        if is_shared:
            levels = levels.reshape(len(levels), -1)
        return copula.latent(levels, 2).reshape(2, *shape)
