"""A user's own function as a model."""

from collections.abc import Callable, Mapping, Set
from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np

from mcsim.errors import InputError, shown
from mcsim.models.base import Model, Output, Paths
from mcsim.numerics.arrays import as_generator
from mcsim.spec import check_name

_PROBE_PATHS = 16


class FunctionModel(Model):
    """`function(rng, n)` returns a dict of arrays with one value a path."""

    in_files: ClassVar[bool] = False

    type: Literal["function"] = "function"
    function: Callable[[np.random.Generator, int], Any]

    @classmethod
    def adopt(cls, value: object) -> Self | None:
        return cls(function=value) if callable(value) else None

    @cached_property
    def _outputs(self) -> dict[str, Output]:
        try:
            arrays = self._call(as_generator(0), _PROBE_PATHS)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"the model raised {type(error).__name__}: {error}") from error
        return {check_name(name): Output(is_flag=a.dtype == bool) for name, a in arrays.items()}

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
