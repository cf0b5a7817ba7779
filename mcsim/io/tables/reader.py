"""What a file and a data frame both offer, once their column names are known."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping

from mcsim.io.tables.summaries import pieces_without_summaries
from mcsim.io.tables.table import Table


class Reader(ABC):
    """Columns are asked for by their `places` among the `names`."""

    source: str
    names: list[str]

    @abstractmethod
    def _tables(self, places: Mapping[str, int], size: int | None) -> Iterator[Table]:
        """Every row, about `size` at a time or all at once. There is at least one table."""

    def whole(self, places: Mapping[str, int]) -> Table:
        """Every row, summaries included."""
        [table] = self._tables(places, None)
        return table

    def pieces(self, places: Mapping[str, int], size: int) -> Iterator[Table]:
        """About `size` rows at a time. A summary row is refused, or left out."""
        return pieces_without_summaries(self._tables(places, size))
