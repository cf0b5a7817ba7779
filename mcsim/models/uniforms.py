"""Uniforms that a sampling method chooses, in place of a model's own random numbers."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from typing import ClassVar, NamedTuple

import numpy as np

from mcsim.numerics.arrays import Array, Indices, open_uniforms


class Inputs(NamedTuple):
    """How many uniforms a model takes once a path, and how many for each of its claims."""

    fixed: int
    repeated: int = 0


class UniformSource(ABC):
    """The uniforms of `paths` paths, within (0, 1), a row an input. Small ones mean large losses.

    A model takes from `rng` any randomness that is not among its inputs.
    """

    is_tilted: ClassVar[bool] = False
    """Whether it favours small uniforms, and weights the paths to make up for it."""

    is_deep = False
    """Whether uniforms far below 1e-16 matter, so that a copula must keep their digits."""

    def __init__(self, rng: np.random.Generator, paths: int) -> None:
        self.rng, self.paths = rng, paths

    @abstractmethod
    def fixed(self) -> Array:
        """The inputs that each path has once. Asked for once, and first."""

    def expect(self, counts: Array) -> None:  # noqa: B027
        """Hear how many claims each path will have. Importance sampling needs to know."""

    @abstractmethod
    def repeated(self, index: int, paths: Indices) -> Array:
        """The inputs of claim number `index` of some paths, for index 0, 1, ... in turn."""


class SteeredSource(UniformSource):
    """A source that can also move the uniforms which a model draws for itself."""

    @abstractmethod
    def steer(self, key: Hashable, uniforms: Array, paths: Indices) -> None:
        """Change some of the `uniforms` in place. Each belongs to the path that is given beside it.

        The `key` tells their kind, such as the sizes of one line's claims.
        """

    def once(self, key: Hashable) -> Array:
        """One steered uniform for each path."""
        uniforms = open_uniforms(self.rng, self.paths)
        self.steer(key, uniforms, np.arange(self.paths))
        return uniforms
