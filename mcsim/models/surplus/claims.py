"""The kinds of dependence that can join all the claims of one path."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from mcsim.dependence import Archimedean, Comonotone, Dependence, Gaussian, Independent, Student
from mcsim.distributions import BetaPrime, Distribution
from mcsim.errors import InputError, unknown
from mcsim.spec import Spec, is_plain

_EXCHANGEABLE = (
    "independent, comonotone, gaussian, student, clayton, gumbel, frank, joe or inverted_dirichlet"
)


class InvertedDirichlet(Spec):
    """Dependent claims in a surplus model: claim i is G_i / G_0, for independent gamma variates.

    It has no parameters. The shapes are those of the claim's `beta_prime` law: `shape1` for each
    G_i, and `shape2` for the common G_0.

    Examples
    --------
    >>> from mcsim.arrivals import PoissonArrivals
    >>> from mcsim.distributions import BetaPrime
    >>> from mcsim.models import Surplus
    >>> insurer = Surplus(
    ...     horizon=2,
    ...     premium={"initial": 5, "rate": 1},
    ...     arrivals=PoissonArrivals(rate=1),
    ...     claim=BetaPrime(shape1=2, shape2=4),
    ...     claim_dependence=InvertedDirichlet(),
    ... )
    >>> insurer.claim_dependence.to_dict()
    {'type': 'inverted_dirichlet'}
    """

    type: Literal["inverted_dirichlet"] = "inverted_dirichlet"


def _chosen(value: Any) -> Any:
    if isinstance(value, Mapping) and "type" in value:
        if value["type"] == "inverted_dirichlet":
            return InvertedDirichlet(**value)
        known = sorted([*Dependence.members(), "inverted_dirichlet"])
        if value["type"] not in known:
            raise InputError(unknown("type", value["type"], known), "type")
    return value if isinstance(value, InvertedDirichlet) else Dependence.from_dict(value)


ClaimDependence = Annotated[Dependence | InvertedDirichlet, BeforeValidator(_chosen)]


def check_dependence(claim: Distribution, dependence: ClaimDependence) -> None:
    """Refuse what cannot join any number of claims, each pair alike."""
    negative = "must be 0 or above: no negative dependence holds between any number of claims"
    match dependence:
        case InvertedDirichlet():
            if not is_plain(claim, BetaPrime):
                raise InputError("needs a claim of type beta_prime, which gives its shapes")
        case Archimedean():
            if dependence.generator.theta < 0:
                raise InputError(negative)
        case Gaussian() | Student():
            if dependence.fixed_dimension is not None:
                raise InputError("needs one correlation for all pairs of claims, not a matrix")
            if dependence.matrix(2)[0, 1] < 0:
                raise InputError(negative)
        case Independent() | Comonotone():
            pass
        case _:
            raise InputError(f"must be able to join any number of claims: use {_EXCHANGEABLE}")
