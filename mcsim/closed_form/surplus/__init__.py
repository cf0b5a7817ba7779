"""Ruin formulas. Equation numbers are those of D. S. Dimitrova's dissertation."""

from mcsim.closed_form.surplus.appell import IgnatovKaishev
from mcsim.closed_form.surplus.classical import Asmussen, RuinTimeDensity, Seal
from mcsim.closed_form.surplus.default import LatticeRecursion
from mcsim.closed_form.surplus.discretised import (
    DeVylderGoovaerts,
    DeVylderGoovaertsYearly,
    PicardLefevre,
)
from mcsim.closed_form.surplus.many_claims import KlingGoovaerts
from mcsim.closed_form.surplus.phase_type import PhaseTypeRuin
from mcsim.closed_form.surplus.ultimate import (
    Lundberg,
    PollaczekKhinchine,
    SparreAndersen,
    adjustment_coefficient,
)

METHODS = (
    RuinTimeDensity,
    Seal,
    KlingGoovaerts,
    LatticeRecursion,
    Asmussen,
    PicardLefevre,
    IgnatovKaishev,
    DeVylderGoovaerts,
    PollaczekKhinchine,
    SparreAndersen,
    PhaseTypeRuin,
    DeVylderGoovaertsYearly,
    Lundberg,
)

__all__ = ["METHODS", "adjustment_coefficient"]
