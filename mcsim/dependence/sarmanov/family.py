"""The parameters of a Sarmanov law, and their check against given margins."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

from mcsim import limits
from mcsim.dependence.base import Dependence
from mcsim.dependence.sarmanov.admissible import Terms, alpha_range, lowest_sum
from mcsim.dependence.sarmanov.joint import SarmanovJoint
from mcsim.dependence.sarmanov.kernels import Kernel, kernel_on
from mcsim.distributions import Distribution
from mcsim.errors import InputError, located, prefixed, unknown
from mcsim.spec import Number, Positive, Switch

_KERNEL_ACCURACY = 1e-8
_SIGNED_HINT = "Set signed = true to accept a signed measure"


class Sarmanov(Dependence):
    """Sarmanov dependence, which multiplies the independent density by a factor of mean 1.

    For two risks with marginal densities f_i and kernels phi_i of mean 0, the joint density is

        f_1(x_1) f_2(x_2) (1 + alpha phi_1(x_1) phi_2(x_2))

    For more risks the bracket holds a sum of such terms, each an alpha times the kernels of its
    risks. Source: Lee (1996); Ratovomirija's thesis (2016), chapters 2 and 3.

    Parameters
    ----------
    kernel : {"fgm", "laplace", "moment", "density"}
        The kernel before its mean is taken off: "fgm" is 1 - 2 F(x), "laplace" is exp(-t x),
        "moment" is x^t and "density" is f(x). On an atom "fgm" is 1 - F(x-) - F(x).
    alpha : float or dict of float
        A number for two risks. Otherwise a table that names the risks of each term, such as {"a,b":
        0.6, "a,b,c": 0.1}.
    t : float, default 1
        The positive parameter of the "laplace" and "moment" kernels.
    signed : bool, default False
        Whether to accept alphas that make the density negative somewhere. The law is then a signed
        measure, and its paths carry weights.

    Examples
    --------
    >>> from mcsim.distributions import Exponential
    >>> dependence = Sarmanov(kernel="laplace", alpha=2)
    >>> [round(end, 4) for end in dependence.alpha_range(Exponential(mean=1), Exponential(mean=1))]
    [-4.0, 4.0]
    """

    type: Literal["sarmanov"] = "sarmanov"
    kernel: Literal["fgm", "laplace", "moment", "density"]
    alpha: Number | dict[str, Number]
    t: Positive = 1.0
    signed: Switch = False

    def terms(self, names: Sequence[str]) -> Terms:
        """The non-zero alphas, by the ascending positions of their risks in `names`."""
        if not isinstance(self.alpha, dict):
            if len(names) != 2:
                raise InputError(
                    f"a number suits two risks, and there are {len(names)}; name the risks of "
                    'each term, as in { "a,b" = 0.6, "a,b,c" = 0.1 }',
                    "alpha",
                )
            return {(0, 1): self.alpha} if self.alpha else {}
        limits.at_most(len(self.alpha), limits.SARMANOV_TERMS, "terms", "alpha")
        position = {name: index for index, name in enumerate(names)}
        terms: dict[tuple[int, ...], float] = {}
        for key, alpha in self.alpha.items():
            members = [name.strip() for name in key.split(",")]
            for name in members:
                if name not in position:
                    raise InputError(unknown("risk", name, names), "alpha", key)
            risks = tuple(sorted(position[name] for name in members))
            if len(set(risks)) != len(risks) or len(risks) < 2:
                raise InputError("a term joins two or more different risks", "alpha", key)
            if risks in terms:
                raise InputError("this term is given twice", "alpha", key)
            terms[risks] = alpha
        return {risks: alpha for risks, alpha in terms.items() if alpha}

    def alpha_range(self, first: Distribution, second: Distribution) -> tuple[float, float]:
        """The least and greatest alpha that give these two risks a probability law."""
        one, other = (kernel_on(law, self.kernel, self.t) for law in (first, second))
        return alpha_range((one.low, one.high), (other.low, other.high))

    def join(self, margins: Mapping[str, Distribution]) -> SarmanovJoint:
        if self.t != 1 and self.kernel in ("fgm", "density"):
            raise InputError(f"the {self.kernel} kernel has no t; laplace and moment do", "t")
        names, laws = list(margins), list(margins.values())
        terms = self.terms(names)
        kernels: dict[int, Kernel] = {}
        by_law: dict[Distribution, Kernel] = {}
        for risk in sorted({risk for risks in terms for risk in risks}):
            if laws[risk] not in by_law:
                with located("kernel"), prefixed(f"on {names[risk]}"):
                    by_law[laws[risk]] = kernel_on(laws[risk], self.kernel, self.t)
            kernels[risk] = by_law[laws[risk]]
        ranges = {risk: (kernel.low, kernel.high) for risk, kernel in kernels.items()}
        with located("alpha"):
            lowest = lowest_sum(terms, ranges)
        is_signed = lowest < -1 - _KERNEL_ACCURACY
        if is_signed and not self.signed:
            raise InputError(self._refusal(lowest, ranges), "alpha")
        return SarmanovJoint(laws, terms, kernels, is_signed=is_signed)

    def _refusal(self, lowest: float, ranges: Mapping[int, tuple[float, float]]) -> str:
        if lowest == -math.inf:
            return (
                f"the {self.kernel} kernel is unbounded on these risks, so any alpha but 0 makes "
                f"the density negative somewhere. {_SIGNED_HINT}"
            )
        if isinstance(self.alpha, dict):
            return (
                f"the density is negative somewhere (its bracket falls to {1 + lowest:.4g}); the "
                f"largest admissible factor on all the alphas is {-1 / lowest:.4g}. {_SIGNED_HINT}"
            )
        low, high = alpha_range(ranges[0], ranges[1])
        # Four digits, or as many as it takes to show that alpha is outside.
        digits = next(
            (
                d
                for d in range(4, 12)
                if f"{self.alpha:.{d}g}" not in (f"{low:.{d}g}", f"{high:.{d}g}")
            ),
            12,
        )
        return (
            f"{self.alpha:.12g} makes the density negative somewhere; the admissible range is "
            f"{low:.{digits}g} to {high:.{digits}g}. {_SIGNED_HINT}"
        )
