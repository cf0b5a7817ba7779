"""Which column of a sample is which output of the model, and its rows as numbers."""

from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from functools import partial
from typing import Any

import numpy as np

from mcsim.errors import InputError, listed, prefixed, shown, unknown
from mcsim.io.tables.header import name_key, position
from mcsim.io.tables.numbers import is_blank
from mcsim.io.tables.reader import Reader
from mcsim.io.tables.table import DataTable
from mcsim.models import Collective, Model
from mcsim.models.book import Kind
from mcsim.numerics.arrays import Array, on_decimals
from mcsim.reinsurance.layer import Layer
from mcsim.simulation.sample import WEIGHT
from mcsim.validation.outside.identities import reinstated

Values = Mapping[str, Any]
Rule = Callable[[Values], Array]

_WEIGHT_HEADERS = (WEIGHT, "weight", "weights")
_MOST_NOTES = 5
_PIECE_VALUES = 2**16


def _key(name: str) -> str:
    """Many tools cannot have a dot in a column's name."""
    return name_key(name.replace(".", "_"))


def _place(name: str, headers: Sequence[str]) -> int | None:
    alike = [header for header in headers if _key(header) == _key(name)]
    if not alike:
        return None
    return position(name, headers) if name in alike else position(_key(name), [*map(_key, headers)])


def _sum_of(terms: Mapping[str, float], values: Values) -> Array:
    return on_decimals(np.asarray(sum(k * values[name] for name, k in terms.items())), 1e-12)


def _nothing(values: Values) -> Array:
    return np.zeros(len(next(iter(values.values()))))


def _reinstated(name: str, layer: Layer, values: Values) -> Array:
    return on_decimals(reinstated(layer, values[name]))


class Columns:
    """The outputs that a sample has (`given`), and those that follow from them (`derived`)."""

    def __init__(
        self, model: Model, reader: Reader, renamed: Mapping[str, str], weights: str | None
    ) -> None:
        self._model, self._reader, self._outputs = model, reader, model.outputs()
        self.headers = headers = reader.names
        self.notes: list[str] = []
        """What the reader had to decide about the cells."""

        self.given: dict[str, int] = {}
        self.derived: dict[str, Rule] = {}
        if extra := renamed.keys() - self._outputs.keys():
            raise InputError(unknown("output", min(extra), self._outputs), "columns")
        with prefixed(reader.source):
            self.weights = None if weights is None else position(weights, headers)
            chosen = {name: position(header, headers) for name, header in renamed.items()}
            for name in self._outputs:
                place = chosen[name] if name in chosen else _place(name, headers)
                is_free = place not in (None, self.weights, *chosen.values())
                is_anothers = is_free and headers[place or 0] in self._outputs.keys() - {name}
                if place is not None and (name in chosen or (is_free and not is_anothers)):
                    self.given[name] = place
            if weights is None:
                places = (_place(name, headers) for name in _WEIGHT_HEADERS)
                unused = (p for p in places if p is not None and p not in self.given.values())
                self.weights = next(unused, None)
            if not self.given:
                raise InputError(f"no column is an output of the model. {self._choices()}")

    def _choices(self) -> str:
        present, outputs = listed(filter(None, self.headers)), listed(self._outputs)
        return (
            f"The columns are {present}, and the outputs are {outputs}. "
            "Match them with --column OUTPUT=HEADER (columns= in Python)"
        )

    @property
    def names(self) -> list[str]:
        return [*self.given, *self.derived]

    @property
    def unused(self) -> list[str]:
        used = {*self.given.values(), self.weights}
        return [header for k, header in enumerate(self.headers) if header and k not in used]

    def require(self, names: Set[str], measure: str) -> None:
        """Refuse a measure for whose outputs there is no column."""
        for name in sorted(names):
            if not self.derive(name):
                raise InputError(
                    f"{self._reader.source} has no column {name!r}, which {shown(measure)} needs. "
                    f"{self._choices()}, or ask for other measures"
                )

    def derive(self, name: str) -> bool:
        """Whether an output can be had, if need be by the model's own bookkeeping."""
        if name in self.names:
            return True
        terms = self._model.all_outputs()[name].terms
        if terms is not None and all(map(self.derive, terms)):
            self.derived[name] = partial(_sum_of, terms) if terms else _nothing
        elif isinstance(model := self._model, Collective) and name in model.book.named(
            Kind.REINSTATED
        ):
            layer = model.layers[subject := model.book.accounts[name].treaty]
            if subject in self.given and layer.share:
                self.derived[name] = partial(_reinstated, subject, layer)
        return name in self.derived

    def pieces(self, *, is_signed: bool) -> Iterator[Array]:
        """The rows in their own order: the given columns, then the weight."""
        places = {self.headers[place]: place for place in self.given.values()}
        weights = None if self.weights is None else self.headers[self.weights]
        if weights is not None and self.weights is not None:
            places[weights] = self.weights
        size = max(_PIECE_VALUES // len(places), 1_000)
        for table in self._reader.pieces(places, size, has_own_account=True):
            columns = [self._read(table, name) for name in self.given]
            if weights is not None:
                columns.append(table.numbers(weights))
                wrong = columns[-1] < (-np.inf if is_signed else 0)
                table.refuse_any(wrong, weights, "is negative, which a weight cannot be")
            self.notes += [f"In {table.source}, {note}." for note in table.notes]
            del self.notes[_MOST_NOTES:]
            for start in range(0, len(columns[0]), size):
                yield np.column_stack([column[start : start + size] for column in columns])

    def _read(self, table: DataTable, name: str) -> Array:
        header = self.headers[self.given[name]]
        if self._outputs[name].is_flag:
            cells = table.columns[header]
            if isinstance(cells, np.ndarray) and np.isin(cells, (0, 1)).all():
                return cells.astype(np.float64)
            if not isinstance(cells, np.ndarray):
                blank = np.array([is_blank(cell) for cell in cells])
                if blank.any():
                    raise table.refusal(int(blank.argmax()), header, "the cell is empty")
            return table.flags(header).astype(np.float64)
        # As for our own sums, so that 599.9999999999999 is the limit of 600 that it stands for.
        return on_decimals(table.numbers(header), 1e-12)


def with_derived(rules: Mapping[str, Rule], given: Values) -> dict[str, Any]:
    """Some paths, with the outputs that follow from theirs."""
    values = dict(given)
    for name, rule in rules.items():
        values[name] = rule(values)
    return values
