"""What a file and a data frame both offer, once their column names are known."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

from mcsim.io.tables.numbers import Conventions
from mcsim.io.tables.passed_over import PassedOver
from mcsim.io.tables.summaries import pieces_without_summaries
from mcsim.io.tables.table import DataTable

# A sign that follows a digit, as in "VaR 99.5%", belongs to the name and is no unit.
_UNITS = {
    100: re.compile(r"(?<![\d\s])\s*%|^\s*%|(?<![a-z])per ?cent(?:age)?(?![a-z])", re.IGNORECASE),
    1000: re.compile(r"(?<![\d\s])\s*‰|^\s*‰|(?<![a-z])per ?mille(?![a-z])", re.IGNORECASE),
}


class Reader(ABC):
    """Columns are asked for by their `places` among the `names`.

    Those that hold names or dates are also listed as `words`, since only numbers can show the
    decimal mark. The last table has a note on all that was not read.
    """

    source: str
    names: list[str]
    length: int = 0
    """About how many rows there are, if that is known before they are read."""

    @abstractmethod
    def tables(self, places: Mapping[str, int], size: int | None) -> Iterator[DataTable]:
        """The bare cells, about `size` rows at a time or all at once, in at least one table."""

    def whole(self, places: Mapping[str, int], words: Collection[str] = ()) -> DataTable:
        """Every row, summaries included."""
        [table] = self._explained(places, None, words, has_own_account=False)
        return table

    def pieces(
        self,
        places: Mapping[str, int],
        size: int,
        words: Collection[str] = (),
        *,
        has_own_account: bool = False,
    ) -> Iterator[DataTable]:
        """About `size` rows at a time. A summary row is refused, or left out.

        A caller that itself names the columns it leaves out `has_own_account`.
        """
        tables = self._explained(places, size, words, has_own_account=has_own_account)
        return pieces_without_summaries(tables)

    def _explained(
        self,
        places: Mapping[str, int],
        size: int | None,
        words: Collection[str],
        *,
        has_own_account: bool,
    ) -> Iterator[DataTable]:
        conventions = self.conventions({n: p for n, p in places.items() if n not in words})
        tables = self.tables(places, size)
        table = next(tables)
        for following in tables:
            yield replace(table, conventions=conventions, words=words)
            table = following
        left = self._passed_over()
        if not has_own_account:
            read = set(places.values())
            left.columns = [name for k, name in enumerate(self.names) if name and k not in read]
        yield replace(
            table, conventions=conventions, words=words, notes=[*table.notes, *left.notes()]
        )

    def conventions(self, numbers: Mapping[str, int]) -> Conventions:
        """How the columns of `numbers` are written."""
        divisors = {
            name: divisor
            for name, place in numbers.items()
            for divisor, unit in _UNITS.items()
            if unit.search(self.names[place])
        }
        return Conventions(divisors=divisors)

    def _passed_over(self) -> PassedOver:
        """The sheets and rows that were left out by the last reading."""
        return PassedOver()
