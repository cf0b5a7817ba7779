"""The insurer model's parameters and their checks."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from mcsim import limits
from mcsim.dependence import Copula, Independent
from mcsim.errors import InputError, located, unknown
from mcsim.models.base import CHUNK_VALUES, stepped_chunk
from mcsim.models.book import Book, BookModel, Default, LossSource
from mcsim.models.insurer.lowering import OWN_OUTPUTS, accounts_of, sources_of
from mcsim.models.insurer.outputs import describe_outputs, drawn_laws
from mcsim.models.insurer.parts import Line, Reinsurer
from mcsim.models.loss_tables.event_table import EventTable
from mcsim.models.loss_tables.remarks import on_ranks, on_shared_events
from mcsim.models.outputs import DrawnLaw, Output
from mcsim.reinsurance.overcession import BookLines
from mcsim.reinsurance.programme import Programme
from mcsim.reinsurance.treaties import Contract, covers_of
from mcsim.spec import Name

_MOST_TABLES = 100


class Insurer(BookModel):
    """An insurer's year: lines of business, catastrophes, and a reinsurance programme.

    The outputs are `gross`, `ceded` and `net`; each line, with `LINE.ceded` and `LINE.net`; each
    treaty's recovery, `TREATY.premium`, and `TREATY.commission` if it can pay one;
    `largest_event` and `largest_event.net`; `bad_debt`; and the underwriting `result`, with
    `gross_result` for the same year without treaties.

    Parameters
    ----------
    lines : dict of Line
        Each line of business, by its name.
    events : dict of EventTable, optional
        Named event loss tables or year loss tables.
    dependence : Copula, optional
        A copula over named sources of risk. `LINE` is a line's attritional amount and `LINE.large`
        its number of large claims. A table's name is its number of events, or the rank of its
        year. A reinsurer fails when its uniform is among the top `default`. A labelled matrix or
        `between` names the sources, and the others are independent. With neither, it joins the
        attritional amounts.
    treaties : dict, optional
        Each `QuotaShare`, `Excess` or `StopLoss` of `mcsim.reinsurance`, by its name.
    reinsurers : dict of Reinsurer, optional
        The counterparties that treaties name.

    Examples
    --------
    >>> import mcsim
    >>> from mcsim.distributions import Gamma, Pareto, Poisson
    >>> from mcsim.models import LargeClaims, Line
    >>> from mcsim.reinsurance import Excess
    >>> large = LargeClaims(count=Poisson(mean=4), claim=Pareto(shape=2, minimum=1))
    >>> book = Insurer(
    ...     lines={"motor": Line(premium=100, attritional=Gamma(mean=60, cv=0.1), large=large)},
    ...     treaties={"xl": Excess(deductible=2, limit=8, premium=2)},
    ... )
    >>> round(mcsim.exact(book, "mean(result)").value, 4)
    31.6
    """

    _takes_between: ClassVar[bool] = True

    type: Literal["insurer"] = "insurer"
    lines: Annotated[dict[Name, Line], Field(min_length=1, max_length=limits.LINES)]
    events: dict[Name, EventTable] = Field(default_factory=dict, max_length=_MOST_TABLES)
    dependence: Copula = Independent()
    treaties: dict[Name, Contract] = Field(default_factory=dict, max_length=limits.TREATIES)
    reinsurers: dict[Name, Reinsurer] = Field(default_factory=dict, max_length=limits.TREATIES)

    @model_validator(mode="before")
    @classmethod
    def _from_programme(cls, keys: dict[str, object]) -> dict[str, object]:
        if isinstance(keys, dict) and isinstance(programme := keys.get("treaties"), Programme):
            return keys | {"treaties": programme.treaties}
        return keys

    @field_validator("events")
    @classmethod
    def _by_line(cls, tables: dict[str, EventTable], keys: ValidationInfo) -> dict[str, EventTable]:
        bound = dict(tables)
        for name in tables if "lines" in keys.data else ():
            with located(name):
                bound[name] = tables[name].for_lines(list(keys.data["lines"]))
        return bound

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_names(OWN_OUTPUTS, "lines", "treaties")
        self._check_names(self.lines, "events", "reinsurers", kind="source of risk")
        lines = list(self.lines)
        for name, treaty in self.treaties.items():
            for line in treaty.on or ():
                if line not in lines:
                    raise InputError(unknown("line", line, lines), "treaties", name, "on")
            if treaty.reinsurer not in (None, *self.reinsurers):
                cause = unknown("reinsurer", treaty.reinsurer, self.reinsurers)
                raise InputError(cause, "treaties", name, "reinsurer")
            self._check_loss_ratio(name, treaty)
        _ = self.programme
        limits.at_most(self._losses_a_year, limits.LOSSES_A_YEAR, "losses in a mean year")
        with located("dependence"):
            if self.joined:
                self._derive(dependence=self.dependence.over(self.joined))
                self.dependence.check_dimension(len(self.joined))
        return self

    def _check_loss_ratio(self, name: str, treaty: Contract) -> None:
        for key in ("loss_corridor", "sliding_commission"):
            lines = (self.lines[line] for line in treaty.on or self.lines)
            if getattr(treaty, key, None) and not any(line.premium for line in lines):
                raise InputError(
                    "follows a loss ratio, so the treaty's lines need a premium",
                    *("treaties", name, key),
                )

    @cached_property
    def programme(self) -> Programme:
        """The treaties, which can be applied to a list of claims."""
        struck = (own.lines for own in self._loss_sources.values() if own.table)
        return Programme.over(
            self.treaties, BookLines(list(self.lines), frozenset().union(*struck))
        )

    @cached_property
    def _loss_sources(self) -> dict[str, LossSource]:
        return sources_of(self.lines, self.events)

    def _lowered(self) -> Book:
        lines = tuple(self.lines)
        return Book(
            lines,
            self._loss_sources,
            covers_of(self.treaties, lines),
            accounts_of(lines, self.treaties),
            self.dependence,
            self.joined,
            premiums={name: line.premium for name, line in self.lines.items()},
            expenses={name: line.expense_ratio * line.premium for name, line in self.lines.items()},
            contracts=self.treaties,
            defaults={
                name: Default(who, own.default, own.loss_given_default)
                for name, treaty in self.treaties.items()
                if (own := self.reinsurers.get(who := treaty.reinsurer or ""))
            },
        )

    @cached_property
    def drivers(self) -> list[str]:
        """The sources of risk that a copula can join. Each takes one uniform a year."""
        return [*self._loss_sources, *self.reinsurers]

    @cached_property
    def joined(self) -> list[str]:
        """Those that the copula joins, in the order of its coordinates."""
        copula = self.dependence
        labels = copula.named_among(self.drivers)
        if copula.between and labels and set(copula.between) != set(labels):
            raise InputError("must name the labels of the matrix, or be left out", "between")
        named = labels or copula.between
        for name in named or ():
            if name not in self.drivers:
                hint = ". That line has no attritional law" * (name in self.lines)
                place = () if labels else ("between",)
                raise InputError(unknown("source of risk", name, self.drivers) + hint, *place)
        if isinstance(copula, Independent):
            return []
        if labels:  # the order of the labels must not change the paths
            return [name for name in self.drivers if name in labels]
        joined = [name for name in self.drivers if name in self.lines] if named is None else named
        if len(joined) < 2:
            raise InputError(
                "needs two or more sources of risk to join; name them in between, from "
                + (", ".join(self.drivers) or "none")
            )
        return list(joined)

    @cached_property
    def _losses_a_year(self) -> float:
        large = sum(line.large.count.mean() for line in self.lines.values() if line.large)
        return large + sum(table.losses_a_year for table in self.events.values())

    @cached_property
    def _sources(self) -> Mapping[str, DrawnLaw]:
        return drawn_laws(self.book)

    def sources(self) -> Mapping[str, DrawnLaw]:
        return self._sources

    @cached_property
    def _outputs(self) -> Mapping[str, Output]:
        return describe_outputs(self.book, self._sources)

    def outputs(self) -> Mapping[str, Output]:
        return self._outputs

    def chunk_paths(self) -> int:
        columns = len(self.drivers) + len(self.lines) + len(self.treaties)
        return min(stepped_chunk(self._losses_a_year), CHUNK_VALUES // columns)

    def notes(self) -> list[str]:
        tables = self.events.items()
        own = [f"In events.{name}, {note}." for name, table in tables for note in table.notes()]
        shared = on_shared_events(self.events)
        return [*self.dependence.notes(), *own, *shared, *self._treaty_notes()]

    def quantile_notes(self, quantiles: Sequence[tuple[str, float]]) -> list[str]:
        is_alone = self.drivers == list(self.events)
        return on_ranks(self.events, quantiles, is_alone=is_alone)

    def _treaty_notes(self) -> Iterator[str]:
        sources = self.book.sources.values()
        for name, cover in self.book.covers.items():
            is_fed = any(own.per == cover.per and own.lines & cover.lines for own in sources)
            if cover.per in ("claim", "event") and not is_fed:
                lacking = "large claims" if cover.per == "claim" else "losses from events"
                yield f"{name} is per {cover.per}, and never pays: its lines have no {lacking}."

    def define(self, measure: str, argument: str | float, *, tail: bool) -> str:
        if measure == "premium":
            raise InputError(f"an insurer's treaty has its price: ask for mean({argument}.premium)")
        return super().define(measure, argument, tail=tail)
