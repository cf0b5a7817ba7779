"""A user's own function as a model."""

from collections.abc import Callable, Mapping, Set
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np

from mcsim.errors import InputError, shown
from mcsim.models.base import Model, Paths
from mcsim.models.outputs import Output
from mcsim.numerics.arrays import as_generator
from mcsim.spec import check_name

_PROBE_PATHS, _CONFIRMING_PATHS = 16, 1_024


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
        """A few paths from one seed, from the same seed again, and from another."""
        try:
            return [self._call(as_generator(seed), _PROBE_PATHS) for seed in (0, 0, 1)]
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

    def _is_repeated(self, name: str, probe: int) -> bool:
        first, other = self._probes[0][name], self._probes[probe].get(name, [])
        return np.array_equal(first, other, equal_nan=True)

    def notes(self) -> list[str]:
        unrepeatable = [name for name in self._outputs if not self._is_repeated(name, 1)]
        if not unrepeatable:
            return []
        return [
            f"The function does not draw {', '.join(unrepeatable)} from the rng that it is given, "
            "so the seed cannot repeat this run, and workers may draw the same paths."
        ]

    @cached_property
    def _ignoring_seed(self) -> list[str]:
        """The outputs that vary from path to path, but not from one seed to another."""
        # A few counts or flags can be the same by chance, so more paths must confirm it.
        suspects = [name for name in self._outputs if self._is_repeated(name, 2)]
        if not suspects:
            return []
        first, second = (self._call(as_generator(seed), _CONFIRMING_PATHS) for seed in (2, 3))
        return [
            name
            for name in suspects
            if len(np.unique(first[name])) > 1 and np.array_equal(first[name], second[name])
        ]

    def doubt(self, outputs: Set[str]) -> str | None:
        names = [name for name in self._ignoring_seed if name in outputs]
        if not names:
            return None
        return (
            f"the function gives the same {', '.join(names)} whatever rng it is given, so every "
            "chunk repeats the same paths; draw all random numbers from that rng"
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
