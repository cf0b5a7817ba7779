"""From the losses of some years, through the programme, to the outputs."""

from collections.abc import Callable, Iterable, Mapping, Sequence, Set

import numpy as np

from mcsim.models import Insurer
from mcsim.models.book import Kind
from mcsim.numerics.arrays import Array, Mask, on_decimals
from mcsim.reinsurance.premiums import commission_due, premium_due
from mcsim.reinsurance.programme import Stage
from mcsim.reinsurance.treaties import QuotaShare
from mcsim.simulation.samplers.cession import Cession, Occurrences
from mcsim.simulation.samplers.insurer.losses import LargeLosses, SmallLosses


class Accounts:
    """Yearly amounts have a row for each line and a column for each year."""

    def __init__(
        self,
        model: Insurer,
        subject_premiums: Mapping[str, float],
        small: SmallLosses,
        losses: Sequence[LargeLosses],
        failed: Mapping[str, Mask],
        wanted: Set[str],
    ) -> None:
        self._model, self._small, self._losses = model, small.by_line, losses
        self._failed, self._years = failed, small.by_line.shape[1]
        self._subject_premiums = subject_premiums
        self._places = {name: place for place, name in enumerate(model.lines)}
        self._gross = self._by_line(np.ones(len(model.lines), bool))
        self._net = self._gross.copy()
        accounts = [model.book.accounts[name] for name in wanted]
        by_line = any(own.kind is Kind.CEDED and len(own.lines) == 1 for own in accounts)
        self._ceded = np.zeros_like(self._gross) if by_line else None
        self._largest_event, self._largest_small_net = small.largest_events
        self._with_large_events(self._largest_event)
        self._recoveries = {name: np.zeros(self._years) for name in model.treaties}
        """Before each treaty's share."""

    def _by_line(self, lines: Mask) -> Array:
        """What is left of all the losses; right for these `lines` at least."""
        sums = self._small.copy()
        for losses in self._losses:
            if (losses.lines & lines).any():
                losses.add_by_line(losses.amounts, sums)
        return sums

    def _with_large_events(self, largest: Array) -> Array:
        for losses in self._losses:
            if losses.per == "event":
                losses.raise_to_largest(largest)
        return largest

    def cede(self, stage: Stage) -> None:
        """Apply the treaties of the next order."""
        seen, kept = self._net, stage.kept[:, None]
        for name, (_, covered) in stage.quota_shares.items():
            self._recoveries[name] = seen[covered].sum(axis=0)
        if stage.quota_shares:
            self._net, self._small = seen * kept, self._small * kept
            if self._ceded is not None:
                self._ceded += seen * (1 - kept)
        for losses in self._losses:
            self._cede_each_loss(losses, stage)
        if stage.excesses:
            lines = np.any([covered for _, covered in stage.excesses.values()], axis=0)
            self._net = np.where(lines[:, None], self._by_line(lines), self._net)
        for name, (excess, _) in stage.excesses.items():
            if excess.has_aggregate_terms:
                self._recoveries[name] = excess.recovery(on_decimals(self._recoveries[name]))
        if stage.stop_losses:
            self._cede_the_year(seen, stage)
        for name, (quota_share, covered) in stage.quota_shares.items():
            if quota_share.loss_corridor:
                self._return_corridor(name, quota_share, seen * covered[:, None])

    def _return_corridor(self, name: str, treaty: QuotaShare, seen: Array) -> None:
        """It goes back to the lines in proportion, as an amount of the year and not of a claim."""
        losses = self._recoveries[name]
        kept = treaty.in_corridor(losses, self._subject_premiums[name])
        back = seen * (treaty.share * kept / np.where(kept > 0, losses, 1.0))
        self._recoveries[name] = losses - kept
        self._net, self._small = self._net + back, self._small + back
        if self._ceded is not None:
            self._ceded -= back

    def _cede_each_loss(self, losses: LargeLosses, stage: Stage) -> None:
        excesses = {
            name: (excess, covered)
            for name, (excess, covered) in stage.excesses.items()
            if excess.per == losses.per and (covered & losses.lines).any()
        }
        rows = losses.occurrences
        if not excesses:
            if (stage.kept[losses.lines] != 1).any():
                losses.amounts = losses.amounts * stage.kept.take(rows.lines)
            return
        cession, paid = Cession(losses.amounts), np.zeros_like(losses.amounts)
        for name, (excess, covered) in excesses.items():
            cession.apply(excess, covered, rows, self._recoveries[name], paid)
        losses.amounts = cession.left(stage.kept.take(rows.lines))
        if self._ceded is not None:
            losses.add_by_line(paid, self._ceded)

    def _cede_the_year(self, seen: Array, stage: Stage) -> None:
        """Each year that reaches a stop loss is one occurrence, with a row for each line."""
        covers = stage.stop_losses.values()
        reached = np.any([seen[on].sum(axis=0) > cover.deductible for cover, on in covers], axis=0)
        lines, years = (
            np.flatnonzero(np.any([on for _, on in covers], axis=0)),
            np.flatnonzero(reached),
        )
        cells = np.tile(lines, len(years)), np.repeat(years, len(lines))
        sequence = np.arange(len(years))
        rows = Occurrences(cells[0], len(lines) * np.arange(len(years) + 1), years, sequence)
        amounts, kept = seen[cells], stage.kept[cells[0]]
        cession, paid = Cession(amounts), np.zeros_like(amounts)
        for name, (cover, on) in stage.stop_losses.items():
            cession.apply(cover.as_excess, on, rows, self._recoveries[name], paid)
        to_excesses = amounts * kept - self._net[cells]
        self._net[cells] = cession.left(kept) - to_excesses
        if self._ceded is not None:
            self._ceded[cells] += paid

    def output(self, name: str) -> Array:
        """One of the wanted outputs, once every stage that it needs has been applied."""
        return on_decimals(self._output(name))

    def _output(self, name: str) -> Array:
        kind, lines, treaty = self._model.book.accounts[name]
        by_line = {Kind.GROSS: self._gross, Kind.NET: self._net, Kind.CEDED: self._ceded}.get(kind)
        if by_line is not None and len(lines) == 1:
            return np.asarray(by_line[self._places[lines[0]]])
        amounts: dict[Kind, Callable[[], Array]] = {
            Kind.GROSS: lambda: self._gross.sum(axis=0),
            Kind.NET: lambda: self._net.sum(axis=0),
            Kind.CEDED: lambda: self._sum(map(self._recovered, self._recoveries)),
            Kind.RECOVERY: lambda: self._recovered(treaty),
            Kind.PREMIUM: lambda: self._sum([self._premium(treaty)]),
            Kind.COMMISSION: lambda: self._sum([self._commission(treaty)]),
            Kind.LARGEST_EVENT: lambda: self._largest_event,
            Kind.LARGEST_NET_EVENT: lambda: self._with_large_events(self._largest_small_net),
            Kind.BAD_DEBT: self._bad_debt,
            Kind.GROSS_RESULT: lambda: self._income() - self._gross.sum(axis=0),
            Kind.RESULT: self._result,
        }
        return amounts[kind]()

    def _sum(self, amounts: Iterable[Array | float]) -> Array:
        total = np.zeros(self._years)
        for amount in amounts:
            total += amount
        return total

    def _recovered(self, name: str) -> Array:
        return self._model.treaties[name].share * self._recoveries[name]

    def _premium(self, name: str) -> Array | float:
        treaty = self._model.treaties[name]
        return premium_due(treaty, self._subject_premiums[name], self._recoveries[name])

    def _commission(self, name: str) -> Array | float:
        treaty = self._model.treaties[name]
        return commission_due(treaty, self._subject_premiums[name], self._recoveries[name])

    def _bad_debt(self) -> Array:
        reinsurers = self._model.reinsurers
        return self._sum(
            reinsurers[who].loss_given_default * self._failed[who] * self._recovered(name)
            for name, treaty in self._model.treaties.items()
            if (who := treaty.reinsurer)
        )

    def _income(self) -> float:
        return sum(line.premium * (1 - line.expense_ratio) for line in self._model.lines.values())

    def _result(self) -> Array:
        costs = self._sum(
            self._premium(name) - self._commission(name) for name in self._model.treaties
        )
        return np.asarray(self._income() - costs - self._net.sum(axis=0) - self._bad_debt())
