"""Which methods each kind of model has, best first. Only that kind's are imported."""

from collections.abc import Sequence

from mcsim.closed_form.base import MethodClass
from mcsim.models import Collective, Couples, Function, Insurer, Model, Portfolio, Runoff, Surplus


def methods_of(model: Model) -> Sequence[MethodClass]:
    """A user's class has none, unless it extends one of these and keeps its `type`."""
    match model:
        case Portfolio(type="portfolio"):
            return _of_a_portfolio()
        case Collective(type="collective"):
            return _of_a_collective_model()
        case Insurer(type="insurer"):
            return _of_an_insurer()
        case Surplus(type="surplus"):
            from mcsim.closed_form import surplus

            return surplus.METHODS
        case Runoff(type="runoff"):
            from mcsim.closed_form import runoff

            return runoff.METHODS
        case Couples(type="couples"):
            from mcsim.closed_form import couples

            return couples.METHODS
        case Function(type="function"):
            from mcsim.closed_form import function

            return function.METHODS
    return []


def _of_a_portfolio() -> list[MethodClass]:
    from mcsim.closed_form import risks
    from mcsim.closed_form.portfolio.enumeration import Enumeration
    from mcsim.closed_form.portfolio.mixed_erlang import MixedErlangMethod
    from mcsim.closed_form.portfolio.sarmanov_pairs import SarmanovPairs
    from mcsim.closed_form.programme import AnySources
    from mcsim.closed_form.risks.brackets import Brackets
    from mcsim.closed_form.risks.margins import Margins
    from mcsim.closed_form.risks.rearrangement import Rearrangement

    first: list[MethodClass] = [MixedErlangMethod, Margins, SarmanovPairs, Enumeration]
    return [*first, *risks.METHODS, AnySources, Rearrangement, Brackets]


def _of_a_collective_model() -> list[MethodClass]:
    from mcsim.closed_form.claims.claim_factor import GivenFactor
    from mcsim.closed_form.claims.compound import CompoundSums, Panjer
    from mcsim.closed_form.claims.joint.method import JointSums
    from mcsim.closed_form.claims.largest import LargestClaim
    from mcsim.closed_form.claims.means import Means
    from mcsim.closed_form.programme import AnySources

    return [CompoundSums, LargestClaim, Means, AnySources, JointSums, Panjer, GivenFactor]


def _of_an_insurer() -> list[MethodClass]:
    from mcsim.closed_form import risks
    from mcsim.closed_form.claims.joint.method import JointSums
    from mcsim.closed_form.portfolio.enumeration import Enumeration
    from mcsim.closed_form.programme import AnySources, Occurrence
    from mcsim.closed_form.risks.margins import Margins
    from mcsim.closed_form.risks.rearrangement import Rearrangement

    return [AnySources, Occurrence, Margins, Enumeration, *risks.METHODS, JointSums, Rearrangement]
