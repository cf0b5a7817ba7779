"""Plain sampling, which the other methods extend."""

from collections.abc import Callable, Iterable, Iterator, Set
from functools import partial

import numpy as np

from mcsim.errors import InputError, ModelFailed, RunError, own_traceback
from mcsim.models import Model
from mcsim.models.base import Paths
from mcsim.models.uniforms import Inputs
from mcsim.numerics import compiled
from mcsim.simulation.accumulators.base import Chunk
from mcsim.simulation.layout import LEAST_CHUNK, ChunkLayout, Purpose, stream

_PILOT_SHARE = 32
_PILOT_VALUES = 2**23
_LARGEST_PILOT = 2**17


class Sampler:
    """Gives the paths of any chunk of a run, the same ones each time."""

    name = "plain"
    is_independent = True
    is_deep = False
    """Whether it asks the model to keep the digits of uniforms far below 1e-16."""

    def __init__(self, model: Model, layout: ChunkLayout, seed: int, wanted: Set[str]) -> None:
        self.model, self.layout, self.seed, self.wanted = model, layout, seed, frozenset(wanted)
        self.notes: list[str] = []
        self.weighted_indices: dict[str, float] = {}
        """The heavy sources whose weighted draws have a variance, each with their tail index."""

    def draw(self, rng: np.random.Generator, n: int) -> Paths:
        """`n` independent paths."""
        return self.model.simulate(rng, n, self.wanted)

    def _chunk(self, index: int) -> Chunk:
        size = self.layout.chunk_size(index)
        rng = stream(self.seed, Purpose.PATHS, index)
        is_mixed = self.is_independent and not self.model.orders_paths
        return Chunk(self.draw(rng, size), size, None if is_mixed else rng)

    def chunks(self, indices: range) -> Iterator[Chunk]:
        """Consecutive chunks of one replicate. A failure names the chunk and the seed."""
        for index in indices:
            yield self._checked(partial(self._chunk, index), f"chunk {index}")

    def pilot(self) -> Chunk:
        """A small sample, apart from the run's own paths, that shows where to look."""
        return self._checked(self._pilot, "the pilot")

    def _pilot(self) -> Chunk:
        most = min(_LARGEST_PILOT, _PILOT_VALUES // max(len(self.wanted), 1))
        size = max(min(self.layout.paths // _PILOT_SHARE, most), LEAST_CHUNK)
        step = max(self.layout.largest_chunk, LEAST_CHUNK)
        parts = [
            self.draw(stream(self.seed, Purpose.PILOT, index), min(step, size - start))
            for index, start in enumerate(range(0, size, step))
        ]
        return Chunk(joined(parts, self.wanted), size)

    def _checked(self, make: Callable[[], Chunk], label: str) -> Chunk:
        compiled.load()
        where = f"{label} of seed {self.seed}"
        try:
            with np.errstate(over="ignore"):  # an infinite output is reported below
                chunk = make()
        except ModelFailed as error:
            raise RunError(f"{where} failed: {error}") from error.__cause__
        except (InputError, RunError):
            raise
        except Exception as error:
            raise RunError(f"{where} failed: {own_traceback(error)}") from error
        for name in self.wanted:
            if not (is_finite := np.isfinite(chunk.outputs[name])).all():
                path = int(is_finite.argmin())
                raise RunError(
                    f"{where} gave a value of {name} that is not a finite number: "
                    f"{chunk.outputs[name][path]} at index {path} of {chunk.size}"
                )
        return chunk


def joined(parts: list[Paths], names: Iterable[str]) -> Paths:
    """Several sets of paths as one."""
    outputs = {name: np.concatenate([part.outputs[name] for part in parts]) for name in names}
    weights = [part.weights for part in parts if part.weights is not None]
    return Paths(outputs, np.concatenate(weights) if weights else None)


def required_inputs(model: Model) -> Inputs:
    """For a sampling method that chooses the model's uniforms."""
    if (inputs := model.inputs()) is None:
        raise InputError("it is not built from a known number of uniforms")
    return inputs
