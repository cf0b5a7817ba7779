"""A copula whose parameter depends on the difference of the two ages."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import PlainValidator

from mcsim.dependence import Archimedean, Copula
from mcsim.dependence.archimedean.generator import LARGEST_THETA
from mcsim.errors import InputError, shown
from mcsim.numerics.arrays import Array
from mcsim.spec import Number, Spec, Switch


class AgeGap(Spec):
    """A copula of two lives whose parameter depends on the difference of their ages.

    With d the first age less the second, theta = b0 / (1 + b1 d + b2 |d|). Gumbel and Joe add 1,
    which is their independence (Ratovomirija's thesis, equations 4.10 and 4.11).

    Parameters
    ----------
    type : {"clayton", "frank", "gumbel", "joe"}
        The Archimedean family.
    age_gap : three floats
        The coefficients b0, b1 and b2. For every couple the divisor must be above 0, and theta
        within the family's range.
    rotated : bool, default False
        Whether to take the survival copula, which exchanges the tails.

    Examples
    --------
    >>> import mcsim
    >>> dependence = AgeGap(type="gumbel", age_gap=(1.04, -0.042, 0.052))
    >>> mcsim.load("couples").model_with({"model.dependence": dependence}).dependence.type
    'gumbel'
    """

    type: Literal["clayton", "frank", "gumbel", "joe"]
    age_gap: tuple[Number, Number, Number]
    rotated: Switch = False

    def __repr_args__(self) -> Iterator[tuple[str, Any]]:
        yield from self.to_dict().items()

    @cached_property
    def family(self) -> Archimedean:
        """A member of the family, for `with_thetas`."""
        return Archimedean.from_dict({"type": self.type, "theta": 1.0, "rotated": self.rotated})

    def _divisors(self, gaps: Array) -> Array:
        return 1 + self.age_gap[1] * gaps + self.age_gap[2] * np.abs(gaps)

    def thetas(self, gaps: Array) -> Array:
        """The parameter at each age gap."""
        with np.errstate(all="ignore"):
            return self.age_gap[0] / self._divisors(gaps) + (self.type in ("gumbel", "joe"))

    def check_gaps(self, gaps: Array, refusal: Callable[[int, str], InputError]) -> None:
        """Raise `refusal(row, cause)` for the first gap that gives no copula."""
        thetas, least = self.thetas(gaps), self.family.smallest_theta
        with np.errstate(all="ignore"):
            divisors = self._divisors(gaps)
        wrong = ~((thetas >= least) & (thetas <= LARGEST_THETA) & (divisors > 0))
        if wrong.any():
            row = int(wrong.argmax())
            fault = (
                f"gives theta = {thetas[row]:.6g}, and a {self.type} copula needs {least:g} to "
                f"{LARGEST_THETA:g}"
                if divisors[row] > 0
                else f"makes the divisor of theta {divisors[row]:.6g}, and it must be above 0"
            )
            raise refusal(row, f"the age gap {gaps[row]:g} {fault}; see dependence.age_gap")


def _copula_or_age_gap(value: object) -> Copula | AgeGap:
    if isinstance(value, Mapping) and "age_gap" in value:
        if keys := value.keys() & {"theta", "tau"}:
            raise InputError(f"give one of {max(keys)} or age_gap, not both")
        return AgeGap.checked(**value)
    if isinstance(value, Mapping) and value.get("type") == "sarmanov":
        raise InputError(
            f"must be a copula, one of {', '.join(Copula.members())}; not {shown(value['type'])}",
            "type",
        )
    return value if isinstance(value, AgeGap) else Copula.from_dict(value)


LivesDependence = Annotated[Copula | AgeGap, PlainValidator(_copula_or_age_gap)]
