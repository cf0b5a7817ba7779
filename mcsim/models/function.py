"""A user's own function as a model."""

from collections.abc import Callable, Mapping, Set
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np

from mcsim.errors import InputError, shown
from mcsim.models.base import Model, Paths
from mcsim.models.outputs import Output
from mcsim.numerics.arrays import Array, as_generator
from mcsim.spec import check_name

_PROBE_PATHS, _COMPARED_PATHS = 16, 1_024
_MOST_LIKENESS = 0.15  # four standard errors of the correlation of two independent samples


class FunctionModel(Model):
    """`function(rng, n)` returns a dict of arrays with one value a path."""

    in_files: ClassVar[bool] = False

    type: Literal["function"] = "function"
    function: Callable[[np.random.Generator, int], Any]

    @classmethod
    def adopt(cls, value: object) -> Self | None:
        return cls(function=value) if callable(value) else None

    @cached_property
    def _probes(self) -> list[dict[str, Any]]:
        """A few paths from one seed, and from the same seed again."""
        try:
            return [self._call(as_generator(seed), _PROBE_PATHS) for seed in (0, 0)]
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"the model raised {type(error).__name__}: {error}") from error

    @cached_property
    def _outputs(self) -> dict[str, Output]:
        return {
            check_name(name): Output(is_flag=array.dtype == bool)
            for name, array in self._probes[0].items()
        }

    def _is_repeated(self, name: str) -> bool:
        first, other = self._probes[0][name], self._probes[1].get(name, [])
        return np.array_equal(first, other, equal_nan=True)

    def notes(self) -> list[str]:
        unrepeatable = [name for name in self._outputs if not self._is_repeated(name)]
        if not unrepeatable:
            return []
        return [
            f"The function does not draw {', '.join(unrepeatable)} from the rng that it is given, "
            "so the seed cannot repeat this run, and workers may draw the same paths."
        ]

    @cached_property
    def _ignoring_seed(self) -> list[str]:
        """The outputs whose paths are alike, place by place, from one seed to another."""
        names = list(self._outputs)
        for seeds in ((2, 3), (4, 5)):  # a rare flag can match by chance, but hardly twice
            if names:
                first, second = (self._call(as_generator(s), _COMPARED_PATHS) for s in seeds)
                names = [name for name in names if _are_alike(first[name], second[name])]
        return names

    def doubt(self, outputs: Set[str]) -> str | None:
        names = [name for name in self._ignoring_seed if name in outputs]
        if not names:
            return None
        return (
            f"the function gives the same {', '.join(names)}, wholly or in part, whatever rng "
            "it is given, so chunks repeat the same draws; draw all random numbers from that rng"
        )

    def outputs(self) -> Mapping[str, Output]:
        return self._outputs

    def simulate(self, rng: np.random.Generator, n: int, wanted: Set[str]) -> Paths:
        return Paths(self._call(rng, n))

    def _call(self, rng: np.random.Generator, n: int) -> dict[str, Any]:
        returned = self.function(rng, n)
        if not isinstance(returned, Mapping) or not returned:
            raise InputError(f"the model must return a dict of arrays, not {shown(returned)}")
        arrays = {str(name): np.asarray(values) for name, values in returned.items()}
        for name, array in arrays.items():
            if array.shape != (n,) or array.dtype.kind not in "biuf":
                raise InputError(
                    f"the model's output {name!r} must be {n} numbers, one a path, "
                    f"not {array.dtype} of shape {array.shape}"
                )
        return arrays


def _are_alike(first: Array, second: Array) -> bool:
    """Whether ranks move together from path to path, which sorting alone does not bring about."""
    steps = [np.diff(np.sort(values).searchsorted(values)) for values in (first, second)]
    if not all(step.std() for step in steps):
        return bool(steps[0].any()) and np.array_equal(first, second)
    return bool(np.corrcoef(np.array(steps))[0, 1] > _MOST_LIKENESS)
