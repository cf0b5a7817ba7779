"""A catastrophe model's output, as one table of an insurer."""

import json
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, WrapValidator, model_validator

from mcsim import limits
from mcsim.distributions import Poisson
from mcsim.errors import InputError, located, shown, unknown
from mcsim.io.tables.extract import Extract, Origin, from_lists, in_memory, read_again
from mcsim.io.tables.form import FileForm
from mcsim.io.tables.frames import FrameReader, is_frame
from mcsim.io.tables.labels import label_of
from mcsim.io.tables.source import DataFile, FileName
from mcsim.io.tables.where import Labels, Where
from mcsim.models.insurer.catalogues import Catalogue, EventCatalogue, YearCatalogue
from mcsim.models.insurer.loss_columns import LABELLED, OPTIONAL, Selection
from mcsim.numerics.arrays import Indices
from mcsim.spec import NonNegative, Positive, PositiveWhole, StoredData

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
    from it. The headers of the Open Results Data standard are known for both.

    Parameters
    ----------
    file : str, path or data frame
        A CSV, Parquet or xlsx file, or the table itself.
    years : int, optional
        The number of years in a year loss table. They count from 1, and one without a row is empty.
    columns : dict, optional
        The file's own header for any of the columns, such as {"loss": "GroundUp"}.
    line : str, optional
        The line of every row, for a table that has no such column.
    lines : dict, optional
        The model's line for each label in the column `line` that is not itself the name of one.
    where : dict, optional
        Keeps only the rows that have these values, or one of a list of them, by header.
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
    columns: dict[str, str] = Field(default_factory=dict)
    line: str | None = None
    lines: dict[Annotated[str, BeforeValidator(label_of)], str] = Field(default_factory=dict)
    where: Where = Field(default_factory=dict)
    times: Positive = 1.0
    frequency: NonNegative = 1.0
    forced: Annotated[Labels, Field(max_length=_MOST_FORCED)] = ()

    _extract: Extract = PrivateAttr()

    @model_validator(mode="before")
    @classmethod
    def _from_frame(cls, keys: Any) -> Any:
        return {"file": keys} if is_frame(keys) else keys

    @model_validator(mode="after")
    def _read(self) -> Self:
        if hasattr(self, "_extract"):  # pydantic checks an object again when it is put in another
            return self
        self._selection.check()
        with located("file"):
            if is_frame(self.file):
                reader = FrameReader(self.file, self._selection.form)
                self._extract = self._selection.from_reader(reader)
                vars(self)["file"] = _FRAME + self._extract.fingerprint
            else:
                self._extract = self._stored_or_read()
        self._check_rows()
        return self

    @property
    def _selection(self) -> Selection:
        form = FileForm(**{key: getattr(self, key) for key in FileForm.model_fields})
        return Selection(self.years, dict(self.columns), dict(self.where), form)

    @property
    def _stored_name(self) -> str:
        chosen = {"columns": self.columns, "where": self.where}
        details = "".join(f", {k} {json.dumps(v, sort_keys=True)}" for k, v in chosen.items() if v)
        return f"{super()._stored_name}{details}{', by year' * (self.years is not None)}"

    def _stored_or_read(self) -> Extract:
        stored, selection = self._stored_columns(), self._selection
        if stored and "fingerprint" not in stored:
            if not all(c in stored for c in selection.known if c not in OPTIONAL):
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
            years = extract.columns["year"]
            extract.refuse_any(
                ~((years >= 1) & (years <= self.years) & (years == np.floor(years))),
                lambda k: (
                    f"the year must be a whole number from 1 to years, which is {self.years}; "
                    f"not {years[k]:.10g}"
                ),
            )
        _ = self.catalogue
        limits.at_most(self.losses_a_year, limits.LOSSES_A_YEAR // 2, "losses a year", "frequency")
        with located("forced"):
            self.forced_occurrences()

    @property
    def extract(self) -> Extract:
        return self._extract

    @property
    def catalogue(self) -> Catalogue:
        """The rows arranged by event. Their losses are without `times`."""
        kind = EventCatalogue if self.years is None else YearCatalogue
        return self._extract.derived(kind, lambda: kind(self._extract))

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
        return len(catalogue.means) / (self.years or 1)

    @property
    def widest_event(self) -> int:
        """The most rows that one occurrence has."""
        return self._extract.derived("widest", lambda: int(np.diff(self.catalogue.starts).max()))

    def forced_occurrences(self) -> list[Indices]:
        """For each forced event, where it is in the catalogue. A year table may have it often."""

        def find(label: str) -> Indices:
            if label not in (known := self._extract.labels["event"]):
                raise InputError(unknown("event", label, known[:1000]))
            return np.flatnonzero(self.catalogue.events == known.index(label))

        labels = map(label_of, self.forced)
        return [self._extract.derived(("forced", x), partial(find, x)) for x in labels]

    def line_places(self, lines: list[str]) -> Indices:
        """The place among the model's `lines` of each line code of the catalogue."""
        extract = self._extract
        if "line" not in extract.columns:
            if self.line is None and len(lines) > 1:
                raise InputError('has no column line; name the line of its rows, as in line = "x"')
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
        return {self._stored_name: self._extract.stored()}

    def reading_notes(self) -> list[str]:
        return self._extract.notes

    def notes(self) -> list[str]:
        """What a reader must be told, each as the rest of a sentence about the table."""
        extract, catalogue, notes = self._extract, self.catalogue, []
        if isinstance(catalogue, YearCatalogue):
            if catalogue.repeats:
                notes.append(
                    f"{catalogue.repeats:,} of the rows repeat a year, an event and a line; each "
                    "counts as another occurrence of its event"
                )
        elif "sd" not in extract.columns:
            notes.append("there is no column sd, so each event's loss is fixed")
        elif "exposure" not in extract.columns:
            notes.append("there is no column exposure, so the losses are gamma and have no limit")
        if extract.is_big:
            place = (
                f" and its path, {shown(str(extract.origin.path), 300)}" if extract.origin else ""
            )
            notes.append(
                f"the {len(extract.rows):,} rows are too many to copy, so a stored result keeps "
                f"only the table's fingerprint{place}"
            )
        return notes
