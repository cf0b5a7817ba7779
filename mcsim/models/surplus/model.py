"""The surplus h(t) - S(t) of an insurer, and of the two parties to a treaty on its claims."""

import math
from collections.abc import Mapping, Set
from dataclasses import replace
from functools import cached_property
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from mcsim.arrivals import Arrivals, RandomErlangArrivals
from mcsim.dependence import Independent
from mcsim.distributions import Distribution
from mcsim.errors import InputError, located
from mcsim.models.base import BuiltInModel, Paths
from mcsim.models.outputs import DrawnLaw, Output, Response
from mcsim.models.surplus.claims import ClaimDependence, check_dependence
from mcsim.models.surplus.income import Difference, FunctionIncome, Income, LinearIncome
from mcsim.models.surplus.premium import PremiumField, Reinsurance, check_income
from mcsim.numerics.arrays import BLOCK
from mcsim.spec import Unlimited

Role = Literal["whole", "cedent", "reinsurer"]

_CHUNK_CLAIMS = 2**26
_LEAST_CHUNK = 1024
# The last steps of a chunk move few paths and cost as much to set up: large chunks have fewer.
_LARGEST_CHUNK = 4 * BLOCK


class Surplus(BuiltInModel):
    """The surplus process of ruin theory: capital and premium, less the claims so far.

    Ruin is a surplus below zero by the horizon. The model is that of Dimitrova (2007).

    The outputs are `ruin`; `ruin_time`, which is the horizon if there is no ruin; the `deficit` at
    ruin, else 0; and the `count` of claims and the `surplus` at the horizon, ruined or not. These
    are of the whole business. With reinsurance there are also `cedent_ruin`, `reinsurer_ruin`,
    `joint_survival`, `cedent_surplus` and `reinsurer_surplus`.

    Parameters
    ----------
    horizon : float
        The last time that counts. Only formulas can answer for an infinite one.
    premium : Premium or callable
        The capital plus the income by time t.
    arrivals : Arrivals
        When the claims come.
    claim : Distribution
        The severity: the law of one claim.
    claim_dependence : Copula or InvertedDirichlet, optional
        How the claims of a path move together; by default they are independent. Every pair must be
        alike, and none negatively dependent.
    reinsurance : Reinsurance, optional
        A layer on each claim, with the reinsurer's part of the premium.

    Examples
    --------
    >>> import math, mcsim
    >>> from mcsim.arrivals import PoissonArrivals
    >>> from mcsim.distributions import Exponential
    >>> insurer = Surplus(
    ...     horizon=math.inf,
    ...     premium={"initial": 10, "rate": 1.25},
    ...     arrivals=PoissonArrivals(rate=1),
    ...     claim=Exponential(mean=1),
    ... )
    >>> round(mcsim.exact(insurer, "prob(ruin)").value, 4), round(0.8 * math.exp(-2), 4)
    (0.1083, 0.1083)
    """

    has_own_tilt: ClassVar[bool] = True

    type: Literal["surplus"] = "surplus"
    horizon: Unlimited
    premium: PremiumField
    arrivals: Arrivals
    claim: Distribution
    claim_dependence: ClaimDependence = Independent()
    reinsurance: Reinsurance | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.horizon == 0:
            raise InputError("must be greater than 0", "horizon")
        _ = self.incomes
        with located("claim_dependence"):
            check_dependence(self.claim, self.claim_dependence)
        return self

    @cached_property
    def incomes(self) -> Mapping[Role, Income]:
        """Capital plus premium by time t, of the whole business and of each party."""
        with located("premium"):
            whole = self.premium.until(self.horizon)
        if self.reinsurance is None:
            return {"whole": whole}
        with located("reinsurance", "premium"):
            ceded = self.reinsurance.premium.until(self.horizon)
            kept = FunctionIncome(Difference(whole, ceded), self.horizon)
            if isinstance(whole, LinearIncome) and isinstance(ceded, LinearIncome):
                _check_part_of_line(whole, ceded)
            else:
                times = np.union1d(whole.probes(), ceded.probes())
                rounding = 1e-12 * whole.at(self.horizon)
                whose = "is part of the total premium, but what it leaves"
                check_income(kept, times, whose, rounding)
        return {"whole": whole, "cedent": kept, "reinsurer": ceded}

    def sources(self) -> Mapping[str, DrawnLaw]:
        return {"claim": DrawnLaw(self.claim, self.arrivals.rough_count(self.horizon))}

    def outputs(self) -> Mapping[str, Output]:
        def paying(*bands: tuple[float, float], survives: tuple[str, ...]) -> Output:
            responses = [Response(("claim",), -1.0, *band) for band in bands]
            claim = {"claim": DrawnLaw(self.claim)}
            return Output.responding(claim, responses, responses_suffice=True, bounded_on=survives)

        flag = Output(is_flag=True, span=1.0)
        beyond_means = Response(("claim",), low=self.incomes["whole"].at(0.0))
        outputs = {
            "ruin": flag,
            "ruin_time": Output(span=self.horizon, is_number=True),
            "deficit": Output(self.claim.tail_indices[1], responses=(beyond_means,)),
            "count": Output(),
            "surplus": paying((-math.inf, math.inf), survives=("not ruin", "joint_survival")),
        }
        if self.reinsurance is not None:
            low, high = self.reinsurance.deductible, self.reinsurance.limit
            kept = [(-math.inf, low), *([(low + high, math.inf)] if high < math.inf else [])]
            parties = {"cedent_surplus": 1.0, "reinsurer_surplus": 1.0}
            outputs |= {
                "surplus": replace(outputs["surplus"], terms=parties),
                "cedent_ruin": flag,
                "reinsurer_ruin": flag,
                "joint_survival": flag,
                "cedent_surplus": paying(*kept, survives=("joint_survival", "not cedent_ruin")),
                "reinsurer_surplus": paying(
                    (low, low + high), survives=("joint_survival", "not reinsurer_ruin")
                ),
            }
        return outputs

    def check_simulable(self) -> None:
        if self.horizon == math.inf:
            raise InputError(
                "an infinite horizon cannot be simulated: use `exact`, or a finite one", "horizon"
            )
        with located("arrivals"):
            self.arrivals.check_count(self.horizon)

    def chunk_paths(self) -> int:
        claims = max(self.arrivals.rough_count(self.horizon), 1.0)
        most = BLOCK if isinstance(self.arrivals, RandomErlangArrivals) else _LARGEST_CHUNK
        return int(min(max(_CHUNK_CLAIMS / claims, _LEAST_CHUNK), most))

    def tilted(
        self, rng: np.random.Generator, n: int, wanted: Set[str], tilt: float | None = None
    ) -> Paths:
        """As `simulate`, but tilted towards `ruin`, with weights of at most 10 that undo it.

        Until ruin, a claim w is made exp(`tilt` w) times as likely, and gaps shorter to match.
        By default the tilt is the one whose average path is just ruined by the horizon.
        """
        paths: Paths = self._sampler.tilted(rng, n, wanted, tilt)  # type: ignore[attr-defined]
        return paths


def _check_part_of_line(whole: LinearIncome, part: LinearIncome) -> None:
    for key in ("initial", "rate"):
        if getattr(part, key) > getattr(whole, key):
            raise InputError(
                f"{getattr(part, key):g} is above the total premium's "
                f"{getattr(whole, key):g}, of which it is a part",
                key,
            )
