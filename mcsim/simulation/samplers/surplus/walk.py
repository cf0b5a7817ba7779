"""Paths of the surplus, all moved on together one claim at a time."""

from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcsim.arrivals.base import TIME_ROUNDING, GapSampler
from mcsim.arrivals.streams import Keys, uniforms_at
from mcsim.models.surplus.income import ROUNDING, Income
from mcsim.models.uniforms import UniformSource
from mcsim.numerics.arrays import Array, Indices, Mask
from mcsim.numerics.compiled import kernel

ClaimSampler = Callable[[Array, Indices], Array]
"""(a uniform a path, which paths) -> their next claims, falling in the uniform."""

# Finished paths are dropped only once this share is left, since that costs a third of a step.
_LIVE_SHARE = 0.7
_FEW_PATHS = 600


@dataclass
class ClaimStream:
    """Where the gaps and claims of a block of paths come from."""

    keys: Keys
    gap: GapSampler
    claim: ClaimSampler

    def step(
        self, index: int, keys: Keys, paths: Indices, due: Mask, solvent: Mask
    ) -> tuple[Array, Array]:
        """Gap and claim number `index` of some paths, which may be past the horizon or ruined."""
        uniforms = uniforms_at(keys, index)
        return self.gap(index, uniforms[0], paths), self.claim(uniforms[1], paths)


class SuppliedStream(ClaimStream):
    """Gaps and claims from the uniforms of a sampling method."""

    def __init__(self, plain: ClaimStream, uniforms: UniformSource) -> None:
        super().__init__(plain.keys, plain.gap, plain.claim)
        self._uniforms = uniforms

    def step(
        self, index: int, keys: Keys, paths: Indices, due: Mask, solvent: Mask
    ) -> tuple[Array, Array]:
        for_gaps, for_claims = self._uniforms.repeated(index, paths)
        return self.gap(index, for_gaps, paths), self.claim(for_claims, paths)


class PartyTerms(NamedTuple):
    """A party's income, and its part of a claim where that is not all of it."""

    income: Income
    part: Callable[[Array], Array] | None = None


class PartySurplus:
    """One party's fate on each path, and its running state on the live ones."""

    def __init__(self, terms: PartyTerms, n: int, detailed: bool) -> None:
        self.income, self.part = terms
        self.detailed = detailed
        self.ruined = np.zeros(n, dtype=bool)
        self.ruin_time = np.full(n * detailed, self.income.horizon)
        self.deficit = np.zeros(n * detailed)
        self.total = np.empty(n)
        self.paid = np.zeros(n)
        self.solvent = np.ones(n, dtype=bool)
        self._ceiling = self.income.scaled(ROUNDING)

    def pay(self, claims: Array, clock: Array, due: Mask, paths: Indices) -> None:
        own = claims if self.part is None else self.part(claims)
        own, ceiling = (np.ascontiguousarray(x, np.float64) for x in (own, self._ceiling(clock)))
        assert len(own) == len(ceiling) == len(due) == len(self.paid)
        fallen = _pay(self.paid, own, ceiling, due, self.solvent).nonzero()[0]
        if not len(fallen):
            return
        where = paths[fallen]
        self.ruined[where] = True
        if self.detailed:
            times = clock[fallen]
            self.ruin_time[where] = np.minimum(times, self.income.horizon)
            self.deficit[where] = self.paid[fallen] - self.income(times)

    def surplus(self) -> Array:
        """At the horizon. One that is below zero by rounding alone is zero."""
        means = self.income.at(self.income.horizon)
        left = means - self.total
        return np.where((left < 0) & (self.total <= means * ROUNDING), 0.0, left)


@kernel
def _pay(paid: Array, claims: Array, ceiling: Array, due: Mask, solvent: Mask) -> Mask:
    """Add the claims, and tell which paths they ruin. Those are no longer `solvent`."""
    is_ruined = np.empty(paid.size, np.bool_)
    for i in range(paid.size):
        paid[i] += claims[i]
        is_ruined[i] = (paid[i] > ceiling[i]) & due[i] & solvent[i]
        solvent[i] ^= is_ruined[i]
    return is_ruined


def _rows(kept: Indices, *arrays: NDArray[Any]) -> list[NDArray[Any]]:
    return [array.take(kept, mode="wrap") for array in arrays]  # the mode that checks least


def walk(
    source: ClaimStream, parties: Mapping[str, PartyTerms], wanted: Set[str]
) -> dict[str, NDArray[Any]]:
    """The wanted outputs. `parties` has the prefix of each account's outputs as its keys."""
    n = len(source.keys)
    detailed = not wanted.isdisjoint({"ruin_time", "deficit"})
    accounts = {prefix: PartySurplus(terms, n, detailed) for prefix, terms in parties.items()}
    first = next(iter(accounts.values()))
    horizon = first.income.horizon * TIME_ROUNDING
    to_the_end = any(name.endswith(("count", "surplus")) for name in wanted)
    keys, paths, clock = source.keys, np.arange(n), np.zeros(n)
    counts, seen = np.empty(n), np.zeros(n * to_the_end)
    due, index = np.ones(n, dtype=bool), 0
    while len(paths):
        gaps, claims = source.step(index, keys, paths, due, first.solvent)
        index += 1
        clock += gaps
        live = due = clock <= horizon
        if to_the_end:
            claims = np.where(due, claims, 0.0)
            seen += due
        for account in accounts.values():
            account.pay(claims, clock, due, paths)
        if not to_the_end:
            live = due & reduce(np.logical_or, (account.solvent for account in accounts.values()))
        left = np.count_nonzero(live)
        if left and (left > _LIVE_SHARE * len(paths) or len(paths) < _FEW_PATHS):
            continue
        kept = live.nonzero()[0]
        for account in accounts.values():
            if to_the_end:
                account.total[paths] = account.paid
            account.paid, account.solvent = _rows(kept, account.paid, account.solvent)
        if to_the_end:
            counts[paths], seen = seen, seen.take(kept)
        keys, paths, clock = _rows(kept, keys, paths, clock)
        due = np.ones(len(kept), dtype=bool)

    outputs: dict[str, NDArray[Any]] = {"count": counts}
    for prefix, account in accounts.items():
        outputs[f"{prefix}ruin"] = account.ruined
        outputs[f"{prefix}ruin_time"] = account.ruin_time
        outputs[f"{prefix}deficit"] = account.deficit
        if to_the_end:
            outputs[f"{prefix}surplus"] = account.surplus()
    if "joint_survival" in wanted:
        outputs["joint_survival"] = ~(outputs["cedent_ruin"] | outputs["reinsurer_ruin"])
    return {name: outputs[name] for name in wanted}
