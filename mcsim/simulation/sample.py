"""The paths themselves."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any

from numpy.typing import NDArray

from mcsim.simulation.progress import Progress
from mcsim.simulation.sampler import Sampler
from mcsim.simulation.workers import Workers

WEIGHT = "path.weight"
"""The column of weights. No output of a user's can have this name."""
_ROUND = 32  # chunks a worker may run ahead of the reader


def _columns(shared: tuple[Sampler, Sequence[str]], index: int) -> dict[str, NDArray[Any]]:
    sampler, names = shared
    [chunk] = sampler.chunks(range(index, index + 1))
    weights = {} if chunk.weights is None else {WEIGHT: chunk.weights}
    columns = {name: chunk.outputs[name] for name in names} | weights
    order = chunk.mixed_order if sampler.is_independent else slice(None)
    return {name: values[order] for name, values in columns.items()}


def sample_chunks(
    sampler: Sampler, names: Sequence[str], workers: Workers
) -> Iterator[dict[str, NDArray[Any]]]:
    """The named outputs of each chunk in turn: the paths that a run with this sampler uses."""
    layout, step = sampler.layout, _ROUND * workers.count
    with Progress(layout.paths, "paths", wanted=workers.progress) as bar:
        for start in range(0, layout.chunks, step):
            indices = range(start, min(start + step, layout.chunks))
            with closing(workers.map(_columns, (sampler, names), indices)) as chunks:
                for index, columns in zip(indices, chunks, strict=True):
                    yield columns
                    bar.advance(layout.chunk_size(index))
