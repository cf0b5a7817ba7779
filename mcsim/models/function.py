"""A user's own function as a model."""

import inspect
from collections.abc import Callable, Mapping, Set
from contextlib import suppress
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from mcsim import limits
from mcsim.dependence.kernels import GREATEST_LEVEL, LEAST_LEVEL
from mcsim.distributions import Distribution
from mcsim.errors import InputError, ModelFailed, located, own_traceback, shown, unknown
from mcsim.io.tables.frames import is_frame
from mcsim.models.base import CHUNK_VALUES, Model, Paths
from mcsim.models.outputs import Output
from mcsim.models.uniforms import Inputs, UniformSource
from mcsim.numerics.arrays import BLOCK, Array, as_generator, open_uniforms
from mcsim.spec import Number, Positive, PositiveWhole, check_name

_PROBE_PATHS, _COMPARED_PATHS = 16, 1_024
_MOST_LIKENESS = 0.15  # four standard errors of the correlation of two independent samples
_BY_NAME = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


class Function(Model):
    """A model of your own: a Python function that draws paths, with its parameters and formulas.

    The function returns a dict of arrays or a data frame, with one value a path for each output.
    A boolean output is an event, as in `prob(ruin)`.

    Parameters
    ----------
    function : callable
        `function(rng, n, **parameters)` draws `n` independent paths from the generator `rng`.
    parameters : dict, optional
        Its other arguments, by name. The key `model.parameters.NAME` changes one.
    formulas : dict, optional
        Your formula for each measure, as a function of any of the parameters. The formula for
        `law(X)` returns a law of mcsim or of SciPy, and so serves every measure of X.
    uniforms : int, optional
        With a number d, the call is `function(u, **parameters)`, where u is an (n, d) array of
        uniforms. Sobol points and importance sampling can then be used.
    tail_indices : dict, optional
        For a heavy-tailed output, the order below which its moments exist, as a number or a
        function of the parameters. A mean of infinite variance then gets no error bar. By default
        it is that of the law which `formulas` gives the output, if there is one.

    Examples
    --------
    >>> import mcsim
    >>> def year(rng, n, rate, size):
    ...     return {"loss": rng.gamma(rng.poisson(rate, n), size)}
    >>> book = Function(
    ...     year,
    ...     parameters={"rate": 3.0, "size": 2.0},
    ...     formulas={"mean(loss)": lambda rate, size: rate * size},
    ... )
    >>> [row] = mcsim.run(book, paths=20_000, seed=1, workers=1, progress=False)
    >>> row.exact, row.verdict
    (6.0, 'agrees')
    """

    in_files: ClassVar[bool] = False
    _positional: ClassVar = ("function", "parameters", "formulas")

    type: Literal["function"] = "function"
    function: Callable[..., Any]
    parameters: dict[str, Any] = Field(default_factory=dict)
    formulas: dict[str, Callable[..., Any] | Number] = Field(default_factory=dict)
    uniforms: Annotated[PositiveWhole, Field(le=limits.UNIFORMS)] | None = None
    tail_indices: dict[str, Callable[..., Any] | Positive] = Field(default_factory=dict)

    @classmethod
    def adopt(cls, value: object) -> Self | None:
        return cls(function=value) if callable(value) else None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (signature := _signature(self.function)) is not None:
            if not _takes_any(signature):
                with located("parameters"):
                    if extra := self.parameters.keys() - self._named.keys():
                        raise InputError(unknown("parameter", min(extra), self._named))
            try:
                signature.bind(*self._leading, **self.parameters)
            except TypeError as error:
                call = ", ".join([*self._leading, *self.parameters])
                raise InputError(f"cannot be called with ({call}): {error}", "function") from None
        for table in ("formulas", "tail_indices"):
            for key, formula in getattr(self, table).items():
                with located(table, key):
                    self._arguments_of(formula)
        return self

    @property
    def _leading(self) -> tuple[str, ...]:
        return ("u",) if self.uniforms else ("rng", "n")

    @cached_property
    def _named(self) -> dict[str, inspect.Parameter]:
        """The function's own parameters, after those that a run supplies."""
        signature = _signature(self.function)
        own = list(signature.parameters.values())[len(self._leading) :] if signature else []
        return {parameter.name: parameter for parameter in own if parameter.kind in _BY_NAME}

    @cached_property
    def arguments(self) -> dict[str, Any]:
        """The parameters, with the function's defaults for those that were not given."""
        defaults = {k: p.default for k, p in self._named.items() if p.default is not p.empty}
        return defaults | self.parameters

    def _arguments_of(self, formula: Any) -> dict[str, Any]:
        signature = _signature(formula) if callable(formula) else None
        if signature is None or _takes_any(signature):
            return self.arguments
        for name, parameter in signature.parameters.items():
            if name not in self.arguments and parameter.default is parameter.empty:
                raise InputError(f"takes an {unknown('parameter', name, self.arguments)}")
        return {k: value for k, value in self.arguments.items() if k in signature.parameters}

    def evaluate(self, formula: Any) -> Any:
        """What one of the model's formulas gives at its parameters."""
        if not callable(formula):
            return formula
        arguments = self._arguments_of(formula)
        try:
            return formula(**arguments)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"raised {own_traceback(error)}") from error

    def _trial(self, seed: int, n: int) -> Mapping[str, Any]:
        try:
            return self.simulate(as_generator(seed), n, set()).outputs
        except ModelFailed as error:
            where = f"a trial chunk of {n:,} paths from seed {seed}"
            raise InputError(f"{where} failed: {error}") from error.__cause__

    @cached_property
    def _probes(self) -> list[Mapping[str, Any]]:
        """A few paths from one seed, and from the same seed again."""
        return [self._trial(seed, _PROBE_PATHS) for seed in (0, 0)]

    @cached_property
    def _outputs(self) -> dict[str, Output]:
        first = self._probes[0]
        indices = {name: self._stated_indices(name) for name in first}
        for name, formula in self.tail_indices.items():
            with located("tail_indices", name):
                if name not in first:
                    raise InputError(unknown("output", name, first))
                index = self.evaluate(formula)
                if not (isinstance(index, int | float | np.number) and index > 0):
                    raise InputError(f"must be a number above 0, not {shown(index)}")
            indices[name] = (float(index), np.inf)
        return {
            check_name(name): Output(*indices[name], is_flag=array.dtype == bool)
            for name, array in first.items()
        }

    def _stated_indices(self, name: str) -> tuple[float, float]:
        """The upper and the lower tail index of the law that the formulas give an output."""
        for text, formula in self.formulas.items():
            if "".join(text.split()) == f"law({name})":
                with suppress(InputError):  # it is told where the formula is asked for
                    lower, upper = Distribution.from_dict(self.evaluate(formula)).tail_indices
                    return upper, lower
        return np.inf, np.inf

    def _is_repeated(self, name: str) -> bool:
        first, other = self._probes[0][name], self._probes[1].get(name, [])
        return np.array_equal(first, other, equal_nan=True)

    def notes(self) -> list[str]:
        unrepeatable = [name for name in self._outputs if not self._is_repeated(name)]
        if not unrepeatable:
            return []
        return [
            f"The function does not draw {', '.join(unrepeatable)} from the {self._leading[0]} "
            "that it is given, so the seed cannot repeat this run, and workers may draw the same "
            "paths."
        ]

    @cached_property
    def _ignoring_seed(self) -> list[str]:
        """The outputs whose paths are alike, place by place, from one seed to another."""
        names = list(self._outputs)
        for seeds in ((2, 3), (4, 5)):  # a rare flag can match by chance, but hardly twice
            if names:
                first, second = (self._trial(seed, _COMPARED_PATHS) for seed in seeds)
                both = [name for name in names if name in first and name in second]
                names = [name for name in both if _are_alike(first[name], second[name])]
        return names

    def doubt(self, outputs: Set[str]) -> str | None:
        names = [name for name in self._ignoring_seed if name in outputs]
        if not names:
            return None
        source = self._leading[0]
        return (
            f"the function gives the same {', '.join(names)}, wholly or in part, whatever {source} "
            "it is given, so chunks repeat the same draws; draw all random numbers from that "
            f"{source}"
        )

    def outputs(self) -> Mapping[str, Output]:
        return self._outputs

    def chunk_paths(self) -> int:
        return min(BLOCK, CHUNK_VALUES // (2 * (self.uniforms or 1)))

    def inputs(self) -> Inputs | None:
        return Inputs(2 * self.uniforms) if self.uniforms else None

    def simulate(self, rng: np.random.Generator, n: int, wanted: Set[str]) -> Paths:
        if self.uniforms:
            return self._from_levels(open_uniforms(rng, (self.uniforms, n)), wanted)
        return self._call((rng, n), n, wanted)

    def simulate_from(self, source: UniformSource, wanted: Set[str]) -> Paths:
        first, second = np.split(source.fixed(), 2)
        if not source.is_tilted:
            return self._from_levels(first, wanted)
        # A tilt reaches only small inputs, and large losses may lie at either end of a level. For
        # unit exponentials E / (E + F) is uniform, and each of its ends has a small input.
        low, high = -np.log1p(-first), -np.log1p(-second)
        return self._from_levels(low / (low + high), wanted)

    def _from_levels(self, levels: Array, wanted: Set[str]) -> Paths:
        inside = np.clip(levels, LEAST_LEVEL, GREATEST_LEVEL)
        return self._call((inside.T,), levels.shape[1], wanted)

    def _call(self, leading: tuple[Any, ...], n: int, wanted: Set[str]) -> Paths:
        try:
            returned = self.function(*leading, **self.parameters)
        except Exception as error:
            raise ModelFailed(f"the model raised {own_traceback(error)}") from error
        arrays = _arrays(returned, n)
        if missing := wanted - arrays.keys():
            given = ", ".join(arrays)
            raise ModelFailed(f"the model gave no {min(missing)!r} this time, only {given}")
        return Paths(arrays)


FunctionModel = Function


def _signature(function: Callable[..., Any]) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):  # as for some compiled functions
        return None


def _takes_any(signature: inspect.Signature) -> bool:
    return any(p.kind is p.VAR_KEYWORD for p in signature.parameters.values())


def _arrays(returned: Any, n: int) -> dict[str, Any]:
    if is_frame(returned):
        names = list(getattr(returned, "column_names", returned.columns))
        returned = {name: returned[name] for name in names}
    if not isinstance(returned, Mapping) or not returned:
        raise ModelFailed(
            f"the model must return a dict of arrays or a data frame, not {shown(returned)}"
        )
    arrays = {}
    for name, values in returned.items():
        try:
            # A copy, since a function may fill the same array again for the next chunk.
            array = np.array(values.filled(np.nan) if np.ma.is_masked(values) else values)
        except (TypeError, ValueError):
            array = np.empty((), object)
        if array.shape != (n,) or array.dtype.kind not in "biuf":
            raise ModelFailed(
                f"the model's output {name!r} must be {n} numbers, one a path, "
                f"not {array.dtype} of shape {array.shape}"
            )
        is_narrow = array.dtype.kind == "f" and array.dtype != np.float64
        arrays[str(name)] = array.astype(np.float64) if is_narrow else array
    return arrays


def _are_alike(first: Array, second: Array) -> bool:
    """Whether ranks move together from path to path, which sorting alone does not bring about."""
    steps = [np.diff(np.sort(values).searchsorted(values)) for values in (first, second)]
    if not all(step.std() for step in steps):
        return bool(steps[0].any()) and np.array_equal(first, second)
    return bool(np.corrcoef(np.array(steps))[0, 1] > _MOST_LIKENESS)
