"""Years of the insurer model."""

import math
from collections.abc import Callable, Iterator, Mapping, Set
from functools import cached_property
from itertools import pairwise

import numpy as np

from mcsim.arrivals.streams import Keys, named_keys, path_keys, uniforms_at
from mcsim.dependence.kernels import complement
from mcsim.models import Insurer
from mcsim.models.base import ModelSampler, Paths
from mcsim.models.book import Kind
from mcsim.models.uniforms import Inputs, SteeredSource, UniformSource
from mcsim.numerics.arrays import Array, Indices, Mask
from mcsim.reinsurance.premiums import subject_premiums
from mcsim.reinsurance.programme import Stage
from mcsim.reinsurance.treaties import Excess
from mcsim.simulation.sampler import joined
from mcsim.simulation.samplers.insurer.accounts import Accounts
from mcsim.simulation.samplers.insurer.losses import LargeLosses, Queue, SmallLosses
from mcsim.simulation.samplers.insurer.sources import (
    Choices,
    ClaimSource,
    EventSource,
    SourceSampler,
    YearSource,
)

_ROWS_A_SOURCE = 2**16  # at once: enough to repay the calls, and few enough for the cache
_MOST_ROWS = 2**21
_BEFORE_TREATIES = (Kind.GROSS, Kind.GROSS_RESULT, Kind.LARGEST_EVENT)

_Excesses = list[tuple[Excess, Mask, Array]]
"""Each treaty, the lines that it covers, and the least gross loss on each that can reach it."""


class InsurerSampler(ModelSampler[Insurer]):
    """Draws one uniform for each source of risk, then the claims and events that it stands for."""

    def simulate(self, rng: np.random.Generator, n: int, wanted: Set[str]) -> Paths:
        keys = path_keys(rng, n)
        uniforms = {name: uniforms_at(named_keys(keys, name), 0)[0] for name in self._inputs}
        tails = self._tails(uniforms)
        return self._years(keys, tails, self._counts(tails), lambda *_: Choices(), wanted)

    def inputs(self) -> Inputs | None:
        return Inputs(len(self._inputs) + sum(source.leading_inputs for source in self._sources))

    def simulate_from(self, source: UniformSource, wanted: Set[str]) -> Paths:
        rows, leading, done = source.fixed(), {}, len(self._inputs)
        for own in self._sources:
            leading[own.name] = rows[done : done + own.leading_inputs]
            done += own.leading_inputs

        def choose(name: str, years: slice) -> Choices:
            return Choices(leading=leading[name][:, years])

        tails = self._tails(dict(zip(self._inputs, rows, strict=False)), is_deep=source.is_deep)
        keys = path_keys(source.rng, source.paths)
        return self._years(keys, tails, self._counts(tails), choose, wanted)

    def steered_inputs(self) -> Inputs | None:
        return Inputs(0)

    def simulate_steered(self, source: SteeredSource, wanted: Set[str]) -> Paths:
        def choose(name: str, block: slice) -> Choices:
            def steer(kind: str, uniforms: Array, years: Indices) -> None:
                source.steer((name, kind), uniforms, years + block.start)

            return Choices(steer=steer)

        tails = self._tails({name: source.once(name) for name in self._inputs})
        counts = {own.name: own.steered_counts(tails[own.name]) for own in self._sources}
        return self._years(path_keys(source.rng, source.paths), tails, counts, choose, wanted)

    def _counts(self, tails: Mapping[str, Array]) -> dict[str, Indices]:
        return {source.name: source.counts(tails[source.name]) for source in self._sources}

    @cached_property
    def _copula_inputs(self) -> list[str]:
        """Those of a common factor, if the copula has one, and then one for each coordinate."""
        names = self.model.joined
        needed = self.model.dependence.uniforms_needed(len(names)) if names else 0
        return [*(f"common factor {k}" for k in range(needed - len(names))), *names][:needed]

    @cached_property
    def _inputs(self) -> list[str]:
        alone = (name for name in self.model.drivers if name not in self.model.joined)
        return [*self._copula_inputs, *alone]

    def _tails(self, uniforms: dict[str, Array], *, is_deep: bool = False) -> dict[str, Array]:
        """The uniform of each source of risk, which is small in a bad year."""
        copula, names = self.model.dependence, self.model.joined
        if not names:
            return uniforms
        inputs = np.array([uniforms[name] for name in self._copula_inputs])
        if is_deep and (tails := copula.far_tails(inputs, len(names))) is not None:
            return uniforms | dict(zip(names, tails, strict=True))
        latent = copula.latent(complement(inputs), len(names))
        return uniforms | {name: copula.tails(row) for name, row in zip(names, latent, strict=True)}

    @cached_property
    def _stages(self) -> list[Stage]:
        return self.model.programme.stages(list(self.model.lines))

    @cached_property
    def _subject_premiums(self) -> dict[str, float]:
        premiums = {name: line.premium for name, line in self.model.lines.items()}
        return subject_premiums(self.model.treaties, premiums)

    @cached_property
    def _claim_sources(self) -> list[ClaimSource]:
        book = self.model.book
        return [
            ClaimSource(name, source.count, law, book.lines.index(line))
            for name, source in book.sources.items()
            for line, law in source.laws.items()
            if source.count
        ]

    @cached_property
    def _table_sources(self) -> list[SourceSampler]:
        lines = list(self.model.lines)
        return [
            (YearSource if table.years else EventSource)(name, table, lines)
            for name, table in self.model.events.items()
        ]

    @property
    def _sources(self) -> list[SourceSampler]:
        return [*self._table_sources, *self._claim_sources]

    @cached_property
    def _queues(self) -> list[Queue]:
        """One for the events, and one for each group of lines whose claims share a cover."""
        claims, events = (self._excesses(per) for per in ("claim", "event"))
        groups = np.arange(len(self.model.lines))
        for excess, covered, _ in claims:
            if excess.has_aggregate_terms:
                groups[np.isin(groups, groups[covered])] = groups[covered].min()

        def queue(
            per: str, sources: list[SourceSampler], lines: Mask, excesses: _Excesses
        ) -> Queue:
            own = [
                (excess, reach[lines & on].min())
                for excess, on, reach in excesses
                if (lines & on).any()
            ]
            is_limited = any(excess.has_aggregate_terms for excess, _ in own)
            return Queue(per, sources, lines, is_limited, min((x for _, x in own), default=np.inf))

        queues = [queue("event", self._table_sources, np.ones(len(groups), bool), events)]
        for group in np.unique(groups):
            sources: list[SourceSampler] = [
                s for s in self._claim_sources if groups[s.line] == group
            ]
            queues.append(queue("claim", sources, groups == group, claims))
        return [queue for queue in queues if queue.sources]

    def _excesses(self, per: str) -> _Excesses:
        found, kept = [], np.ones(len(self.model.lines))
        for stage in self._stages:
            for excess, covered in stage.excesses.values():
                if excess.per == per:
                    attachment = excess.attachment * (1 - 1e-12)
                    found.append((excess, covered, attachment / np.maximum(kept, 1e-100)))
            kept = kept * stage.kept
        return found

    @cached_property
    def _finally_kept(self) -> Array:
        """The share of each line that all the quota shares leave."""
        return math.prod((s.kept for s in self._stages), start=np.ones(len(self.model.lines)))

    def _years(
        self,
        keys: Keys,
        tails: Mapping[str, Array],
        counts: Mapping[str, Indices],
        choose: Callable[[str, slice], Choices],
        wanted: Set[str],
    ) -> Paths:
        parts = [
            self._block(
                keys[years],
                {name: row[years] for name, row in tails.items()},
                {name: row[years] for name, row in counts.items()},
                {name: choose(name, years) for name in counts},
                wanted,
            )
            for years in self._blocks(len(keys), counts)
        ]
        return parts[0] if len(parts) == 1 else joined(parts, wanted)

    def _blocks(self, years: int, counts: Mapping[str, Indices]) -> Iterator[slice]:
        """Runs of years whose losses fit in memory. How they are cut changes no path."""
        rows = np.zeros(years, np.intp)
        for name, own in counts.items():
            table = self.model.events.get(name)
            rows += (own + len(table.forced)) * table.widest_event if table else own
        at_once = min(_ROWS_A_SOURCE * (1 + len(counts)), _MOST_ROWS)
        ends = np.flatnonzero(np.diff(np.cumsum(rows) // at_once)) + 1
        return (slice(*own) for own in pairwise([0, *ends.tolist(), years]))

    def _block(
        self,
        keys: Keys,
        tails: Mapping[str, Array],
        counts: Mapping[str, Indices],
        choices: Mapping[str, Choices],
        wanted: Set[str],
    ) -> Paths:
        model, losses = self.model, []
        attritional = np.zeros((len(model.lines), len(keys)))
        for row, (name, line) in zip(attritional, model.lines.items(), strict=True):
            if line.attritional:
                row[:] = line.attritional.fast_isf(tails[name])
        small = SmallLosses(attritional, self._finally_kept)
        for queue in self._queues:
            drawn = [
                small.sift(part, queue.threshold)
                for s in queue.sources
                for part in s.draw(keys, tails[s.name], counts[s.name], choices[s.name])
            ]
            losses.append(LargeLosses(queue, drawn, len(keys)))
        failed = {name: tails[name] <= own.default for name, own in model.reinsurers.items()}
        accounts = Accounts(model, self._subject_premiums, small, losses, failed, wanted)
        if any(model.book.accounts[name].kind not in _BEFORE_TREATIES for name in wanted):
            for stage in self._stages:
                accounts.cede(stage)
        return Paths({name: accounts.output(name) for name in wanted})
