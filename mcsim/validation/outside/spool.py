"""A sample's rows on disk in random order, from which they are read as the chunks of a run.

The jackknife needs replicates that are alike, and rank correlations need neighbours that are
independent. After a shuffle both hold however the rows were sorted.
"""

import itertools
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import IO

import numpy as np

from mcsim.errors import RunError
from mcsim.measures.tree import Expression
from mcsim.models import Model
from mcsim.models.base import CHUNK_VALUES, Paths
from mcsim.numerics.arrays import BLOCK, Array
from mcsim.simulation.accumulators.base import Chunk
from mcsim.simulation.estimate import Estimate
from mcsim.simulation.estimation import estimate_measures
from mcsim.simulation.layout import ChunkLayout, Purpose, stream
from mcsim.simulation.rare.reach import Reach
from mcsim.simulation.sampler import Sampler
from mcsim.simulation.sweep import Simulation
from mcsim.validation.outside.columns import Columns, with_derived

MOST_HELD = 2**20
"""The values that are shuffled in memory at once."""

_PILES, _TOP_ROWS = 64, 20
_MOST_SCREENED = 2**17


def shuffled(pieces: Iterable[Array], rng: np.random.Generator) -> Iterator[Array]:
    """The rows in uniformly random order, in bounded memory.

    Too many to hold are dealt into piles at random, and each pile is shuffled (Rao, 1961).
    """
    rest, held, values = iter(pieces), [], 0
    for piece in rest:
        held.append(piece)
        if (values := values + piece.size) > MOST_HELD:
            break
    else:
        if held:
            rows = np.concatenate(held)
            yield rows[rng.permutation(len(rows))]
        return
    width = held[0].shape[1]
    with ExitStack() as stack:
        piles = [stack.enter_context(tempfile.TemporaryFile()) for _ in range(_PILES)]
        for piece in itertools.chain(held, rest):
            dealt = (rng.random(len(piece)) * _PILES).astype(np.uint8)
            ends = np.cumsum(np.bincount(dealt, minlength=_PILES))[:-1]
            parts = np.split(piece[np.argsort(dealt, kind="stable")], ends)
            for pile, part in zip(piles, parts, strict=True):
                pile.write(part.tobytes())
        held.clear()
        for pile in piles:
            yield from shuffled(_blocks(pile, width), rng)
            pile.close()


def _blocks(file: IO[bytes], width: int) -> Iterator[Array]:
    file.seek(0)
    while block := file.read(8 * width * max(MOST_HELD // (4 * width), 1)):
        yield np.frombuffer(block).reshape(-1, width)


class Spool:
    """Holds `rows` rows. `head` is the first of them in the order in which they came."""

    def __init__(self, file: IO[bytes], pieces: Iterable[Array], width: int) -> None:
        self._file, self._width = file, width
        self.rows, self._head = 0, [np.empty((0, width))]
        self._last_column: list[tuple[float, float, float]] = []
        self.screened = min(_MOST_SCREENED, CHUNK_VALUES // width)
        # The same for every run, so that a file always gets the same standard errors.
        for block in shuffled(map(self._noted, pieces), stream(0, Purpose.SCRAMBLE, 0)):
            file.write(block.tobytes())
        self.head = np.concatenate(self._head)

    def _noted(self, piece: Array) -> Array:
        if self.rows < self.screened:
            self._head.append(piece[: self.screened - self.rows])
        self.rows += len(piece)
        last = piece[:, -1]
        with np.errstate(over="ignore"):
            self._last_column.append((last.min(), last.max(), last.sum()))
        return piece

    def mean_weight(self) -> tuple[float, bool]:
        """The mean of the last column, and whether all its values are the same."""
        least, most, sums = np.array(self._last_column).T
        return float(sums.sum() / self.rows), bool(least.min() == most.max())

    def blocks(self) -> Iterator[Array]:
        """All the rows, some at a time."""
        return _blocks(self._file, self._width)

    def read(self, start: int, count: int) -> Array:
        self._file.seek(8 * self._width * start)
        return np.frombuffer(self._file.read(8 * self._width * count)).reshape(-1, self._width)


@contextmanager
def spooled(pieces: Iterable[Array], width: int) -> Iterator[Spool]:
    """The files have no name, so they go with the process however it ends."""
    with ExitStack() as stack:
        try:
            spool = Spool(stack.enter_context(tempfile.TemporaryFile()), pieces, width)
        except OSError as error:
            raise RunError(
                f"cannot keep the sample's rows in a temporary file: {error.strerror}; "
                "set TMPDIR to a folder with room for 8 bytes a value"
            ) from error
        yield spool


class OutsideSampler(Sampler):
    """Gives the rows of a spool where another sampler would draw paths."""

    def __init__(
        self, model: Model, spool: Spool, columns: Columns, mean_weight: float | None
    ) -> None:
        chunk = min(BLOCK, CHUNK_VALUES // len(columns.names))
        super().__init__(model, ChunkLayout(spool.rows, chunk), 0, set(columns.names))
        self._spool, self._columns, self._mean_weight = spool, columns, mean_weight

    def _rows(self, start: int, count: int) -> Chunk:
        rows = self._spool.read(start, count).T.copy()
        given = dict(zip(self._columns.given, rows, strict=False))
        weights = None if self._mean_weight is None else rows[-1] / self._mean_weight
        return Chunk(Paths(with_derived(self._columns.derived, given), weights), count)

    def _chunk(self, index: int) -> Chunk:
        return self._rows(self.layout.size(range(index)), self.layout.chunk_size(index))

    def _pilot(self) -> Chunk:
        return self._rows(0, min(self._spool.rows, self._spool.screened))


class OutsideSimulation(Simulation):
    """Estimates measures on a sample, which may reach further into the tails than its size says."""

    def estimate(self, measures: Sequence[Expression]) -> list[Estimate]:
        pilot, rows = self.pilot, self.sampler.layout.paths
        reached = float(rows)
        if pilot.weights is not None:
            # Where rows weigh w, the sample is as dense as rows / w plain paths would be.
            tops = (v.argsort()[-_TOP_ROWS:] for v in pilot.outputs.values() if np.ptp(v))
            heaviest = max((np.abs(pilot.weights[top]).max() for top in tops), default=1.0)
            reached /= max(float(heaviest), 1e-12)
        reach = Reach(self.sampler.model, pilot, max(int(reached), 1), "plain")
        return estimate_measures(measures, pilot, rows, self._sweep, reach)
