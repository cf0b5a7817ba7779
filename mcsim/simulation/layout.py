"""How paths are cut into replicates, tasks and chunks, and the stream of each chunk.

All of it depends on the scenario alone, never on the workers: that makes results repeatable.
"""

import math
import secrets
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

REPLICATES = 64
LEAST_CHUNK = 64
_LEAST_REPLICATE = 10
_CHUNKS_A_TASK = 3072  # seconds of work, so that one parent can feed a thousand workers
_LEAST_CHUNKS_A_TASK = 128  # a third of a second, beside which sending it costs little
_SHORT_TASKS = 16


class Purpose(IntEnum):
    """Each use of randomness has its own family of streams."""

    PATHS = 0
    PILOT = 1
    SCRAMBLE = 2
    TUNING = 3
    FRESH_SEED = 4
    PARAMETERS = 5
    RARE_PATHS = 6


def stream(seed: int, purpose: Purpose, index: int) -> np.random.Generator:
    """The generator of one chunk, whichever worker runs it and however often."""
    sequence = np.random.SeedSequence(seed, spawn_key=(int(purpose), index))
    return np.random.Generator(np.random.SFC64(sequence))


def new_seed() -> int:
    """A seed that is short enough to type and that any JSON reader keeps whole."""
    return secrets.randbits(40)


def fresh_seed(seed: int, index: int) -> int:
    """A repeatable seed whose paths are independent of those of `seed`."""
    return int(stream(seed, Purpose.FRESH_SEED, index).integers(2**40))


class Task(NamedTuple):
    """Consecutive chunks of one replicate."""

    replicate: int
    chunks: range

    def __str__(self) -> str:
        return f"chunk {self.chunks.start}"


@dataclass(frozen=True)
class ChunkLayout:
    """`paths` cut into equal replicates of equal chunks, to within one path."""

    paths: int
    largest_chunk: int
    most_replicates: int = REPLICATES
    most_short_tasks: int = _SHORT_TASKS
    """Into how many tasks a replicate may be cut only so that more workers can share it."""

    @property
    def replicates(self) -> int:
        return min(self.most_replicates, max(self.paths // _LEAST_REPLICATE, 1))

    @property
    def chunks_a_replicate(self) -> int:
        return math.ceil(self.paths / (self.replicates * max(self.largest_chunk, LEAST_CHUNK)))

    @property
    def chunks(self) -> int:
        return self.replicates * self.chunks_a_replicate

    @property
    def task_count(self) -> int:
        short = min(self.chunks_a_replicate // _LEAST_CHUNKS_A_TASK, self.most_short_tasks)
        return self.replicates * max(short, math.ceil(self.chunks_a_replicate / _CHUNKS_A_TASK))

    def size(self, chunks: range) -> int:
        """The paths in consecutive chunks."""
        return (chunks.stop * self.paths // self.chunks) - (
            chunks.start * self.paths // self.chunks
        )

    def chunk_size(self, index: int) -> int:
        return self.size(range(index, index + 1))

    def tasks(self) -> Iterator[Task]:
        """In the order in which their summaries are merged."""
        each, parts = self.chunks_a_replicate, self.task_count // self.replicates
        for replicate in range(self.replicates):
            for part in range(parts):
                start, stop = (replicate * each + k * each // parts for k in (part, part + 1))
                yield Task(replicate, range(start, stop))
