"""A dependence structure, and the joint law that it makes of given margins."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from mcsim.dependence.kernels import complement
from mcsim.distributions import Distribution
from mcsim.errors import InputError
from mcsim.numerics.arrays import Array, Seed, as_generator, open_uniforms
from mcsim.spec import Tagged


class Draws(NamedTuple):
    """One array a risk, and the weight of each path where the law is signed."""

    values: Sequence[Array]
    weights: Array | None = None


class Joint(ABC):
    """The joint law of several risks, as `Dependence.join` returns it.

    Attributes
    ----------
    margins : tuple of Distribution
        The marginal law of each risk, in order.

    Notes
    -----
    Samplers work with tail probabilities, which are small for a large loss: doubles are dense near
    0, so the far tail keeps its digits. Internal arrays have a row for each risk, and the public
    ones have a row for each path.

    Examples
    --------
    >>> from mcsim.dependence import Independent
    >>> from mcsim.distributions import Uniform
    >>> joint = Independent().join({"a": Uniform(low=0, high=10), "b": Uniform(low=0, high=2)})
    >>> joint.from_uniforms([[0.9, 0.5]]).round(6).tolist()
    [[9.0, 1.0]]
    """

    is_signed = False

    def __init__(self, margins: Sequence[Distribution]) -> None:
        self.margins = tuple(margins)

    @property
    def dimensions(self) -> int:
        """How many uniforms `from_tails` takes for one path."""
        return len(self.margins)

    @abstractmethod
    def from_tails(self, uniforms: Array) -> Draws:
        """Risks from independent uniforms within (0, 1), of shape (dimensions, paths).

        Put the coordinates that matter most first (a common factor), and let a small uniform
        give a large loss: Sobol points and importance sampling both count on it.
        """

    def from_far_tails(self, uniforms: Array) -> Draws:
        """As `from_tails`, by a map that keeps the digits of uniforms far below 1e-16."""
        return self.from_tails(uniforms)

    @abstractmethod
    def to_tails(self, values: Array, rng: np.random.Generator) -> Array:
        """P(X_k > x_k | the risks before k), spread over an atom at random (Rosenblatt)."""

    def draw(self, rng: np.random.Generator, n: int) -> Draws:
        """`n` paths. Override where there is a faster way than through uniforms."""
        return self.from_tails(open_uniforms(rng, (self.dimensions, n)))

    def from_uniforms(self, uniforms: ArrayLike) -> Array:
        """Turn independent uniforms into dependent risks.

        Parameters
        ----------
        uniforms : array_like
            Numbers between 0 and 1, of shape (paths, `dimensions`).

        Returns
        -------
        numpy.ndarray
            The risks, of shape (paths, risks).
        """
        self._require_probability_law()
        levels = _columns(uniforms, self.dimensions)
        if not np.all((levels >= 0) & (levels <= 1)):
            raise InputError("uniforms must lie between 0 and 1")
        return np.column_stack(self.from_tails(complement(levels)).values)

    def to_uniforms(self, values: ArrayLike, rng: Seed = None) -> Array:
        """Turn dependent risks into independent uniforms: the Rosenblatt transform.

        Parameters
        ----------
        values : array_like
            The risks, of shape (paths, risks).
        rng : int or numpy.random.Generator, optional
            A seed or a generator, to spread a value that lies on an atom over that atom.

        Returns
        -------
        numpy.ndarray
            The uniforms, of the same shape.
        """
        self._require_probability_law()
        return 1 - self.to_tails(_columns(values, len(self.margins)), as_generator(rng)).T

    def _require_probability_law(self) -> None:
        if self.is_signed:
            raise InputError("a signed law has no Rosenblatt transform; its paths carry weights")


class Dependence(Tagged):
    """How risks move together, whatever their marginals: the base of copulas and of `Sarmanov`.

    Examples
    --------
    >>> Dependence.from_dict({"type": "gumbel", "tau": 0.5})
    Gumbel(tau=0.5)
    """

    @abstractmethod
    def join(self, margins: Mapping[str, Distribution]) -> Joint:
        """Make the joint law of some risks. Marginals that do not suit are refused.

        Parameters
        ----------
        margins : dict of Distribution
            The marginal law of each risk, by its name.

        Returns
        -------
        Joint
            The joint law of the risks, in the order given.
        """

    def over(self, names: Sequence[str]) -> Self:
        """The same, with a labelled matrix put in the order of these risks."""
        return self

    def notes(self) -> list[str]:
        """What a reader of any result under this dependence must be told."""
        return []


def spread_tail(law: Distribution, x: Array, rng: np.random.Generator) -> Array:
    """P(X > x) plus a uniform share of P(X = x), which is uniform for any law."""
    tail: Array = law.sf(x)
    values, probabilities = law.atoms()
    if len(values):
        index = np.minimum(np.searchsorted(values, x), len(values) - 1)
        tail += np.where(values[index] == x, probabilities[index], 0.0) * rng.random(len(x))
    return tail


def _columns(rows: ArrayLike, width: int) -> Array:
    array = np.asarray(rows, dtype=np.float64)
    if array.ndim != 2 or array.shape[1] != width:
        raise InputError(f"expected an array of shape (paths, {width}), not {array.shape}")
    return np.ascontiguousarray(array.T)
