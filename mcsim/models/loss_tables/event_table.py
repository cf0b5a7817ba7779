"""A catastrophe model's output, as one table of an insurer."""

import json
from collections.abc import Callable, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, WrapValidator, model_validator

from mcsim import limits
from mcsim.distributions import Poisson
from mcsim.errors import InputError, located, prefixed, unknown
from mcsim.io.tables.extract import Extract, Origin, from_lists, in_memory, read_again
from mcsim.io.tables.form import FileForm
from mcsim.io.tables.frames import FrameReader, is_frame
from mcsim.io.tables.header import name_key
from mcsim.io.tables.labels import label_of
from mcsim.io.tables.source import DataFile, FileName
from mcsim.io.tables.where import Labels, Where
from mcsim.models.loss_tables.catalogues import Catalogue, EventCatalogue, YearCatalogue
from mcsim.models.loss_tables.columns import Selection
from mcsim.models.loss_tables.headers import LABELLED, Headers, NoLossColumn
from mcsim.models.loss_tables.notes import table_notes
from mcsim.models.loss_tables.year_weights import YearWeights, weighted
from mcsim.numerics.arrays import Indices
from mcsim.spec import Names, NonNegative, Positive, PositiveWhole, StoredData

_FRAME = "data frame "  # and its fingerprint, in the place of a file's name
_MOST_FORCED = 100


def _frame_or_name(value: Any, as_name: Callable[[Any], str]) -> Any:
    return value if is_frame(value) else as_name(value)


class EventTable(DataFile):
    """An event loss table or, with `years`, a year loss table.

    An event loss table has the columns `event`, `rate`, `line`, `mean`, `sd` and `exposure`. Its
    events are Poisson. A loss is `exposure` times a beta variate with that mean and sd, and the
    lines of one event share one uniform. Without `exposure` it is gamma; without `sd`, it is fixed.

    A year loss table has the columns `year`, `event`, `line` and `loss`, and whole years are drawn
    from it, by their `weight` if it has that column. Either kind may have a column of losses for
    each line, headed by the line's name. The headers of Open Results Data and ktools are known.

    Parameters
    ----------
    file : str, path or data frame
        A CSV, Parquet or xlsx file, or the table itself.
    years : int, optional
        The number of years in a year loss table. They count from 1, and one without a row is empty.
    columns : dict, optional
        The file's own header for any of the columns, such as {"loss": "GroundUp"}. `sd` may list
        two headers, which are added. The loss may list a header for each line.
    line : str, optional
        The line of every row, for a table that has no such column.
    lines : dict, optional
        The model's line for each label in the column `line` that is not itself the name of one.
    where : dict, optional
        Keeps only the rows that have these values, or one of a list of them, by header.
    add_up : str or list of str, optional
        Headers, such as that of a peril. Rows that differ only in them are one occurrence.
    samples : int, optional
        The number of samples of each year in a year loss table. They are pooled as further years.
    times : float, default 1
        A factor on every loss.
    frequency : float, default 1
        A factor on every rate of an event loss table.
    forced : str or list of str, optional
        Events that happen once in every year, on top of those that are drawn.

    Examples
    --------
    >>> import pandas as pd
    >>> frame = pd.DataFrame({"event": [1, 2], "rate": [0.1, 0.01], "mean": [5, 80]})
    >>> import mcsim
    >>> from mcsim.models import Insurer
    >>> book = Insurer(lines={"homes": {}}, events={"storm": EventTable(file=frame, line="homes")})
    >>> round(mcsim.exact(book, "mean(gross)").value, 6)
    1.3
    """

    file: Annotated[FileName, WrapValidator(_frame_or_name)]
    years: Annotated[PositiveWhole, Field(le=10**9)] | None = None
    columns: dict[str, str | Annotated[Names, Field(min_length=1)]] = Field(default_factory=dict)
    line: str | None = None
    lines: dict[Annotated[str, BeforeValidator(label_of)], str] = Field(default_factory=dict)
    where: Where = Field(default_factory=dict)
    add_up: Names = ()
    samples: Annotated[PositiveWhole, Field(le=10**6)] | None = None
    times: Positive = 1.0
    frequency: NonNegative = 1.0
    forced: Annotated[Labels, Field(max_length=_MOST_FORCED)] = ()

    _extract: Extract = PrivateAttr()
    _no_losses: NoLossColumn | None = PrivateAttr(default=None)
    _frame: Any = PrivateAttr(default=None)

    @model_validator(mode="before")
    @classmethod
    def _from_frame(cls, keys: Any) -> Any:
        return {"file": keys} if is_frame(keys) else keys

    @model_validator(mode="after")
    def _read(self) -> Self:
        if hasattr(self, "_extract") or self._no_losses:
            return self  # pydantic checks an object again when it is put in another
        if self.samples and not self.years:
            raise InputError("is for a year loss table, which needs the key years", "samples")
        with located("columns"):
            self._selection.headers.check()
        self._frame = self.file if is_frame(self.file) else None
        with located("file"):
            try:
                self._extract = self._stored_or_read() if self._frame is None else self._of_frame()
            except NoLossColumn as fault:
                self._no_losses = fault.with_traceback(None)
                return self
        self._check_rows()
        return self

    def _of_frame(self) -> Extract:
        extract = self._selection.from_reader(FrameReader(self._frame, self._selection.form))
        self._derive(file=_FRAME + extract.fingerprint)
        return extract

    def for_lines(self, lines: Sequence[str]) -> Self:
        """As a model with these lines reads it: by a column for each, if it has such columns."""
        frame, self._frame = self._frame, self._frame if self._no_losses else None
        if self._no_losses:
            headers = self._no_losses.other
        elif "line" in self.extract.columns or self.line or len(lines) == 1:
            return self
        else:
            headers = self.extract.unread
        names = [self.line] if self.line else [*self.lines, *lines]
        spelt = {name_key(name): name for name in names}
        found = [x if x in names else spelt[key] for x in headers if (key := name_key(x)) in spelt]
        loss = self._selection.headers.loss
        if not found or loss in self.columns:
            _ = self.extract
            return self
        keys = self._stated_keys() | {"file": self.file if frame is None else frame}
        table = type(self)(
            **keys | {"columns": {**self.columns, loss: found[0] if self.line else found}}
        )
        table._frame = None
        return table

    @property
    def _selection(self) -> Selection:
        form = FileForm(**{key: getattr(self, key) for key in FileForm.model_fields})
        headers = Headers(self.years is not None, dict(self.columns), self.samples is not None)
        years = self.years, self.years and self.pooled_years
        return Selection(*years, headers, dict(self.where), self.add_up, form)

    @property
    def _stored_name(self) -> str:
        chosen = {"columns": self.columns, "where": self.where, "add_up": self.add_up}
        details = "".join(f", {k} {json.dumps(v, sort_keys=True)}" for k, v in chosen.items() if v)
        kind = ", by year" * (self.years is not None) + " and sample" * (self.samples is not None)
        return f"{super()._stored_name}{details}{kind}"

    def _stored_or_read(self) -> Extract:
        stored, selection = self._stored_columns(), self._selection
        if stored and "fingerprint" not in stored:
            if not all(c in stored for c in selection.headers.needed):
                raise InputError(f"the stored data of {self.file} lack a column")
            return from_lists(self.file, stored, LABELLED)
        fingerprint = "".join(map(str, stored.get("fingerprint", ())))
        if known := fingerprint and in_memory(fingerprint):
            return known
        if self.file.startswith(_FRAME) and not self._path.exists():
            raise InputError("this table was a data frame, which is not at hand; give it again")
        if not fingerprint:
            extract = selection.from_file(self._path)
            extract.origin = Origin(self._path.resolve(), selection.from_file)
            return extract
        paths = [self._path.resolve(), *(Path(str(p)) for p in stored.get("path", ()))]
        return read_again(
            fingerprint, (Origin(p, selection.from_file) for p in dict.fromkeys(paths))
        )

    def _check_rows(self) -> None:
        extract = self._extract
        if self.line is not None and "line" in extract.columns:
            raise InputError("stands for a missing column, but the table has a column line", "line")
        for label in self.lines:
            if label not in (known := extract.labels.get("line", [])):
                raise InputError(unknown("label", label, known), "lines")
        if self.years is not None:
            if self.frequency != 1:
                raise InputError("needs rates, which a year loss table does not have", "frequency")
            self._check_counted("year", "years", self.years)
            if self.samples:
                self._check_counted("sample", "samples", self.samples)
        _ = self.catalogue
        limits.at_most(self.losses_a_year, limits.LOSSES_A_YEAR, "losses a year", "frequency")
        with located("forced"):
            self.forced_occurrences()

    def _check_counted(self, column: str, key: str, most: int) -> None:
        values = self._extract.columns[column]
        self._extract.refuse_any(
            ~((values >= 1) & (values <= most) & (values == np.floor(values))),
            lambda k: (
                f"the {column} must be a whole number from 1 to {key}, which is {most}; "
                f"not {values[k]:.10g}"
            ),
        )

    @property
    def extract(self) -> Extract:
        if self._no_losses:
            raise InputError(self._no_losses.cause, "file")
        return self._extract

    @property
    def pooled_years(self) -> int:
        return (self.years or 1) * (self.samples or 1)

    @property
    def year_weights(self) -> YearWeights:
        """The chances of the years of a year loss table."""
        catalogue, years = self.catalogue, self.pooled_years
        assert isinstance(catalogue, YearCatalogue)
        if catalogue.stated_weights is None:
            listed = len(catalogue.year_totals)
            return YearWeights(np.broadcast_to(1.0, listed), years - listed, years)
        with located("file"), prefixed(self._extract.source):
            return weighted(*catalogue.stated_weights, self.years or 1, self.samples or 1)

    @property
    def catalogue(self) -> Catalogue:
        """The rows arranged by event. Their losses are without `times`."""
        kind = EventCatalogue if self.years is None else YearCatalogue
        return self.extract.derived(kind, lambda: kind(self._extract))

    @property
    def count(self) -> Poisson:
        """The law of the number of events that are drawn from an event loss table."""
        assert isinstance(self.catalogue, EventCatalogue)
        return Poisson(mean=self.frequency * float(self.catalogue.rates.sum()))

    @property
    def losses_a_year(self) -> float:
        """The mean number of rows that a year draws."""
        catalogue = self.catalogue
        if isinstance(catalogue, EventCatalogue):
            return self.frequency * float(catalogue.rates @ np.diff(catalogue.starts))
        assert isinstance(catalogue, YearCatalogue)
        weights = self.year_weights
        return (
            float(weights.listed @ np.diff(catalogue.starts[catalogue.year_starts])) / weights.total
        )

    @property
    def widest_event(self) -> int:
        """The most rows that one occurrence has."""
        return self.extract.derived("widest", lambda: int(np.diff(self.catalogue.starts).max()))

    def forced_occurrences(self) -> list[Indices]:
        """For each forced event, where it is in the catalogue. A year table may have it often."""

        def find(label: str) -> Indices:
            if label not in (known := self._extract.labels.get("event", ())):
                raise InputError(unknown("event", label, islice(known, 1000)))
            return np.flatnonzero(self.catalogue.events == known.index(label))

        labels = map(label_of, self.forced)
        return [self._extract.derived(("forced", x), partial(find, x)) for x in labels]

    def line_places(self, lines: list[str]) -> Indices:
        """The place among the model's `lines` of each line code of the catalogue."""
        extract = self.extract
        if "line" not in extract.columns:
            if self.line is None and len(lines) > 1:
                raise InputError(
                    'has no column line; name the line of its rows, as in line = "x", or head a '
                    "column of losses with the name of each line"
                )
            if self.line not in (None, *lines):
                raise InputError(unknown("line", self.line, lines), "line")
            return np.array([lines.index(self.line or lines[0])])
        places = []
        for code, label in enumerate(extract.labels["line"]):
            if (name := self.lines.get(label, label)) not in lines:
                if label in self.lines:
                    raise InputError(unknown("line", name, lines), "lines", label)
                cause = f"{unknown('line', name, lines)}. The key lines can rename it"
                extract.refuse_any(extract.columns["line"] == code, lambda _: cause)  # noqa: B023
            places.append(lines.index(name))
        return np.array(places)

    def data_used(self) -> StoredData:
        return {self._stored_name: self.extract.stored()}

    def reading_notes(self) -> list[str]:
        return self.extract.notes

    def notes(self) -> list[str]:
        """What a reader must be told, each as the rest of a sentence about the table."""
        notes = table_notes(self.extract, self.catalogue, self.years, self.samples)
        weights = self.year_weights.note if self.years else ""
        return [*notes, weights] if weights else notes
