"""Which column of a loss table holds what."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from mcsim.errors import InputError, listed, unknown
from mcsim.io.tables.header import name_key, position

# Each column's usual headers, the likeliest first: its own name, the one in Open Results Data, and
# those of ktools and of the vendors. Two headers together are parts that are added.
Choices = tuple[str | tuple[str, str], ...]
EVENT_COLUMNS: dict[str, Choices] = {
    "event": ("event", "EventId"),
    "rate": ("rate", "EventRate", "AnnualRate"),
    "line": ("line",),
    "mean": ("mean", "MeanLoss", "PerspValue", "Loss"),
    "sd": (
        *("sd", "SDLoss", "StandardDeviation", "StdDev", "StDev"),
        *(("StdDevI", "StdDevC"), ("SDI", "SDC")),
    ),
    "exposure": ("exposure", "MaxLoss", "ExposureValue", "ExpValue"),
}
YEAR_COLUMNS: dict[str, Choices] = {
    "year": ("year", "Period", "PeriodNo", "YearId"),
    "event": ("event", "EventId"),
    "line": ("line",),
    "loss": ("loss", "MeanLoss", "mean", "PerspValue"),
    "weight": ("weight", "PeriodWeight", "YearWeight"),
    "sample": ("sample", "SampleId", "sidx"),
    "occurrence": (),
}
EVENT_NEEDS, YEAR_NEEDS = ("event", "rate", "mean"), ("year", "loss")
LABELLED = ("event", "line")

_SEVERAL = ("sd", "mean", "loss")  # which may list headers
_UNITS = ("", "%", "(%)", "[%]", "in%")


class NoLossColumn(InputError):
    """A table's losses may yet be under its `other` headers, if those name lines."""

    other: Sequence[str] = ()


class Headers(NamedTuple):
    """Finds the columns of a year loss table, or else of an event loss table."""

    is_by_year: bool
    given: Mapping[str, str | Sequence[str]]
    has_samples: bool

    @property
    def known(self) -> Mapping[str, Choices]:
        return YEAR_COLUMNS if self.is_by_year else EVENT_COLUMNS

    @property
    def needed(self) -> tuple[str, ...]:
        return YEAR_NEEDS if self.is_by_year else EVENT_NEEDS

    @property
    def loss(self) -> str:
        return self.needed[-1]

    @property
    def lines(self) -> Sequence[str]:
        """The headers of a table with a column for each line."""
        own = self.given.get(self.loss, ())
        return () if isinstance(own, str) else own

    @property
    def likely(self) -> list[str]:
        usual = (choice for choices in self.known.values() for choice in choices)
        return [name for own in (*usual, *self.given.values()) for name in _each(own)]

    def check(self) -> None:
        for column, headers in self.given.items():
            if column not in self.known:
                raise InputError(unknown("column", column, self.known))
            if not isinstance(headers, str) and column not in _SEVERAL:
                raise InputError(f"must be one header; only {listed(_SEVERAL)} take lists", column)
            if column == "sd" and len(_each(headers)) > 2:
                raise InputError("must be one header, or two that are added", column)
        if "sample" in self.given and not self.has_samples:
            raise InputError("needs the key samples, which says how many there are", "sample")
        if self.lines and "line" in self.given:
            raise InputError(
                f"cannot be read, since {self.loss} has a column for each line", "line"
            )

    def serve(self, names: list[str]) -> bool:
        """Whether a sheet could be the table. Its losses may be under the names of lines."""
        try:
            self.places(names)
        except InputError:
            return False
        return True

    def places(self, names: list[str]) -> dict[str, list[int]]:
        """Where each column is, or its parts. The loss may be missing, if others may hold it."""
        places = {c: [position(x, names) for x in _each(own)] for c, own in self.given.items()}
        skipped = {"line"} if self.lines else set()
        skipped |= set() if self.has_samples else {"sample"}
        known = dict(self.known)
        if self.is_by_year and find("EventId", names) is not None:  # Year is then the calendar's
            known["year"] = ("Period", "PeriodNo", "year", "YearId")
        for column, choices in known.items():
            for choice in () if column in places or column in skipped else choices:
                found = [place for x in _each(choice) if (place := find(x, names)) is not None]
                if len(found) == len(_each(choice)) and set(found).isdisjoint(every(places)):
                    places[column] = found
                    break
        may_be_by_line = "line" not in places and len(every(places)) < sum(map(bool, names))
        for column in (*self.needed, *["sample"] * self.has_samples):
            if column not in places and not (column == self.loss and may_be_by_line):
                raise InputError(missing(column, names))
        return places


def missing(column: str, names: list[str]) -> str:
    """What to say of a column that was not found."""
    cause = f"{unknown('column', column, filter(None, names))}. "
    cause += f'Name another header as in columns = {{ {column} = "..." }}'
    if column == "rate":
        return f"{cause}. A year loss table, which has no rates, needs the key years"
    if column == "year":
        return f"{cause}. An event loss table, which has rates, takes no key years"
    return cause


def every(places: Mapping[str, Iterable[int]]) -> set[int]:
    return {place for own in places.values() for place in own}


def find(header: str, names: list[str]) -> int | None:
    """Where a header is, alone or with a per cent sign."""
    keys = list(map(name_key, names))
    for unit in _UNITS:
        if name_key(header + unit) in keys:
            return position(header + unit, names)
    return None


def _each(headers: str | Sequence[str]) -> Sequence[str]:
    return [headers] if isinstance(headers, str) else headers
