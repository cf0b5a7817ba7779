"""Bases for a user's own copula, from a sampler or from an Archimedean generator."""

import hashlib
from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Literal, NoReturn, Self

import numpy as np
from pydantic import model_validator

from mcsim.dependence.copula import Copula, TailDependence
from mcsim.dependence.kernels import GREATEST_LEVEL, LEAST_LEVEL
from mcsim.errors import InputError, ModelFailed, Unavailable, own_traceback, prefixed
from mcsim.numerics.arrays import Array, open_uniforms

_HALVINGS, _LOG_REACH = 64, 690.0
_CHECKED_LEVELS = np.linspace(0.001, 0.999, 200)
_LEAST_CORNER = 1e-7  # a smaller one keeps too few digits of 1 - u - v + C(u, v)
_NEAREST_ONE = 1 - 1e-13


class _OwnCopula(Copula):
    """What the user's class does not give is `Unavailable`, so formulas that need it decline."""

    in_files: ClassVar[bool] = False

    def _lacks(self, what: str) -> NoReturn:
        raise Unavailable(f"the copula {type(self).__name__} does not give {what}")

    def log_cdf(self, log_u: Array) -> Array:
        self._lacks("its distribution function")

    def log_sf(self, log_u: Array) -> Array:
        self._lacks("its survival function")

    def log_density(self, log_u: Array) -> Array:
        self._lacks("its density")

    def log_conditional(self, log_u: Array) -> Array:
        self._lacks("its conditional laws")

    def tail_dependence(self) -> TailDependence:
        self._lacks("its tail dependence")

    def _call(self, method: Callable[..., Any], shape: tuple[int, ...], *arguments: Any) -> Array:
        name = f"{type(self).__name__}.{method.__name__}"
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(method(*arguments))
        except Unavailable:
            raise
        except Exception as error:
            raise ModelFailed(f"{name} raised {own_traceback(error)}") from error
        if values.shape != shape or values.dtype.kind not in "iufc":
            raise ModelFailed(
                f"{name} must return numbers of shape {shape}, not {values.dtype} of {values.shape}"
            )
        return values


def _generator_from(uniforms: Array) -> np.random.Generator:
    """For a draw that takes any number of random numbers, where a model gives a fixed number."""
    digest = hashlib.sha256(np.ascontiguousarray(uniforms).data).digest()
    return np.random.Generator(np.random.SFC64(int.from_bytes(digest)))


def _latent(levels: Array) -> Array:
    return np.ascontiguousarray(-np.log(np.clip(levels, LEAST_LEVEL, GREATEST_LEVEL)))


class SampledCopula(_OwnCopula):
    """The base of your own copula, given by a way to draw from it.

    Declare the parameters as annotated fields, and write `points`. Figures of one risk and means of
    sums are still checked by formula; those that rest on the dependence are `unchecked`. Sobol
    points and importance sampling gain nothing here. `mcsim.testing.assert_copula` tests the draws.

    Examples
    --------
    >>> import numpy as np
    >>> class Shock(SampledCopula):
    ...     chance: float  # that all risks share one level
    ...     def points(self, rng, n, dimension):
    ...         own = rng.random((n, dimension))
    ...         return np.where(rng.random((n, 1)) < self.chance, own[:, :1], own)
    >>> Shock(chance=0.3).sample(1000, 3, rng=1).shape
    (1000, 3)
    """

    type: Literal["own_sampler"] = "own_sampler"

    @abstractmethod
    def points(self, rng: np.random.Generator, n: int, dimension: int) -> Array:
        """An (n, dimension) array of draws from `rng`, with uniform columns. You write this."""

    @property
    def has_density(self) -> bool:
        return False

    def uniforms_needed(self, dimension: int) -> int:
        return 1

    def latent(self, uniforms: Array, dimension: int) -> Array:
        return self.draw_latent(_generator_from(uniforms), dimension, uniforms.shape[1])

    def draw_latent(self, rng: np.random.Generator, dimension: int, n: int) -> Array:
        levels = self._call(self.points, (n, dimension), rng, n, dimension)
        if not (is_level := (levels >= 0) & (levels <= 1)).all():
            raise ModelFailed(
                f"{type(self).__name__}.points gave {levels[~is_level][0]}, which is not between "
                "0 and 1"
            )
        return _latent(levels.T.astype(np.float64))


class GeneratorCopula(_OwnCopula):
    """The base of your own Archimedean copula, C(u) = psi(t_1 + ... + t_d) where psi(t_i) = u_i.

    Declare the parameters as annotated fields, and write `psi`. That serves two risks, with
    formulas. For more risks write `frailty` too. `mcsim.testing.assert_copula` tests the result.

    Examples
    --------
    >>> import numpy as np
    >>> class AliMikhailHaq(GeneratorCopula):
    ...     theta: float
    ...     def psi(self, t):
    ...         return (1 - self.theta) / (np.exp(t) - self.theta)
    >>> round(AliMikhailHaq(theta=0.5).kendall(), 4)
    0.1288
    """

    type: Literal["own_generator"] = "own_generator"

    @abstractmethod
    def psi(self, t: Array) -> Array:
        """The generator: convex, falling from 1 at 0 towards 0. You write this.

        Use NumPy's arithmetic, since its slope is taken with a complex t.
        """

    def frailty(self, rng: np.random.Generator, n: int) -> Array:
        """`n` draws of the V with E exp(-t V) = psi(t). Write it for more than two risks."""
        self._lacks("its frailty")

    @property
    def _has_frailty(self) -> bool:
        return type(self).frailty is not GeneratorCopula.frailty

    @model_validator(mode="after")
    def _check_generator(self) -> Self:
        with prefixed(type(self).__name__):
            try:
                t = self._inverse(_CHECKED_LEVELS)
                levels, slopes = self._psi(t), self._slope(t)
                differences = (self._psi(t * (1 - 1e-5)) - self._psi(t * (1 + 1e-5))) / (2e-5 * t)
                ends = self._psi(np.array([1e-300, 1e300]))
            except ModelFailed as error:
                raise InputError(str(error)) from error.__cause__
            if not np.allclose([*levels, *ends], [*_CHECKED_LEVELS, 1, 0], rtol=0, atol=1e-9):
                raise InputError(
                    "psi must fall steadily from 1 at t = 0 to 0, between 1e-300 and 1e300"
                )
            if not np.allclose(slopes, differences, rtol=1e-4, atol=0):
                raise InputError("psi must be smooth, and take complex t: avoid abs and float")
            if (np.diff(slopes) < -1e-9 * slopes[1:]).any():
                raise InputError("psi must be convex, or it makes no copula")
        return self

    def check_dimension(self, dimension: int) -> None:
        if dimension > 2 and not self._has_frailty:
            raise InputError(
                f"{type(self).__name__} needs a method frailty for more than two risks"
            )

    def _at(self, t: Array) -> Array:
        return self._call(self.psi, (t.size,), t.ravel()).reshape(t.shape)

    def _psi(self, t: Array) -> Array:
        return np.clip(np.nan_to_num(self._at(t).real), 0.0, 1.0)  # NaN is inf / inf, far out

    def _slope(self, t: Array) -> Array:
        """-psi'(t) by a complex step, which cancels nothing (Squire and Trapp, 1998)."""
        step = 1e-9 * np.minimum(t, 1e3) ** 0.5 * np.minimum(t, 1) ** 0.5 * np.maximum(t / 1e3, 1)
        return np.maximum(np.nan_to_num(-self._at(t + 1j * step).imag / step), 0.0)

    def _inverse(self, levels: Array) -> Array:
        return _falling_root(self._psi, np.minimum(levels, _NEAREST_ONE))

    def _given(self, log_u: Array) -> Array:
        return self._inverse(np.exp(log_u))

    def log_cdf(self, log_u: Array) -> Array:
        with np.errstate(divide="ignore"):
            t = _falling_root(self._psi, np.exp(log_u))
            return np.log(self._psi(t.sum(axis=0)))

    def log_sf(self, log_u: Array) -> Array:
        if len(log_u) > 2:
            self._lacks("its survival function beyond two risks")
        corner = -np.expm1(log_u).sum(axis=0) + np.expm1(self.log_cdf(log_u))
        if (corner < _LEAST_CORNER).any():
            self._lacks(f"the chance of both being large, where that is below {_LEAST_CORNER:g}")
        return np.asarray(np.log(corner))

    def log_conditional(self, log_u: Array) -> Array:
        """psi'(s + t) / psi'(s), where psi(s) = u and psi(t) = v."""
        if len(log_u) > 2:
            self._lacks("its conditional laws beyond two risks")
        s, t = self._given(log_u)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(np.log(np.fmin(self._slope(s + t) / self._slope(s), 1.0)))

    def log_conditional_inverse(self, log_given: Array, log_w: Array) -> Array:
        if len(log_given) > 1:
            self._lacks("its conditional laws beyond two risks")
        s = self._given(log_given[0])
        t = _falling_root(lambda t: self._slope(s + t), self._slope(s) * np.exp(log_w))
        return -_latent(self._psi(t))

    def latent(self, uniforms: Array, dimension: int) -> Array:
        if not self._has_frailty:
            return super().latent(uniforms, dimension)
        return self._mixed(_generator_from(uniforms), uniforms)

    def draw_latent(self, rng: np.random.Generator, dimension: int, n: int) -> Array:
        if not self._has_frailty:
            return super().draw_latent(rng, dimension, n)
        return self._mixed(rng, open_uniforms(rng, (dimension, n)))

    def _mixed(self, rng: np.random.Generator, uniforms: Array) -> Array:
        """psi(E / V) for unit exponentials E (Marshall and Olkin, 1988)."""
        n = uniforms.shape[1]
        frailty = self._call(self.frailty, (n,), rng, n)
        if not (frailty >= 0).all():
            raise ModelFailed(f"{type(self).__name__}.frailty gave a value that is not positive")
        with np.errstate(divide="ignore", over="ignore"):
            return _latent(self._psi(-np.log(uniforms) / frailty))


def _falling_root(function: Callable[[Array], Array], targets: Array) -> Array:
    """The t above 0 at which a falling function passes each target, by halving log t."""
    low, width = np.full(targets.shape, -_LOG_REACH), 2 * _LOG_REACH
    for _ in range(_HALVINGS):
        width /= 2
        low += width * (function(np.exp(low + width)) > targets)
    return np.asarray(np.exp(low))
